#include "normal/fio_gram.hpp"

#include "butterfly/nufft/fourier_sum.hpp"
#include "butterfly/nufft/tuning.hpp"
#include "core/memory.hpp"
#include "normal/channels.hpp"
#include "normal/convolution/tuning.hpp"
#include "normal/tuning.hpp"

#include <utility>

namespace fioinv {
namespace {

// A column for each channel, or one if they all weigh their rows alike.
RealMatrix weightsByChannel(const Communicator &comm, const ChannelSum &stacked, const RealVector *weights) {
  const Index rows = stacked.sum.points.cols();
  if (weights == nullptr && !stacked.rowFactors) return RealMatrix::Ones(rows, 1);
  RealVector all = weights != nullptr ? *weights : RealVector::Ones(rows * stacked.channels());
  if (stacked.rowFactors) all.array() *= stacked.rowFactors->array().abs2();
  const RealMatrix byChannel = all.reshaped(rows, stacked.channels());
  const bool alike = comm.onAllRanks(byChannel == byChannel.col(0).replicate(1, byChannel.cols()));
  return alike ? RealMatrix(byChannel.col(0)) : byChannel;
}

} // namespace

Gram FioGram::byPair(bool forbidsConvolution) const {
  const auto self = shared_from_this();
  const auto pair = [self](const ConstMatrixRef &x, const MatrixRef &y, Precision precision) {
    Matrix image(self->forward_.localRows, x.cols());
    self->forward_.product->apply(x, image, precision);
    if (self->weights_) image.array().colwise() *= self->weights_->array().cast<Complex>();
    self->forward_.product->applyAdjoint(image, y, precision);
  };
  Gram gram{opaqueTerm(forward_.grid.size(), pair), forward_.tolerance, forward_.structure};
  gram.known->weights = weights_;
  gram.known->fourierTerms = terms_;
  gram.known->channels = forward_.channels;
  gram.cost = 2 * forward_.cost;
  gram.columnScales = forward_.columnScales;
  gram.withTolerance = [self, forbidsConvolution](double error, double budget) {
    if (!forbidsConvolution) return self->withTolerance(error, budget);
    return std::make_shared<FioGram>(self->comm_, self->forward_.withTolerance(error, budget), self->weights_)
        ->byPair(true);
  };
  if (!forbidsConvolution) gram.quicker = [self](double accuracy) { return self->convolution(accuracy); };
  return gram;
}

Gram FioGram::by(std::shared_ptr<const Convolution> convolution) const {
  Gram gram = byPair();
  gram.cost = convolution->cost();
  gram.product = std::move(convolution);
  gram.quicker = nullptr;
  return gram;
}

// One term is exactly Toeplitz, and its convolution costs the same at any accuracy, so it needs no second butterfly. An
// error e in K keeps S semidefinite and spoils only eigenvalues below about e^2, so convolutions that replace such a K
// must be accurate to e^2.
Gram FioGram::withTolerance(double error, double budget) const {
  const double accuracy = error < forward_.tolerance ? error : error * error;
  if (auto exact = fittedTerms() == 1 ? convolution(accuracy) : nullptr) {
    Gram gram = by(std::move(exact));
    gram.productError = std::min(error, forward_.tolerance);
    return gram;
  }
  const auto other = std::make_shared<FioGram>(comm_, forward_.withTolerance(error, budget), weights_);
  auto convolved = other->convolutionTo(
      error < forward_.tolerance ? error * error : std::min(error, tuning::segmentSlack * error * error), false);
  return convolved ? other->by(std::move(convolved)) : other->byPair();
}

double FioGram::costToBeat() const {
  return tuning::shareOfPair * 2 * forward_.cost / (comm_.size() > 1 ? tuning::handicapOnRanks : 1);
}

Index FioGram::termLimit(bool forced) const {
  if (!forward_.fourierSum || !(forced || forward_.isNufft)) return 0;
  Index terms = 0;
  while (terms < nufft::tuning::mostTerms &&
         (forced || leastConvolutionCost(forward_.grid, terms + 1, forward_.channels) < costToBeat()))
    ++terms;
  return terms;
}

Index FioGram::fittedTerms(bool forced) const {
  const Index limit = termLimit(forced);
  if (terms_ == 0 && limit > triedTerms_) {
    std::optional<ChannelSum> fitted = forward_.fourierSum(limit);
    comm_.checkpoint(); // all ranks keep it, or none
    sum_ = std::move(fitted);
    terms_ = sum_ ? sum_->sum.terms() : 0;
    triedTerms_ = limit;
  }
  return terms_ <= limit ? terms_ : 0;
}

ChannelSum FioGram::takeSum() const {
  std::optional<ChannelSum> kept = std::exchange(sum_, std::nullopt);
  return comm_.onAllRanks(kept.has_value()) && kept ? *std::move(kept) : forward_.fourierSum(triedTerms_).value();
}

std::shared_ptr<const Convolution> FioGram::convolution(double accuracy, bool forced) const {
  // Whole decades, so that a sweep over shifts seldom builds anew.
  return convolutionTo(std::pow(10.0, std::floor(std::log10(accuracy))), forced);
}

std::shared_ptr<const Convolution> FioGram::convolutionTo(double accuracy, bool forced) const {
  accuracy = std::max(accuracy, convolution::tuning::finestAccuracy);
  if (tables_.accuracy <= accuracy && (forced || tables_.convolution->cost() < costToBeat()))
    return tables_.convolution;
  if ((!forced && accuracy <= tables_.refusedAccuracy) || fittedTerms(forced) == 0) return nullptr;

  const ChannelSum stacked = takeSum();
  const double rows = static_cast<double>(forward_.product->rows()) / static_cast<double>(forward_.channels);
  RealMatrix weights = weightsByChannel(comm_, stacked, weights_.get());
  const double setup =
      static_cast<double>(weights.cols()) * convolutionSetupCost(forward_.grid, rows, terms_, accuracy);
  std::shared_ptr<const Convolution> built =
      makeConvolution(comm_, {stacked.sum, stacked.maps, std::move(weights), accuracy,
                              forced ? HUGE_VAL : costToBeat() - setup / tuning::expectedProducts,
                              MemoryBudget::ofProduct(comm_, forward_.memoryBudget).bytes});
  comm_.checkpoint();
  if (built)
    tables_ = {built, accuracy, tables_.refusedAccuracy, nullptr, std::nullopt};
  else
    tables_.refusedAccuracy = std::max(accuracy, tables_.refusedAccuracy);
  return built;
}

Matrix FioGram::matchingAdjoint(const ConstMatrixRef &x) const {
  if (!tables_.transform) {
    ChannelSum stacked = takeSum();
    std::shared_ptr<const LinearOperator> transform = transformOf(comm_, stacked.sum, tables_.accuracy);
    if (stacked.maps) transform = std::make_shared<ChannelOperator>(transform, stacked.maps);
    comm_.checkpoint();
    tables_.transform = std::move(transform);
    tables_.rowFactors = std::move(stacked.rowFactors);
  }
  Matrix y(Layout::even(comm_, forward_.grid.size()).localSize(), x.cols());
  if (tables_.rowFactors)
    tables_.transform->applyAdjoint(tables_.rowFactors->conjugate().asDiagonal() * x, y, Precision::float64);
  else
    tables_.transform->applyAdjoint(x, y, Precision::float64);
  return y;
}

} // namespace fioinv
