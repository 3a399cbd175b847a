#include "core/parallel.hpp"
#include "core/product.hpp"
#include "hif/stages.hpp"

#include <cmath>
#include <utility>

namespace fioinv {

StageResult skeletonizeCells(ActiveMatrix &active, const StageSettings &settings) {
  const Index count = sizeOf(active.cells);
  std::vector<StoredMatrix> scalings(count);
  RealVector logDeterminants = RealVector::Zero(count);
  parallelFor(count, [&](Index i) {
    Cell &cell = active.cells[i];
    const Matrix scaling = inverseFactor(std::move(cell.diagonal), logDeterminants(i), settings.squaring);
    cell.couplings = lowerTimes(scaling, cell.couplings, settings.precision);
    scalings[i] = StoredMatrix(scaling, settings.precision);
  });
  StageResult result{std::vector<BlockTransform>(count), logDeterminants.sum()};
  if (std::isnan(active.comm().sumOf(result.logDeterminant))) return result;

  const KeyedBlocks weights = partnerWeights(active);
  parallelFor(count, [&](Index i) {
    Cell &cell = active.cells[i];
    const SkeletonSplit split(cell, weights, settings);
    const Matrix rows = split.rotate(entriesOf(std::exchange(scalings[i], {}).view()));
    result.blocks[i] = {cell.unknowns, StoredMatrix::zeros(rows.cols(), rows.rows(), false, settings.precision)};
    addEntries(result.blocks[i].matrix.view(), viewOf(rows).adjoint());
    cell.couplings = split.skeletonRows(cell.couplings);
    cell.unknowns.resize(split.rank());
  });
  return result;
}

} // namespace fioinv
