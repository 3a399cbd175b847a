#include "butterfly/nufft/remainder.hpp"

#include "butterfly/check.hpp"
#include "butterfly/nufft/tuning.hpp"
#include "core/decompositions.hpp"
#include "core/parallel.hpp"
#include "core/pivoted_qr.hpp"
#include "core/product.hpp"
#include "core/triangular.hpp"

#include <algorithm>

namespace fioinv::nufft {
namespace {

Matrix scaledBlock(const PhaseFit &fit, const FittedRows &rows, const IndexList &columns, const Points &coordinates,
                   const RemainderTarget &target) {
  Matrix block = fit.demodulated(rows, columns, coordinates);
  if (target.entrySize != 1) block *= 1 / target.entrySize;
  return block;
}

// One over the error that each row may have: the tolerance, unless the rounding of its phase is more.
RealVector rowWeights(const PhaseFit &fit, const FittedRows &rows, const Matrix &block, const RemainderTarget &target) {
  RealVector weights = block.cwiseAbs2().rowwise().maxCoeff().cwiseSqrt();
  for (Index i = 0; i < weights.size(); ++i)
    weights[i] =
        1 / std::max(target.tolerance, tuning::roundingMargin *
                                           roundingOfEntries(fit.source().kernel(), rows.largestPhase[i]) * weights[i]);
  return weights;
}

// The interpolative decomposition of a sample. Each row is weighted so that its allowed error is 1.
struct Skeleton {
  FittedRows rows;
  IndexList columns;
  Points coordinates;
  RealVector weights;
  Matrix weighted;
  Interpolative id;

  Skeleton(const PhaseFit &fit, EntrySource::Rows sampleRows, IndexList sampleColumns, const RemainderTarget &target)
      : rows(fit.fitRows(std::move(sampleRows))), columns(std::move(sampleColumns)),
        coordinates(fit.columnCoordinates(columns)), weighted(scaledBlock(fit, rows, columns, coordinates, target)) {
    weights = rowWeights(fit, rows, weighted, target);
    weighted.array().colwise() *= weights.array().cast<Complex>();
    // The decomposition bounds the norms of columns, and the aim is a bound on entries.
    for (double threshold = 0.5 * tuning::sampleShare * std::sqrt(static_cast<double>(rows.size()));; threshold /= 2) {
      id = interpolateByQR(weighted, threshold);
      if (id.redundant.empty() || threshold <= tuning::sampleShare ||
          interpolationResidual(id, weighted).cwiseAbs2().maxCoeff() <= tuning::sampleShare * tuning::sampleShare)
        return;
    }
  }

  Index linesNeeded() const { return 2 * id.rank() + tuning::spareLines; }
};

// Makes the sample larger until it is well above its rank, or the rank above the limit.
template <class SampleOf>
std::optional<Skeleton> growSkeleton(Index &lines, Index limit, const SampleOf &sampleOf) {
  for (;;) {
    Skeleton skeleton = sampleOf(lines);
    if (skeleton.id.rank() > limit) return std::nullopt;
    if (skeleton.linesNeeded() <= lines) return skeleton;
    lines = skeleton.linesNeeded() + skeleton.id.rank() / 2;
  }
}

// These two fill in a factor, and give the largest squared error in each of its rows, relative to what is allowed.
RealVector evaluateU(const PhaseFit &fit, const Skeleton &skeleton, const FittedRows &rows,
                     const RemainderTarget &target, Matrix &u) {
  u.resize(rows.size(), skeleton.id.rank());
  RealVector errors = RealVector::Zero(rows.size());
  parallelForBlocks(rows.size(), tuning::linesPerBlock, [&](Index first, Index size) {
    const FittedRows some = rows.subset(consecutiveIndices(first, size));
    const Matrix block = scaledBlock(fit, some, skeleton.columns, skeleton.coordinates, target);
    u.middleRows(first, size) = block(Eigen::all, skeleton.id.skeleton) * target.entrySize;
    if (skeleton.id.redundant.empty()) return;
    errors.segment(first, size) = interpolationResidual(skeleton.id, block)
                                      .cwiseAbs2()
                                      .rowwise()
                                      .maxCoeff()
                                      .cwiseProduct(rowWeights(fit, some, block, target).cwiseAbs2());
  });
  return errors;
}

RealVector evaluateV(const PhaseFit &fit, const Skeleton &skeleton, const IndexList &columns,
                     const RemainderTarget &target, Matrix &v) {
  const Index rank = skeleton.id.rank();
  const ThinQR qr = rank > 0 ? thinQR(Matrix(skeleton.weighted(Eigen::all, skeleton.id.skeleton)))
                             : ThinQR{Matrix(skeleton.rows.size(), 0), {}};
  const Matrix lower = qr.r.adjoint();
  v.resize(sizeOf(columns), rank);
  RealVector errors(sizeOf(columns));
  parallelForBlocks(sizeOf(columns), tuning::linesPerBlock, [&](Index first, Index size) {
    const IndexList some(columns.begin() + first, columns.begin() + first + size);
    Matrix block = scaledBlock(fit, skeleton.rows, some, fit.columnCoordinates(some), target);
    block.array().colwise() *= skeleton.weights.array().cast<Complex>();
    Matrix coefficients = adjointTimes(block, qr.q);
    addProduct(block, -1, Op::plain, qr.q, Op::adjoint, coefficients);
    divideByLower(coefficients, lower);
    v.middleRows(first, size) = coefficients.conjugate();
    errors.segment(first, size) = block.cwiseAbs2().colwise().maxCoeff().transpose();
  });
  return errors;
}

// Adds some of the lines that fail to the list, the worst of them too, alike on every rank. Tells whether any failed.
bool addFailures(const Communicator &comm, const IndexList &numbers, const RealVector &errors, IndexList &list) {
  const double worst = comm.maxOf(errors.size() > 0 ? errors.maxCoeff() : 0);
  const double allowed = tuning::lineShare * tuning::lineShare;
  if (worst <= allowed) return false;
  for (const double above : {allowed, std::max(allowed, 0.25 * worst)}) {
    IndexList failed;
    for (Index k = 0; k < errors.size(); ++k)
      if (errors[k] > above) failed.push_back(numbers[k]);
    for (const Index number : sharedSample(comm, failed, tuning::addedLines / 2, 3)) list.push_back(number);
  }
  return true;
}

} // namespace

std::optional<Index> estimateTerms(const PhaseFit &fit, const EntrySource::Rows &rows, const RemainderTarget &target,
                                   Index limit) {
  Index lines = tuning::spareLines + 4;
  const std::optional<Skeleton> skeleton = growSkeleton(lines, limit, [&](Index count) {
    return Skeleton(fit, rows(Eigen::all, stratifiedIndices(rows.cols(), count, 4)), fit.box().sample(count, 5),
                    target);
  });
  return skeleton ? std::optional(skeleton->id.rank()) : std::nullopt;
}

std::optional<Remainder> factorRemainder(const PhaseFit &fit, const FittedRows &rows, const IndexList &rowNumbers,
                                         const IndexList &columns, const RemainderTarget &target, Index limit) {
  const EntrySource &source = fit.source();
  const Communicator &comm = source.comm();
  Index lines = tuning::spareLines + 4;
  IndexList failedRows;
  IndexList failedColumns;
  Remainder remainder;
  for (int round = 0; round < tuning::mostRounds; ++round) {
    const std::optional<Skeleton> skeleton = growSkeleton(lines, limit, [&](Index count) {
      return Skeleton(fit, source.sharedRows(sortedUnion(sharedSample(comm, rowNumbers, count, 4), failedRows)),
                      sortedUnion(fit.box().sample(count, 5), failedColumns), target);
    });
    if (!skeleton) break;
    const bool rowsFail =
        addFailures(comm, rowNumbers, evaluateU(fit, *skeleton, rows, target, remainder.u), failedRows);
    const bool columnsFail =
        addFailures(comm, columns, evaluateV(fit, *skeleton, columns, target, remainder.v), failedColumns);
    if (!rowsFail && !columnsFail) return remainder;
  }
  return std::nullopt;
}

} // namespace fioinv::nufft
