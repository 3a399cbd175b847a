#include "inversion/fingerprint.hpp"

#include "core/norms.hpp"
#include "core/random.hpp"
#include "inversion/tuning.hpp"

#include <chrono>

namespace fioinv {
namespace {

Matrix timesRegularizer(const Normal &normal, const Matrix &x) {
  const Term &regularizer = normal.penalty().regularizer;
  return regularizer ? regularizer->times(x) : Matrix::Zero(x.rows(), x.cols());
}

bool isSameImage(const Communicator &comm, const Matrix &now, const Matrix &before) {
  const double change = globalNorm(comm, now - before);
  return change <= tuning::sameFingerprintTolerance * globalNorm(comm, before);
}

} // namespace

Fingerprint::Fingerprint(const Communicator &comm, const Normal &normal, const Inverse &inverse, bool watches) {
  constexpr std::uint64_t key = 0xf199e4;
  const Layout layout = Layout::even(comm, normal.size());
  Matrix x = randomMatrix(layout.localSize(), 1, key, normal.isReal(), layout.first());
  const double size = globalNorm(comm, x);
  const auto start = std::chrono::steady_clock::now();
  gramGain_ = globalNorm(comm, normal.gram().product->times(x)) / size;
  regularizerGain_ = globalNorm(comm, timesRegularizer(normal, x)) / size;
  productSeconds_ = comm.maxOf(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  if (!watches) return;
  x_ = x * (1 / size);
  if (inverse.hasHalf()) inverse.applyHalf(x_);
  if (normal.isReal()) x_.imag().setZero();
  gramImage_ = normal.gram().product->times(x_);
  regularizerImage_ = timesRegularizer(normal, x_);
}

bool Fingerprint::matchesGram(const Communicator &comm, const Normal &normal) const {
  return isSameImage(comm, normal.gram().product->times(x_), gramImage_);
}

bool Fingerprint::matchesRegularizer(const Communicator &comm, const Normal &normal) const {
  return isSameImage(comm, timesRegularizer(normal, x_), regularizerImage_);
}

double Fingerprint::changeOf(const Communicator &comm, const Normal &normal, const Inverse &inverse) const {
  const double lambda = normal.penalty().lambda;
  const Matrix before = gramImage_ + lambda * regularizerImage_;
  const Matrix now = normal.withPenalty(lambda, 0).times(x_);
  if (isSameImage(comm, now, before)) return 0;
  Matrix change = now - before;
  if (!inverse.hasHalf()) return HUGE_VAL;
  inverse.applyHalfAdjoint(change);
  return globalNorm(comm, change);
}

} // namespace fioinv
