#include "core/fft.hpp"

#include "core/error.hpp"

#include <algorithm>
#include <cstdlib>
#include <fftw3.h>
#include <mutex>
#include <vector>

namespace fioinv {
namespace {

std::mutex plannerMutex;

// Even an estimated plan follows the wisdom that the host program has measured, which differs from run to run.
// So that wisdom is set aside while we plan.
class PlannerSession {
public:
  PlannerSession() : lock_(plannerMutex), wisdom_(fftw_export_wisdom_to_string(), std::free) {
    if (wisdom_) fftw_forget_wisdom();
  }
  PlannerSession(const PlannerSession &) = delete;
  PlannerSession &operator=(const PlannerSession &) = delete;
  ~PlannerSession() {
    if (!wisdom_) return;
    fftw_forget_wisdom();
    fftw_import_wisdom_from_string(wisdom_.get());
  }

private:
  std::lock_guard<std::mutex> lock_;
  std::unique_ptr<char, void (*)(void *)> wisdom_;
};

void destroyPlan(fftw_plan plan) {
  const std::lock_guard<std::mutex> lock(plannerMutex);
  fftw_destroy_plan(plan);
}

fftw_complex *asFftw(const std::complex<double> *values) {
  return reinterpret_cast<fftw_complex *>(const_cast<std::complex<double> *>(values));
}

fftw_plan estimatePlan(std::ptrdiff_t length, int sign) {
  std::vector<std::complex<double>> arrays(2 * length);
  const fftw_iodim64 line{length, 1, 1};
  const PlannerSession session;
  fftw_plan plan =
      fftw_plan_guru64_dft(1, &line, 0, nullptr, asFftw(arrays.data()), asFftw(&arrays[length]), sign, FFTW_ESTIMATE);
  if (plan == nullptr) fail(Cause::badArgument, "FFTW cannot plan a transform of length ", length);
  return plan;
}

} // namespace

Fft::Fft(std::ptrdiff_t length)
    : length_(length), forward_(estimatePlan(length, FFTW_FORWARD), destroyPlan),
      backward_(estimatePlan(length, FFTW_BACKWARD), destroyPlan) {}

void Fft::run(const Plan &plan, const std::complex<double> *in, std::complex<double> *out) {
  fftw_execute_dft(plan.get(), asFftw(in), asFftw(out));
}

std::ptrdiff_t nextSmoothLength(std::ptrdiff_t length) {
  for (length = std::max<std::ptrdiff_t>(length, 1);; ++length) {
    std::ptrdiff_t rest = length;
    for (const int prime : {2, 3, 5, 7})
      while (rest % prime == 0) rest /= prime;
    if (rest == 1) return length;
  }
}

} // namespace fioinv
