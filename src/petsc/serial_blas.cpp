#include "petsc/serial_blas.hpp"

#include "core/parallel.hpp"

#include <dlfcn.h>

namespace fioinv {
namespace {

template <class Function>
Function *loadedFunction(const char *name) {
  return reinterpret_cast<Function *>(dlsym(RTLD_DEFAULT, name));
}

struct OpenBlas {
  int (*threadingModel)() = loadedFunction<int()>("openblas_get_parallel");
  int (*threads)() = loadedFunction<int()>("openblas_get_num_threads");
  void (*setThreads)(int) = loadedFunction<void(int)>("openblas_set_num_threads");

  bool hasOwnThreads() const {
    return threadingModel != nullptr && threads != nullptr && setThreads != nullptr && threadingModel() == 1;
  }
};

} // namespace

SerialBlas::SerialBlas(bool wanted) {
  if (!wanted || threadCount() == 1) return;
  const OpenBlas blas;
  if (!blas.hasOwnThreads()) return;
  previousThreads_ = blas.threads();
  if (previousThreads_ > 1) blas.setThreads(1);
}

SerialBlas::~SerialBlas() {
  if (previousThreads_ > 1) OpenBlas().setThreads(previousThreads_);
}

} // namespace fioinv
