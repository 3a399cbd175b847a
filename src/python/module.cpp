#include "module.hpp"

#include "arrays.hpp"
#include "startup.hpp"

#include <cstdint>

NB_MODULE(_core, module) {
  using namespace fioinv::python;
  announceToPetsc();
  watchExitAndFork();
  nb::set_leak_warnings(false); // a Mat of petsc4py may outlive the interpreter, with an operator attached
  module.attr("version") = FIOINV_VERSION;
  module.attr("index_bytes") = sizeof(PetscInt);
  module.attr("scalars_per_entry") = scalarsPerEntry;
  module.attr("petsc_address") = reinterpret_cast<std::uintptr_t>(&PetscInitialize);
  module.def("set_threads", setThreads);
  module.def("get_threads", [] {
    PetscInt threads = 0;
    callPetsc([&] { check(FIOInvGetThreads(&threads)); });
    return threads;
  });
  module.def("use_one_thread_outside_calls", useOneThreadOutsideCalls);
  bindMat(module);
  bindPc(module);
  bindPoints(module);
  bindPosterior(module);
}
