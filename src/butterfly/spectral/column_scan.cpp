#include "butterfly/spectral/column_scan.hpp"

#include "butterfly/spectral/phasors.hpp"
#include "butterfly/spectral/tuning.hpp"
#include "core/indices.hpp"
#include "core/layout.hpp"
#include "core/parallel.hpp"
#include "core/random.hpp"

namespace fioinv::spectral {
namespace {

IndexList randomIndices(Index size, Index count, std::uint64_t key) {
  IndexList indices(count);
  for (Index i = 0; i < count; ++i) indices[i] = static_cast<Index>(randomBits(key, i) % size);
  return indices;
}

// The scores of this rank's columns. scorePiece(xi, first) gives those of the columns xi, from the local index first.
RealVector scoreColumns(const Layout &columns, const Sampling &sampling,
                        const std::function<RealVector(const Points &, Index)> &scorePiece) {
  constexpr Index piece = 2048;
  RealVector scores(columns.localSize());
  parallelForBlocks(scores.size(), piece, [&](Index first, Index size) {
    const IndexList indices = consecutiveIndices(columns.first() + first, size);
    scores.segment(first, size) = scorePiece(sampling.columnPoints(indices), first);
  });
  return scores;
}

// The highest score on any rank, which is then cleared, and its column.
std::pair<double, Index> takeHighest(const Communicator &comm, const Layout &columns, RealVector &scores) {
  Index at = 0;
  const double own = scores.size() > 0 ? scores.maxCoeff(&at) : -1;
  const double highest = comm.maxOf(own);
  const auto column = static_cast<Index>(comm.maxOf(own == highest ? static_cast<double>(columns.first() + at) : 0));
  if (scores.size() > 0 && column == columns.first() + at) scores[at] = 0;
  return {highest, column};
}

// The largest real or imaginary part in each column. A modulus would need squares, which could overflow.
RealVector largestParts(const Matrix &values) {
  return values.real().cwiseAbs().cwiseMax(values.imag().cwiseAbs()).colwise().maxCoeff();
}

} // namespace

std::vector<MultiIndex> samplePositions(const Grid &grid, Index randomCount) {
  Grid choices;
  for (int axis = 0; axis < grid.dim; ++axis) choices.extent[axis] = 3;
  std::vector<MultiIndex> positions;
  for (Index choice = 0; choice < choices.size(); ++choice) {
    MultiIndex &position = positions.emplace_back(choices.positionOf(choice));
    for (int axis = 0; axis < grid.dim; ++axis)
      position[axis] = std::min(position[axis] * grid.extent[axis] / 2, grid.extent[axis] - 1);
  }
  for (const Index index : randomIndices(grid.size(), randomCount, 1)) positions.push_back(grid.positionOf(index));
  return positions;
}

KernelScale measureKernelScale(const Communicator &comm, const Kernel &kernel, const Sampling &sampling) {
  const Grid &grid = sampling.frequencies;
  const Points fewRows = sampling.rowPoints(randomIndices(sampling.rows(), 8, 2));
  std::vector<MultiIndex> candidates = samplePositions(grid, 16);
  const Points candidateXi = frequencyPoints(grid, candidates);
  const RealMatrix phases = kernel.phases(fewRows, candidateXi);
  KernelScale scale;
  scale.phase = comm.maxOf(std::max(phases.cwiseAbs().maxCoeff(), candidateXi.cwiseAbs().maxCoeff()));
  if (!kernel.hasAmplitude()) return scale;

  const Layout columns = Layout::even(comm, grid.size());
  RealVector peaks = scoreColumns(columns, sampling, [&](const Points &xi, Index /*first*/) {
    return largestParts(kernel.amplitudes(fewRows, xi));
  });
  candidates.push_back(grid.positionOf(takeHighest(comm, columns, peaks).second));

  const IndexList rows = randomIndices(sampling.rows(), 512, 2); // they start with the few
  const Matrix values = kernel.amplitudes(sampling.rowPoints(rows), frequencyPoints(grid, candidates));
  const double peak = largestParts(values).maxCoeff();
  Index strongest = 0;
  if (peak >= 1e-300) {
    const RealVector squares = (values * (1 / peak)).colwise().squaredNorm();
    scale.amplitude = peak * std::sqrt(squares.maxCoeff(&strongest) / static_cast<double>(values.rows()));
  }
  scale.amplitude = comm.maxOf(scale.amplitude);
  scale.strongest = candidates[static_cast<Index>(comm.maxOf(static_cast<double>(strongest)))];
  return scale;
}

std::vector<MultiIndex> worstColumns(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                                     const LinearOperator &approximation, double threshold) {
  const IndexList rows = randomIndices(sampling.rows(), tuning::comparedRows, 3);
  const Layout rowShare = Layout::even(comm, sampling.rows());
  const Layout columns = Layout::even(comm, sampling.cols());
  Matrix units = Matrix::Zero(rowShare.localSize(), sizeOf(rows));
  for (Index j = 0; j < units.cols(); ++j)
    if (const Remote row = rowShare.locate(rows[j]); row.rank == comm.rank()) units(row.offset, j) = 1;
  Matrix conjugateRows(columns.localSize(), units.cols());
  approximation.applyAdjoint(units, conjugateRows, Precision::float64);

  const Points x = sampling.rowPoints(rows);
  RealVector errors = scoreColumns(columns, sampling, [&](const Points &xi, Index first) {
    return largestParts(kernel.entries(x, xi) - conjugateRows.middleRows(first, xi.cols()).adjoint());
  });
  std::vector<MultiIndex> worst;
  while (sizeOf(worst) < tuning::worstColumnsKept) {
    const auto [error, column] = takeHighest(comm, columns, errors);
    if (!(error > threshold)) break;
    worst.push_back(sampling.frequencies.positionOf(column));
  }
  return worst;
}

} // namespace fioinv::spectral
