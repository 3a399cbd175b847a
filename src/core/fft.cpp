// FFTW keeps its planner, its wisdom and its thread count in global variables, and fftw_cleanup(), which PETSc calls
// for every MATFFTW that is destroyed, invalidates all plans. So the library uses a copy of FFTW that is its own.
#include "core/fft.hpp"

#include "core/error.hpp"

#include <algorithm>
#include <cmath>
#include <dlfcn.h>
#include <fftw3.h>
#include <mutex>
#include <vector>

namespace fioinv {
namespace {

std::mutex plannerMutex;

struct FftwFunctions {
  decltype(&fftw_plan_guru64_dft) plan = fftw_plan_guru64_dft;
  decltype(&fftw_execute_dft) execute = fftw_execute_dft;
  decltype(&fftw_destroy_plan) destroy = fftw_destroy_plan;
};

// The FFTW that was linked is our own if it is static, with its symbols hidden. A shared one is loaded again, into a
// namespace of its own. That brings a second C library, whose malloc() is safe for threads from glibc 2.34 on.
FftwFunctions findOwnFftw() {
  FftwFunctions functions;
#if defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 34)
  Dl_info linked{};
  Dl_info library{};
  if (dladdr(reinterpret_cast<void *>(functions.plan), &linked) == 0 || dladdr(&plannerMutex, &library) == 0 ||
      linked.dli_fbase == library.dli_fbase)
    return functions;
  void *copy = dlmopen(LM_ID_NEWLM, linked.dli_fname, RTLD_NOW | RTLD_LOCAL);
  if (copy == nullptr) return functions;
  functions.plan = reinterpret_cast<decltype(functions.plan)>(dlsym(copy, "fftw_plan_guru64_dft"));
  functions.execute = reinterpret_cast<decltype(functions.execute)>(dlsym(copy, "fftw_execute_dft"));
  functions.destroy = reinterpret_cast<decltype(functions.destroy)>(dlsym(copy, "fftw_destroy_plan"));
#endif
  return functions;
}

const FftwFunctions &ownFftw() {
  static const FftwFunctions functions = findOwnFftw();
  return functions;
}

void destroyPlan(fftw_plan plan) {
  const std::lock_guard<std::mutex> lock(plannerMutex);
  ownFftw().destroy(plan);
}

fftw_complex *asFftw(const std::complex<double> *values) {
  return reinterpret_cast<fftw_complex *>(const_cast<std::complex<double> *>(values));
}

fftw_plan estimatePlan(std::ptrdiff_t length, int sign) {
  std::vector<std::complex<double>> arrays(2 * length);
  const fftw_iodim64 line{length, 1, 1};
  const std::lock_guard<std::mutex> lock(plannerMutex);
  fftw_plan plan =
      ownFftw().plan(1, &line, 0, nullptr, asFftw(arrays.data()), asFftw(&arrays[length]), sign, FFTW_ESTIMATE);
  if (plan == nullptr) fail(Cause::badArgument, "FFTW cannot plan a transform of length ", length);
  return plan;
}

} // namespace

Fft::Fft(std::ptrdiff_t length)
    : length_(length), forward_(estimatePlan(length, FFTW_FORWARD), destroyPlan),
      backward_(estimatePlan(length, FFTW_BACKWARD), destroyPlan) {}

void Fft::run(const Plan &plan, const std::complex<double> *in, std::complex<double> *out) {
  ownFftw().execute(plan.get(), asFftw(in), asFftw(out));
}

std::ptrdiff_t nextSmoothLength(std::ptrdiff_t length) {
  for (length = std::max<std::ptrdiff_t>(length, 1);; ++length) {
    std::ptrdiff_t rest = length;
    for (const int prime : {2, 3, 5, 7})
      while (rest % prime == 0) rest /= prime;
    if (rest == 1) return length;
  }
}

std::ptrdiff_t largestDivisor(std::ptrdiff_t length, std::ptrdiff_t limit) {
  while (length % limit != 0) --limit;
  return limit;
}

std::ptrdiff_t nextSmoothMultiple(double least, std::ptrdiff_t unit) {
  constexpr double rounding = 1e-9; // so that 1.6 times 5 counts as 8
  return unit * nextSmoothLength(static_cast<std::ptrdiff_t>(std::ceil(least / static_cast<double>(unit) - rounding)));
}

} // namespace fioinv
