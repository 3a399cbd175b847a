#include "butterfly/nufft/phase_fit.hpp"

#include "butterfly/nufft/frame.hpp"
#include "butterfly/nufft/tuning.hpp"
#include "core/parallel.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv::nufft {
namespace {

// Its product with values at the points gives the slopes and the offset of the best plane through them. Along a
// direction in which the points do not spread, the slope is 0.
RealMatrix planeFitter(const Points &points) {
  const Index dim = points.rows();
  const RealVector mean = points.rowwise().mean();
  // Gram-Schmidt on the centred coordinates, keeping each basis vector as a combination of them.
  RealMatrix basis = (points.colwise() - mean).transpose();
  RealMatrix combinations = RealMatrix::Identity(dim, dim);
  for (Index axis = 0; axis < dim; ++axis) {
    for (Index before = 0; before < axis; ++before) {
      const double overlap = basis.col(before).dot(basis.col(axis));
      basis.col(axis) -= overlap * basis.col(before);
      combinations.col(axis) -= overlap * combinations.col(before);
    }
    const double norm = basis.col(axis).norm();
    const double scale = norm > tuning::flatSpread * points.norm() ? 1 / norm : 0;
    basis.col(axis) *= scale;
    combinations.col(axis) *= scale;
  }
  RealMatrix fitter(dim + 1, points.cols());
  fitter.topRows(dim) = combinations.lazyProduct(basis.transpose());
  fitter.row(dim) = 1 / static_cast<double>(points.cols()) - mean.transpose().lazyProduct(fitter.topRows(dim)).array();
  return fitter;
}

// cycles(i, j) -= p_i . q_j
void subtractBilinear(const Points &slopes, const Points &coordinates, RealMatrix &cycles) {
  for (Index axis = 0; axis < slopes.rows(); ++axis) {
    const RealVector along = slopes.row(axis);
    for (Index j = 0; j < cycles.cols(); ++j) cycles.col(j) -= coordinates(axis, j) * along;
  }
}

double fraction(double cycles) { return cycles - std::rint(cycles); }

// About the leading left singular vectors of the centred phases, one a row. Nothing if the phase hardly varies along
// one of them.
std::optional<Points> leadingDirections(RealMatrix cycles, int count) {
  cycles.colwise() -= RealVector(cycles.rowwise().mean());
  cycles.rowwise() -= Eigen::RowVectorXd(cycles.colwise().mean());
  Points directions(count, cycles.rows());
  for (int axis = 0; axis < count; ++axis) {
    if (!(cycles.cwiseAbs().maxCoeff() > tuning::leastCyclesOfAxis)) return std::nullopt;
    Index largest = 0;
    cycles.colwise().squaredNorm().maxCoeff(&largest);
    RealVector left = cycles.col(largest).normalized();
    RealVector right = cycles.transpose().lazyProduct(left);
    for (int step = 0; step < tuning::axisPowerSteps; ++step) {
      left = RealVector(cycles.lazyProduct(right)).normalized();
      right = cycles.transpose().lazyProduct(left);
    }
    cycles -= left.lazyProduct(right.transpose());
    directions.row(axis) = left.transpose();
  }
  return directions;
}

} // namespace

FittedRows FittedRows::subset(const IndexList &members) const {
  return {rows(Eigen::all, members), slopes(Eigen::all, members), offsets(members), largestPhase(members)};
}

PhaseFit::PhaseFit(const EntrySource &source, const ColumnBox &box, const EntrySource::Rows &sample)
    : source_(&source), box_(box), columns_(box.sample(tuning::fitLines, 1)) {
  sample_.rows = sample(Eigen::all, stratifiedIndices(sample.cols(), tuning::fitLines, 2));
  setFitColumns(box.coordinates(columns_));
  remainderAsGiven_ = remainder_;
  if (remainder_ > tuning::suspectRemainder) tryUnwrapping();
}

void PhaseFit::setFitColumns(Points coordinates) {
  coordinates_ = std::move(coordinates);
  rowSolver_ = planeFitter(coordinates_);
  refitSample();
}

void PhaseFit::refitSample() {
  sample_ = fitRows(sample_.rows);
  RealVector largest;
  RealMatrix residual = phasesToFit(sample_.rows, largest);
  subtractBilinear(sample_.slopes, coordinates_, residual);
  residual.colwise() -= sample_.offsets;
  const Eigen::RowVectorXd ofColumns = residual.colwise().mean();
  remainder_ = (residual.rowwise() - ofColumns).norm() / std::sqrt(static_cast<double>(residual.size()));
}

// Unwrapping any phase at all leaves a remainder near 0.29, that of uniform noise. Far less shows that it worked.
void PhaseFit::tryUnwrapping() {
  PhaseFit unwrapped = *this;
  for (int axis = 0; axis < box_.grid.dim; ++axis)
    for (Index step = 1; step <= box_.centre()[axis]; step *= 2) {
      MultiIndex position = box_.centre();
      position[axis] -= step;
      unwrapped.unwrappingSteps_.push_back({axis, -static_cast<double>(step)});
      unwrapped.columns_.push_back(box_.columnAt(position));
    }
  if (!unwrapped.unwraps()) return;
  unwrapped.reference_ = source_->phase(sample_.rows.leftCols(1), unwrapped.columns_).transpose();
  unwrapped.refitSample();
  if (unwrapped.remainder_ < std::min(0.5 * remainder_, tuning::unwrappedRemainder)) *this = std::move(unwrapped);
}

PhaseFit PhaseFit::asType3() const {
  PhaseFit fit = *this;
  for (int sweep = 0; sweep < tuning::alternatingSweeps && !unwraps(); ++sweep) {
    if (sweep > 0) fit.refitSample();
    fit.fitColumnsToSample();
  }
  return fit;
}

std::optional<PhaseFit> PhaseFit::withoutGrid(int dim, const EntrySource::Rows &rows) const {
  // Any unwrapping is dropped, since an image that was declared as one line is easily mistaken for a wrapped phase.
  PhaseFit fit = *this;
  fit.unwrappingSteps_.clear();
  fit.columns_.resize(coordinates_.cols());
  const RealMatrix cycles = source_->phase(sample_.rows, fit.columns_);
  std::optional<Points> directions = leadingDirections(cycles, dim);
  if (!directions) return std::nullopt;
  fit.usesGrid_ = false;
  fit.sample_.slopes = *directions;
  fit.sample_.offsets = cycles.rowwise().mean();
  fit.fitColumnsToSample();
  const RealMatrix frame =
      tightFrame(fit.fitRows(rows(Eigen::all, stratifiedIndices(rows.cols(), tuning::frameLines, 3))).slopes,
                 fit.columnCoordinates(box_.sample(tuning::frameLines, 3)));
  fit.sample_.slopes = frame.lazyProduct(*directions);
  fit.fitColumnsToSample();
  return fit;
}

void PhaseFit::fitColumnsToSample() {
  columnSolver_ = planeFitter(sample_.slopes);
  FittedRows solved = sample_;
  setFitColumns(columnCoordinates(columns_));
  sample_ = std::move(solved); // later columns must be fitted to the same slopes
}

RealMatrix PhaseFit::phasesToFit(const EntrySource::Rows &rows, RealVector &largest) const {
  RealMatrix cycles = source_->phase(rows, columns_);
  largest = cycles.cwiseAbs().rowwise().maxCoeff();
  if (!unwraps()) return cycles;
  const Index fitted = coordinates_.cols();
  cycles.rowwise() -= reference_.transpose();
  for (Index i = 0; i < cycles.rows(); ++i) {
    const double centre = cycles(i, 0);
    std::array<double, maxDim> slopes{};
    for (Index k = 0; k < sizeOf(unwrappingSteps_); ++k) {
      const auto [axis, step] = unwrappingSteps_[k];
      slopes[axis] += fraction(cycles(i, fitted + k) - centre - slopes[axis] * step) / step;
    }
    for (Index j = 0; j < fitted; ++j) {
      double expected = centre;
      for (int axis = 0; axis < box_.grid.dim; ++axis) expected += slopes[axis] * coordinates_(axis, j);
      cycles(i, j) = expected + fraction(cycles(i, j) - expected);
    }
  }
  return cycles.leftCols(fitted);
}

FittedRows PhaseFit::fitRows(EntrySource::Rows rows) const {
  const Index count = rows.cols();
  const Index dim = coordinates_.rows();
  FittedRows fitted{std::move(rows), Points(dim, count), RealVector(count), RealVector(count)};
  parallelForBlocks(count, tuning::linesPerBlock, [&](Index first, Index size) {
    RealVector largest;
    RealMatrix cycles = phasesToFit(fitted.rows.middleCols(first, size), largest);
    const RealVector centre = cycles.col(0); // a large offset would otherwise round into the slopes
    cycles.colwise() -= centre;
    const RealMatrix planes = cycles.lazyProduct(rowSolver_.transpose());
    fitted.slopes.middleCols(first, size) = planes.leftCols(dim).transpose();
    fitted.offsets.segment(first, size) = planes.col(dim) + centre;
    fitted.largestPhase.segment(first, size) = largest;
  });
  return fitted;
}

RealMatrix PhaseFit::sampleResidual(const IndexList &columns, const Points &coordinates) const {
  RealMatrix cycles = source_->phase(sample_.rows, columns);
  subtractBilinear(sample_.slopes, coordinates, cycles);
  cycles.colwise() -= sample_.offsets;
  return cycles;
}

Points PhaseFit::columnCoordinates(const IndexList &columns) const {
  Points coordinates = usesGrid_ ? box_.coordinates(columns) : Points::Zero(sample_.slopes.rows(), sizeOf(columns));
  if (!isType3()) return coordinates;
  parallelForBlocks(sizeOf(columns), tuning::linesPerBlock, [&](Index first, Index size) {
    const RealMatrix residual =
        sampleResidual({columns.begin() + first, columns.begin() + first + size}, coordinates.middleCols(first, size));
    coordinates.middleCols(first, size) += columnSolver_.topRows(coordinates.rows()).lazyProduct(residual);
  });
  return coordinates;
}

RealVector PhaseFit::columnPhases(const IndexList &columns) const {
  RealVector phases(sizeOf(columns));
  parallelForBlocks(sizeOf(columns), tuning::linesPerBlock, [&](Index first, Index size) {
    const IndexList block(columns.begin() + first, columns.begin() + first + size);
    const RealMatrix residual = sampleResidual(block, box_.coordinates(block));
    // Wrapped phases cannot be averaged.
    phases.segment(first, size) = residual.topRows(unwraps() ? 1 : residual.rows()).colwise().mean();
  });
  return phases;
}

RealMatrix PhaseFit::remainderOn(const EntrySource::Rows &rows, const IndexList &columns) const {
  const FittedRows fitted = fitRows(rows);
  RealMatrix cycles = source_->phase(rows, columns);
  subtractBilinear(fitted.slopes, columnCoordinates(columns), cycles);
  cycles.colwise() -= fitted.offsets;
  cycles.rowwise() -= Eigen::RowVectorXd(cycles.row(0));
  return unwraps() ? RealMatrix(cycles.unaryExpr(&fraction)) : cycles;
}

Matrix PhaseFit::demodulated(const FittedRows &rows, const IndexList &columns, const Points &coordinates) const {
  RealMatrix cycles = source_->phase(rows.rows, columns);
  subtractBilinear(rows.slopes, coordinates, cycles);
  return source_->entries(rows.rows, columns, cycles);
}

} // namespace fioinv::nufft
