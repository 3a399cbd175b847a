#include "inversion/posterior/block_cg.hpp"

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "inversion/posterior/tuning.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

namespace fioinv::posterior {
namespace {

// Calls add(s, ds) along the trapezoid rule for an integral over all shifts s > 0.
template <class Add>
void integrateOverShifts(double lowest, double highest, const Add &add) {
  const double start = std::log(lowest) - tuning::quadratureTail;
  const auto nodes = static_cast<Index>((std::log(highest) + tuning::quadratureTail - start) / tuning::quadratureStep);
  for (Index node = 0; node <= nodes; ++node) {
    const double shift = std::exp(start + tuning::quadratureStep * static_cast<double>(node));
    add(shift, tuning::quadratureStep * shift);
  }
}

RealVector realProductsOfColumns(const Communicator &comm, const Matrix &x, const Matrix &y) {
  RealVector products(x.cols());
  parallelFor(x.cols(), [&](Index j) { products(j) = partsOfColumn(x, j).dot(partsOfColumn(y, j)); });
  comm.sum(products.data(), products.size());
  return products;
}

} // namespace

// From the trace of T^-1, and from Gershgorin's discs.
std::pair<double, double> Recurrence::enclosure() const {
  double traceOfInverse = 0;
  double largest = 0;
  double squaredRow = 1; // of L^-1
  double carried = 0;
  for (Index k = 0; k < steps(); ++k) {
    const double ratio = squares[k + 1] / squares[k];
    traceOfInverse += lengths[k] * squaredRow;
    squaredRow = 1 + ratio * squaredRow;
    largest = std::max(largest, 1 / lengths[k] + carried);
    carried = ratio / lengths[k];
  }
  return {1 / traceOfInverse, 3 * largest};
}

// The shift goes into the factors of T, so that every sum has terms of one sign.
RealVector Recurrence::resolvent(double shift) const {
  RealVector solution(steps());
  RealVector multipliers(steps());
  double excess = shift;
  double forward = 1;
  for (Index k = 0; k < steps(); ++k) {
    const double ratio = squares[k + 1] / squares[k];
    const double shrinking = 1 / (1 + excess * lengths[k]);
    solution(k) = forward * lengths[k] * shrinking;
    multipliers(k) = std::sqrt(ratio) * shrinking;
    forward *= multipliers(k);
    excess = shift + excess * ratio * shrinking;
  }
  for (Index k = steps() - 2; k >= 0; --k) solution(k) += multipliers(k) * solution(k + 1);
  return solution;
}

RealVector Recurrence::inverseRootWeights() const {
  RealVector weights = RealVector::Zero(steps());
  if (steps() == 0) return weights;
  const auto [lowest, highest] = enclosure();
  integrateOverShifts(lowest, highest,
                      [&](double shift, double ds) { weights += ds / (M_PI * std::sqrt(shift)) * resolvent(shift); });
  for (Index k = 0; k < steps(); ++k) weights(k) *= std::sqrt(squares[0] / squares[k]);
  return weights;
}

double Recurrence::logarithmicForm() const {
  if (steps() == 0) return 0;
  const auto [lowest, highest] = enclosure();
  double sum = 0;
  integrateOverShifts(std::min(lowest, 1.0), std::max(highest, 1.0),
                      [&](double shift, double ds) { sum += ds * (1 / (1 + shift) - resolvent(shift)(0)); });
  return squares[0] * sum;
}

// Each resolvent misses at most |r|^2 / (lowest + shift), and far less beyond the spectrum.
double Recurrence::biasOfLogarithmicForm() const {
  if (steps() == 0) return 0;
  const auto [lowest, highest] = enclosure();
  return squares.back() * std::log(highest / lowest);
}

BlockCg::BlockCg(const Communicator &comm, const HermitianOperator &target, const ConstMatrixRef &z, double tolerance)
    : comm_(&comm), target_(&target), tolerance_(tolerance), residuals_(z), directions_(z),
      images_(z.rows(), z.cols()) {
  for (const double square : realProductsOfColumns(comm, residuals_, residuals_)) {
    if (!std::isfinite(square)) fail(Cause::notFinite, "A row of A is not finite (NaN or infinity)");
    columns_.push_back({{}, {square}});
  }
}

bool BlockCg::isDone(Index j) const {
  return columns_[j].squares.back() <= tolerance_ * tolerance_ * columns_[j].squares.front();
}

bool BlockCg::isDone() const {
  for (Index j = 0; j < sizeOf(columns_); ++j)
    if (!isDone(j)) return false;
  return true;
}

void BlockCg::step() {
  if (++steps_ > tuning::mostSteps)
    fail(Cause::inaccurate, "The error bars have not converged in ", tuning::mostSteps,
         " products a sample, so S is singular or very ill-conditioned. Add a shift, or factor S");
  target_->apply(directions_, images_, Precision::float64);
  const RealVector curvatures = realProductsOfColumns(*comm_, directions_, images_);
  IndexList active;
  for (Index j = 0; j < sizeOf(columns_); ++j) {
    if (isDone(j)) continue;
    if (!std::isfinite(curvatures(j))) fail(Cause::notFinite, "A product with S is not finite (NaN or infinity)");
    if (curvatures(j) <= 0)
      fail(Cause::singular, "S is singular or not positive definite, so it has no error bars. Add a shift");
    columns_[j].lengths.push_back(columns_[j].squares.back() / curvatures(j));
    active.push_back(j);
  }
  RealVector squares(sizeOf(active));
  parallelFor(sizeOf(active), [&](Index i) {
    const Index j = active[i];
    residuals_.col(j) -= columns_[j].lengths.back() * images_.col(j);
    squares(i) = partsOfColumn(residuals_, j).squaredNorm();
  });
  comm_->sum(squares.data(), squares.size());
  parallelFor(sizeOf(active), [&](Index i) {
    const Index j = active[i];
    directions_.col(j) = residuals_.col(j) + squares(i) / columns_[j].squares.back() * directions_.col(j);
    columns_[j].squares.push_back(squares(i));
  });
}

void BlockCg::finish() {
  while (!isDone()) step();
}

Index blockWidthFor(Index size) { return std::clamp<Index>(tuning::entriesPerBlock / size, 2, tuning::widestBlock); }

Index InverseRoot::widthFor(Index steps) const {
  const double fitting = mostBytes_ / (sizeof(Complex) * static_cast<double>(target_.size() * (steps + 1)));
  return static_cast<Index>(std::clamp(fitting, 1.0, static_cast<double>(blockWidthFor(target_.size()))));
}

void InverseRoot::apply(MatrixRef z, double tolerance) {
  const double room = mostBytes_ / (sizeof(Complex) * static_cast<double>(target_.size() * z.cols()));
  BlockCg cg(comm_, target_, z, tolerance);
  Index kept = 0;
  for (; !cg.isDone() && static_cast<double>(kept + 1) <= room; cg.step()) {
    if (kept == sizeOf(kept_)) kept_.emplace_back();
    kept_[kept++] = cg.residuals();
  }
  std::optional<BlockCg> again = cg.isDone() ? std::nullopt : std::optional(cg);
  cg.finish();

  std::vector<RealVector> weights(z.cols());
  parallelFor(z.cols(), [&](Index j) {
    weights[j] = cg.column(j).inverseRootWeights();
    z.col(j).setZero();
    for (Index k = 0; k < std::min(kept, weights[j].size()); ++k) z.col(j) += weights[j](k) * kept_[k].col(j);
  });
  RealVector strayed = RealVector::Zero(z.cols()); // how far the second run is from the first
  if (again) {
    for (Index k = kept; k < cg.steps(); ++k, again->step())
      parallelFor(z.cols(), [&](Index j) {
        if (k < weights[j].size()) z.col(j) += weights[j](k) * again->residuals().col(j);
      });
    const Matrix difference = again->residuals() - cg.residuals();
    strayed = realProductsOfColumns(comm_, difference, difference);
  }
  for (Index j = 0; j < z.cols(); ++j)
    if (const Recurrence &column = cg.column(j); column.steps() > 0)
      residual_ = std::max(residual_, std::sqrt((column.squares.back() + strayed(j)) / column.squares.front()));
  steps_ = std::max(steps_, cg.steps());
}

} // namespace fioinv::posterior
