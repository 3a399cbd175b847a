#include "inversion/fingerprint.hpp"

#include "core/norms.hpp"
#include "core/random.hpp"
#include "inversion/tuning.hpp"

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

Fingerprint::Fingerprint(const Communicator &comm, const Normal &normal, const Inverse &inverse, bool watches,
                         const GramSample *sample) {
  const auto sampleOf = [&](Matrix x) {
    Matrix image = normal.gram().product->times(x);
    return GramSample{std::move(x), std::move(image)};
  };
  constexpr std::uint64_t key = 0xf199e4;
  const Layout layout = Layout::even(comm, normal.size());
  GramSample taken =
      sample != nullptr ? *sample : sampleOf(randomMatrix(layout.localSize(), 1, key, normal.isReal(), layout.first()));
  const double size = globalNorm(comm, taken.x);
  gramGain_ = globalNorm(comm, taken.image) / size;
  if (normal.penalty().regularizer) regularizerGain_ = globalNorm(comm, timesRegularizer(normal, taken.x)) / size;
  if (!watches) return;
  if (sample == nullptr) {
    taken.x *= 1 / size;
    if (inverse.hasHalf()) inverse.applyHalf(taken.x);
    if (normal.isReal()) taken.x.imag().setZero();
    taken = sampleOf(std::move(taken.x));
  }
  x_ = std::move(taken.x);
  gramImage_ = std::move(taken.image);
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
  const Matrix change = now - before;
  return std::sqrt(std::abs(innerProduct(comm, change, inverse.times(change))));
}

} // namespace fioinv
