#include "butterfly/check.hpp"

#include "butterfly/direct_sum.hpp"
#include "butterfly/tuning.hpp"
#include "core/error.hpp"
#include "core/indices.hpp"
#include "core/norms.hpp"
#include "core/parallel.hpp"
#include "core/product.hpp"
#include "core/random.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>

namespace fioinv {
namespace {

// The corners, and the centre with a neighbour on each side: xi = 0 in a grid of frequencies.
IndexList cornersAndCentre(const Grid &grid) {
  const MultiIndex &n = grid.extent;
  IndexList indices;
  for (const Index k : {Index{0}, n[2] - 1})
    for (const Index j : {Index{0}, n[1] - 1})
      for (const Index i : {Index{0}, n[0] - 1}) indices.push_back(grid.indexOf({i, j, k}));
  for (const Index step : {-1, 0, 1})
    indices.push_back(grid.indexOf({std::clamp<Index>(n[0] / 2 + step, 0, n[0] - 1), n[1] / 2, n[2] / 2}));
  return indices;
}

Matrix randomPhasors(Index count, std::uint64_t key) {
  Matrix phasors(count, 1);
  for (Index i = 0; i < count; ++i) phasors(i) = std::polar(1 / std::sqrt(count), 2 * M_PI * randomUniform(key, i));
  return phasors;
}

RealVector moduli(const Matrix &vector) { return vector.cwiseAbs2().cwiseSqrt(); }

Matrix localPart(const Layout &layout, const IndexList &indices, const Matrix &values) {
  Matrix part = Matrix::Zero(layout.localSize(), 1);
  for (Index i = 0; i < sizeOf(indices); ++i)
    if (layout.owns(indices[i])) part(indices[i] - layout.first()) = values(i);
  return part;
}

// Estimates the 2-norm of a matrix from the norms of its count rows, each of otherCount entries, or likewise from those
// of its columns. It allows both for an error that is spread evenly and for one that lies in a single row.
double normFromLines(const Communicator &comm, const RealVector &lineNorms, Index count, Index otherCount) {
  const double squares = comm.sumOf(lineNorms.squaredNorm());
  const double worst = comm.maxOf(lineNorms.size() == 0 ? 0 : lineNorms.maxCoeff());
  if (!std::isfinite(squares)) return HUGE_VAL;
  const double spread = std::min(1.0, tuning::typicalToNorm / std::sqrt(otherCount)) * std::sqrt(squares);
  return std::max({spread, tuning::worstToNorm * worst,
                   worst - tuning::outlierMargin * std::sqrt(squares / static_cast<double>(count))});
}

} // namespace

Check::Check(const Communicator &comm, const Kernel &kernel, const Sampling &sampling, Index rowCount,
             Index columnCount, std::uint64_t seed)
    : comm_(comm), kernel_(kernel), sampling_(sampling), rowCount_(rowCount), seed_(seed),
      rowLayout_(rowLayoutOf(comm, sampling)), columnLayout_(Layout::even(comm, sampling.cols())),
      largestPhase_(measureLargestPhase()) {
  sample(rowCount, columnCount);
  const auto rows = static_cast<double>(rowLayout_.size());
  const auto cols = static_cast<double>(sampling.cols());
  while (norm_ == 0) {
    coversAll_ = static_cast<double>(columnCount) >= cols || static_cast<double>(rowCount) >= rows;
    rowCount *= 8;
    columnCount *= 8;
    const double entries = static_cast<double>(columnCount) * rows + static_cast<double>(rowCount) * cols;
    if (coversAll_ || entries > tuning::mostEntriesBeforeZero) return;
    sample(rowCount, columnCount);
  }
  if (std::isinf(norm_))
    fail(Cause::notFinite, "The sums of the operator's entries overflow. Scale the amplitude down");
}

IndexList Check::chooseRows(Index count) const {
  return sortedUnion(stratifiedIndices(rowLayout_.size(), count, randomBits(seed_, 0)),
                     sampling_.space ? cornersAndCentre(*sampling_.space) : IndexList{0, rowLayout_.size() - 1});
}

IndexList Check::chooseColumns(Index count) const {
  return sortedUnion(stratifiedIndices(sampling_.cols(), count, randomBits(seed_, 1)),
                     cornersAndCentre(sampling_.frequencies));
}

double Check::entrySize() const { return norm_ / std::sqrt(std::max(rowLayout_.size(), columnLayout_.size())); }

double Check::measureLargestPhase() const {
  const Points x = sharedRowPoints(comm_, sampling_, rowLayout_, chooseRows(32));
  const Points xi = sampling_.columnPoints(chooseColumns(8));
  return comm_.maxOf(kernel_.phases(x, xi).cwiseAbs().maxCoeff());
}

void Check::sample(Index rowCount, Index columnCount) {
  columns_ = chooseColumns(columnCount);
  ofColumns_ = probeColumns(columns_);
  ofRows_ = probeRows(chooseRows(rowCount));
  norm_ = globalNorm(comm_, ofColumns_.product);
  norm_ = std::max(norm_, globalNorm(comm_, ofRows_.product));
}

Check::Probe Check::probeColumns(const IndexList &columns) const {
  const Matrix weights = randomPhasors(sizeOf(columns), randomBits(seed_, 2));
  const Points xi = sampling_.columnPoints(columns);
  Probe probe{localPart(columnLayout_, columns, weights), Matrix(rowLayout_.localSize(), 1)};
  const Index firstRow = sampling_.space ? rowLayout_.first() : 0;
  const Index height = std::max<Index>(16, 16384 / xi.cols());
  parallelForBlocks(probe.product.rows(), height, [&](Index first, Index size) {
    const IndexList rows = consecutiveIndices(firstRow + first, size);
    probe.product.middleRows(first, size) = times(kernel_.entries(sampling_.rowPoints(rows), xi), weights);
  });
  return probe;
}

Check::Probe Check::probeRows(const IndexList &rows) const {
  Probe probe{localPart(rowLayout_, rows, randomPhasors(sizeOf(rows), randomBits(seed_, 3))),
              Matrix(columnLayout_.localSize(), 1)};
  DirectSum(comm_, kernel_, sampling_, rows).applyAdjoint(probe.vector, probe.product, Precision::float64);
  return probe;
}

// Estimates of the norms of the rows of the error, relative to norm_.
RealVector Check::rowErrors(const LinearOperator &butterfly, const Probe &probe) const {
  Matrix product(rowLayout_.localSize(), 1);
  butterfly.apply(probe.vector, product, Precision::float64);
  return moduli((product - probe.product) * (std::sqrt(butterfly.cols()) / norm_));
}

// The same for the columns, as the moduli of the result.
Matrix Check::columnErrors(const LinearOperator &butterfly) const {
  Matrix product(columnLayout_.localSize(), 1);
  butterfly.applyAdjoint(ofRows_.vector, product, Precision::float64);
  return (product - ofRows_.product) * (std::sqrt(butterfly.rows()) / norm_);
}

// An error of low rank has a norm far above that of its rows and columns. The residual of a probe is close to that
// error's leading singular vector. So one more product with it, checked on rows not yet sampled, is a step of the power
// iteration.
double Check::coherentError(const LinearOperator &butterfly, const Matrix &direction) const {
  const double length = globalNorm(comm_, direction);
  if (rowCount_ < tuning::fewestRowsForStep || length == 0) return 0;
  const DirectSum sums(comm_, kernel_, sampling_, stratifiedIndices(butterfly.rows(), rowCount_, randomBits(seed_, 4)));
  Matrix exact(rowLayout_.localSize(), 1);
  Matrix product(rowLayout_.localSize(), 1);
  sums.apply(direction / length, exact, Precision::float64);
  butterfly.apply(direction / length, product, Precision::float64);
  sums.keepChosenRows(product);
  const double sampled = static_cast<double>(sums.chosenRows()) / static_cast<double>(butterfly.rows());
  return tuning::stepToNorm * globalNorm(comm_, product - exact) / (std::sqrt(sampled) * norm_);
}

// A lower bound on the 2-norm of the butterfly, which is usually closer than norm_.
double Check::powerIteration(const LinearOperator &butterfly) const {
  Matrix x = randomMatrix(columnLayout_.localSize(), 1, seed_, false, columnLayout_.first());
  Matrix y(rowLayout_.localSize(), 1);
  double length = globalNorm(comm_, x);
  for (int step = 0; step < tuning::errorPowerSteps && length > 0; ++step) {
    butterfly.apply(x * (1 / length), y, Precision::float64);
    butterfly.applyAdjoint(y * (1 / std::max(DBL_MIN, globalNorm(comm_, y))), x, Precision::float64);
    length = globalNorm(comm_, x);
  }
  return length;
}

double Check::error(const LinearOperator &butterfly, double target) const {
  const double byRows = normFromLines(comm_, rowErrors(butterfly, ofColumns_), butterfly.rows(), butterfly.cols());
  const Matrix ofColumns = columnErrors(butterfly);
  double error = std::max(byRows, normFromLines(comm_, moduli(ofColumns), butterfly.cols(), butterfly.rows()));
  if (error <= 1) error = std::max(error, coherentError(butterfly, ofColumns));
  // A butterfly that is far off says nothing about the norm of K.
  if (error <= target || error > 1) return error;
  return error * std::min(1.0, norm_ / powerIteration(butterfly));
}

IndexList Check::wrongRows(const LinearOperator &butterfly, double target) const {
  const IndexList wrongColumns = sharedSample(comm_, columnLayout_.rowsAbove(moduli(columnErrors(butterfly)), target),
                                              tuning::mostWrongColumns, 0);
  const Probe probe = probeColumns(sortedUnion(columns_, wrongColumns));
  return sharedSample(comm_, rowLayout_.rowsAbove(rowErrors(butterfly, probe), target), tuning::mostWrongRows, 0);
}

} // namespace fioinv
