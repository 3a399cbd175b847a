#include "butterfly/direct_sum.hpp"

#include "core/indices.hpp"
#include "core/parallel.hpp"
#include "core/product.hpp"

#include <algorithm>

namespace fioinv {
namespace {

// Every rank gets each batch of rows and sums over its own columns, so the work is even wherever the rows lie.
constexpr Index rowsPerBatch = 1024;
constexpr Index entriesPerTile = 32768;
constexpr Index partialSums = 16; // fixed, so that the order of the sums does not depend on the threads

} // namespace

DirectSum::DirectSum(const Communicator &comm, const Kernel &kernel, const Sampling &sampling)
    : comm_(&comm), kernel_(&kernel), sampling_(&sampling), rowLayout_(rowLayoutOf(comm, sampling)),
      columnLayout_(Layout::even(comm, sampling.cols())) {}

DirectSum::DirectSum(const Communicator &comm, const Kernel &kernel, const Sampling &sampling, IndexList rows)
    : DirectSum(comm, kernel, sampling) {
  chosen_ = std::move(rows);
}

IndexList DirectSum::batchOfRows(Index first) const {
  const Index count = std::min(rowsPerBatch, chosenRows() - first);
  if (!chosen_) return consecutiveIndices(first, count);
  return {chosen_->begin() + first, chosen_->begin() + first + count};
}

template <class Visitor>
void DirectSum::forEachTile(Index start, const IndexList &batch, const Visitor &visit) const {
  const Points points = sharedRowPoints(*comm_, *sampling_, rowLayout_, batch);
  const Index width = std::max<Index>(64, entriesPerTile / sizeOf(batch));
  parallelFor(partialSums, [&](Index part) {
    const Index end = (part + 1) * columnLayout_.localSize() / partialSums;
    for (Index first = part * columnLayout_.localSize() / partialSums; first < end; first += width) {
      const IndexList columns = consecutiveIndices(columnLayout_.first() + first, std::min(width, end - first));
      if (entries_)
        visit(part, first, entries_->block(start, first, sizeOf(batch), sizeOf(columns)));
      else
        visit(part, first, kernel_->entries(points, sampling_->columnPoints(columns)));
    }
  });
}

void DirectSum::storeEntries() {
  Matrix entries(chosenRows(), columnLayout_.localSize());
  for (Index start = 0; start < chosenRows(); start += rowsPerBatch)
    forEachTile(start, batchOfRows(start), [&](Index /*part*/, Index first, const ConstMatrixRef &tile) {
      entries.block(start, first, tile.rows(), tile.cols()) = tile;
    });
  entries_ = std::move(entries);
}

void DirectSum::apply(const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) const {
  y.setZero();
  for (Index start = 0; start < chosenRows(); start += rowsPerBatch) {
    const IndexList batch = batchOfRows(start);
    std::vector<Matrix> sums(partialSums, Matrix::Zero(sizeOf(batch), x.cols()));
    forEachTile(start, batch, [&](Index part, Index first, const ConstMatrixRef &tile) {
      addProduct(sums[part], 1, Op::plain, tile, Op::plain, x.middleRows(first, tile.cols()));
    });
    for (Index part = 1; part < partialSums; ++part) sums[0] += sums[part];
    comm_->sumMatrix(sums[0]);
    for (Index i = 0; i < sizeOf(batch); ++i)
      if (rowLayout_.owns(batch[i])) y.row(batch[i] - rowLayout_.first()) = sums[0].row(i);
  }
}

void DirectSum::applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) const {
  y.setZero();
  for (Index start = 0; start < chosenRows(); start += rowsPerBatch) {
    const IndexList batch = batchOfRows(start);
    const Matrix values = rowsOnAllRanks(*comm_, rowLayout_, x, batch);
    forEachTile(start, batch, [&](Index /*part*/, Index first, const ConstMatrixRef &tile) {
      addProduct(y.middleRows(first, tile.cols()), 1, Op::adjoint, tile, Op::plain, values);
    });
  }
}

void DirectSum::keepChosenRows(MatrixRef y) const {
  if (!chosen_) return;
  Index next = 0;
  for (const Index row : *chosen_) {
    if (!rowLayout_.owns(row)) continue;
    y.middleRows(next, row - rowLayout_.first() - next).setZero();
    next = row - rowLayout_.first() + 1;
  }
  y.bottomRows(y.rows() - next).setZero();
}

} // namespace fioinv
