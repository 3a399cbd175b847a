#include "core/kernel.hpp"

#include "core/error.hpp"
#include "core/sincos.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

// Entries evaluated at a time, so that the phases stay in the cache.
constexpr Index entriesPerPass = 8192;

template <class Value>
void evaluateChecked(const Kernel::Callback<Value> &callback, const char *name, const Points &x,
                     const Eigen::Ref<const Points> &xi, Value *out) {
  const Index count = x.cols() * xi.cols();
  if (count == 0) return;
  callback(x.cols(), x.data(), xi.cols(), xi.data(), out);

  const Index at = findNotFinite(out, count);
  if (at < 0) return;
  const Eigen::IOFormat tuple(Eigen::StreamPrecision, Eigen::DontAlignCols, "", ", ", "", "", "(", ")");
  fail(Cause::notFinite, "The ", name, " is not finite at x = ", x.col(at % x.cols()).format(tuple),
       ", xi = ", xi.col(at / x.cols()).format(tuple), ": it is ", out[at], ". Give it a finite value at that point");
}

} // namespace

Index findNotFinite(const double *values, Index count) {
  double zero = 0; // becomes NaN at an infinity or a NaN
#pragma omp simd reduction(+ : zero)
  for (Index i = 0; i < count; ++i) zero += 0 * values[i];
  if (zero == 0) return -1;
  return std::find_if(values, values + count, [](double value) { return !std::isfinite(value); }) - values;
}

Kernel::Kernel(Callback<double> phase, Callback<Complex> amplitude)
    : phase_(std::move(phase)), amplitude_(std::move(amplitude)) {}

// The frequencies are integers, so whole periods of x drop out exactly, and add no rounding.
Kernel Kernel::fourier(int dim, Callback<Complex> amplitude) {
  const auto phase = [dim](Index nx, const double *x, Index nxi, const double *xi, double *out) {
    const Eigen::Map<const Points> points(x, dim, nx);
    const Eigen::MatrixXd reduced = (points.array() - points.array().rint()).transpose();
    Eigen::Map<Eigen::MatrixXd>(out, nx, nxi) = reduced.lazyProduct(Eigen::Map<const Points>(xi, dim, nxi));
  };
  Kernel kernel(phase, std::move(amplitude));
  kernel.isFourier_ = !kernel.hasAmplitude();
  return kernel;
}

void Kernel::phase(const Points &x, const Points &xi, double *out) const {
  evaluateChecked(phase_, "phase", x, xi, out);
}

void Kernel::amplitude(const Points &x, const Points &xi, Complex *out) const {
  if (hasAmplitude())
    evaluateChecked(amplitude_, "amplitude", x, xi, out);
  else
    std::fill_n(out, x.cols() * xi.cols(), Complex(1));
}

RealMatrix Kernel::phases(const Points &x, const Points &xi) const {
  RealMatrix block(x.cols(), xi.cols());
  phase(x, xi, block.data());
  return block;
}

Matrix Kernel::amplitudes(const Points &x, const Points &xi) const {
  Matrix block(x.cols(), xi.cols());
  amplitude(x, xi, block.data());
  return block;
}

Matrix Kernel::entries(const Points &x, const Points &xi) const {
  Matrix block(x.cols(), xi.cols());
  if (block.size() == 0) return block;
  // Callbacks often do costly work once per x, so each call covers many columns.
  const Index width = std::min(xi.cols(), std::max<Index>(64, entriesPerPass / x.cols()));
  Eigen::MatrixXd cycles(x.cols(), width);
  Matrix factors(hasAmplitude() ? x.cols() : 0, width);
  for (Index first = 0; first < xi.cols(); first += width) {
    const Index count = std::min(width, xi.cols() - first);
    evaluateChecked(phase_, "phase", x, xi.middleCols(first, count), cycles.data());
    unitPhasors(x.cols() * count, cycles.data(), &block(0, first));
    if (!hasAmplitude()) continue;
    evaluateChecked(amplitude_, "amplitude", x, xi.middleCols(first, count), factors.data());
    block.middleCols(first, count).array() *= factors.leftCols(count).array();
  }
  return block;
}

} // namespace fioinv
