#include "inversion/symbol/estimates.hpp"

#include "core/parallel.hpp"
#include "inversion/symbol/tuning.hpp"

namespace fioinv::symbol {
namespace {

// The sum over all ranks of what body(first, size) gives for blocks of the entries, in a fixed order.
template <class Sums, class Body>
Sums sumOverBlocks(const Communicator &comm, Index count, const Body &body) {
  std::vector<Sums> parts(divideUp(count, tuning::entriesPerTask));
  parallelForBlocks(count, tuning::entriesPerTask,
                    [&](Index first, Index size) { parts[first / tuning::entriesPerTask] = body(first, size); });
  Sums sums = Sums::Zero();
  for (const Sums &part : parts) sums += part;
  comm.sum(sums.data(), sums.size());
  return sums;
}

float leastOf(const Communicator &comm, const Cells &cells) {
  return static_cast<float>(-comm.maxOf(cells.size() > 0 ? -cells.minCoeff() : -HUGE_VALF));
}

} // namespace

SymbolEstimate::SymbolEstimate(const Communicator &comm, Spectrogram spectrogram)
    : comm_(&comm), spectrogram_(std::move(spectrogram)), logarithm_(spectrogram_.x.size()) {
  using Sums = Eigen::Array<double, 5, 1>;
  const auto sums = sumOverBlocks<Sums>(comm, logarithm_.size(), [&](Index first, Index size) {
    const auto x = spectrogram_.x.segment(first, size);
    const auto y = spectrogram_.y.segment(first, size);
    auto logarithm = logarithm_.segment(first, size);
    logarithm = 0.5F * ((y + tuning::negligibleSquare) / (x + tuning::negligibleSquare)).log();
    return Sums(x.sum(), (x * logarithm).sum(), (x * logarithm.square()).sum(), (x.sqrt() * y.sqrt()).sum(),
                spectrogram_.cross.segment(first, size).sum());
  });
  mean_ = sums[1] / sums[0];
  variance_ = std::max(0.0, sums[2] / sums[0] - mean_ * mean_);
  misfit_ = std::max(0.0, std::pow(sums[3] / sums[4], 2) - 1);
}

Cells SymbolEstimate::correct(const Cells *multiplier, double step) const {
  Cells corrected(logarithm_.size());
  parallelForBlocks(corrected.size(), tuning::entriesPerTask, [&](Index first, Index size) {
    auto part = corrected.segment(first, size);
    part = (static_cast<float>(-step / 2) * (logarithm_.segment(first, size) - static_cast<float>(mean_))).exp();
    if (multiplier != nullptr) part *= multiplier->segment(first, size);
  });
  return corrected.min(tuning::widestMultiplierRange * leastOf(*comm_, corrected));
}

Ranking::Ranking(const Communicator &comm, const Cells &multiplier, const Spectrogram &spectrogram)
    : largest_(std::log(comm.maxOf(multiplier.size() > 0 ? multiplier.maxCoeff() : 0))),
      step_(std::max(1e-6, largest_ - std::log(leastOf(comm, multiplier))) / levels) {
  using Sums = decltype(sums_);
  sums_ = sumOverBlocks<Sums>(comm, multiplier.size(), [&](Index first, Index size) {
    const Eigen::ArrayXi level =
        ((static_cast<float>(largest_) - multiplier.segment(first, size).log()) * static_cast<float>(1 / step_))
            .cast<int>()
            .max(0)
            .min(levels - 1);
    Sums sums = Sums::Zero();
    for (Index i = 0, cell = first; i < size; ++i, ++cell)
      sums.col(level[i]) += Eigen::Array3d(spectrogram.x[cell], spectrogram.y[cell], spectrogram.cross[cell]);
    return sums;
  });
  sums_ /= sums_.row(0).sum();
}

// The place falls within a level, of which it takes its share.
Eigen::Array3d Ranking::sumsBelow(double place, double *level) const {
  Eigen::Array3d sums = Eigen::Array3d::Zero();
  double taken = 0;
  for (Index i = 0; i < levels && sums[0] < place - 1e-12; ++i) {
    const double share = sums_(0, i) > place - sums[0] ? (place - sums[0]) / sums_(0, i) : 1;
    sums += share * sums_.col(i);
    taken += share;
  }
  if (level != nullptr) *level = taken;
  return sums;
}

double Ranking::multiplierAt(double place) const {
  double level = 0;
  sumsBelow(place, &level);
  return std::exp(largest_ - step_ * level);
}

double Ranking::coherenceBetween(double first, double end) const {
  const Eigen::Array3d sums = sumsBelow(end) - sumsBelow(first);
  return sums[1] > 0 ? sums[2] * sums[2] / (sums[0] * sums[1]) : 0;
}

double Ranking::meanSymbol() const {
  double mean = 0;
  for (Index i = 0; i < levels; ++i)
    mean += sums_(0, i) * std::exp(-2 * (largest_ - step_ * (static_cast<double>(i) + 0.5)));
  return mean;
}

Spectrogram pointwiseSpectrogram(const Matrix &z, const Matrix &y) {
  const auto product = [](const Matrix &a, const Matrix &b) -> Cells {
    return (a.real().array() * b.real().array() + a.imag().array() * b.imag().array()).rowwise().sum().cast<float>();
  };
  return {product(z, z), product(y, y), product(z, y)};
}

// An entry where either image vanishes tells nothing: S is zero there, or its signs have cancelled.
DiagonalEstimate::DiagonalEstimate(const Communicator &comm, const ConstMatrixRef &y) : correction(y.rows()) {
  Eigen::ArrayXf logarithms(y.rows());
  Eigen::ArrayXf counts(y.rows());
  using Sums = Eigen::Array<double, 4, 1>;
  const auto sums = sumOverBlocks<Sums>(comm, y.rows(), [&](Index first, Index size) {
    const Eigen::ArrayX2f squares = y.middleRows(first, size).array().abs2().cast<float>();
    auto seen = counts.segment(first, size);
    seen = (squares.col(0).min(squares.col(1)) > tuning::vanishingSquare).cast<float>();
    const Eigen::ArrayXf one = 0.5F * seen * squares.col(0).max(tuning::vanishingSquare).log();
    const Eigen::ArrayXf other = 0.5F * seen * squares.col(1).max(tuning::vanishingSquare).log();
    logarithms.segment(first, size) =
        0.5F * (0.5F * (squares.col(0) + squares.col(1))).max(tuning::vanishingSquare).log();
    return Sums(seen.sum(), 0.5F * (one + other).sum(), (one * other).sum(), 0.25F * (one - other).square().sum());
  });
  const double count = std::max(1.0, sums[0]);
  const double mean = sums[1] / count;
  const double signal = std::max(0.0, sums[2] / count - mean * mean);
  const double noise = sums[3] / count;
  const double reliability = signal > 0 ? signal / (signal + noise) : 0;
  variance = signal * reliability;
  isExact = noise < tuning::negligibleMisfit;
  parallelForBlocks(y.rows(), tuning::entriesPerTask, [&](Index first, Index size) {
    const auto deviation = counts.segment(first, size) * (logarithms.segment(first, size) - static_cast<float>(mean));
    correction.segment(first, size) = (static_cast<float>(-reliability / 2) * deviation).exp().cast<double>();
  });
}

} // namespace fioinv::symbol
