// The exact K, by direct sums: the truth against which a butterfly is measured.
#pragma once

#include "core/kernel.hpp"
#include "core/layout.hpp"
#include "core/operator.hpp"

namespace fioinv {

// K on chosen rows, and zero on the others. Sizes and layouts are those of the butterfly. A product evaluates
// chosenRows() * cols() entries, however many vectors it takes. It refers to the team, the kernel and the sampling.
class DirectSum final : public LinearOperator {
public:
  // All rows. Collective, as are the other constructors.
  DirectSum(const Team &team, const Kernel &kernel, const Sampling &sampling);
  // One row at random from each of rowCount equal runs of rows; all rows when there are no more than that.
  DirectSum(const Team &team, const Kernel &kernel, const Sampling &sampling, Index rowCount);
  // The same ascending global rows on every rank.
  DirectSum(const Team &team, const Kernel &kernel, const Sampling &sampling, IndexList rows);

  Index rows() const override { return rowLayout_.size(); }
  Index cols() const override { return sampling_->cols(); }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override;
  void applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override;

  Index chosenRows() const { return chosen_ ? sizeOf(*chosen_) : rows(); }
  // Zeroes the rows that were not chosen: restricts another operator's result, or its adjoint's argument, alike.
  void keepChosenRows(MatrixRef y) const;

private:
  IndexList batchOfRows(Index first) const;
  bool owns(Index row) const { return row >= rowLayout_.first() && row < rowLayout_.first() + rowLayout_.localSize(); }

  const Team *team_;
  const Kernel *kernel_;
  const Sampling *sampling_;
  Layout rowLayout_;
  Layout columnLayout_;
  std::optional<IndexList> chosen_; // empty for all rows
};

// How the rows of K are split over the ranks. Collective.
Layout rowLayoutOf(const Team &team, const Sampling &sampling);

// The points of the given global rows, which must be the same on every rank. Collective.
Points sharedRowPoints(const Team &team, const Sampling &sampling, const Layout &layout, const IndexList &rows);

// first, first + 1, ...
IndexList consecutiveIndices(Index first, Index count);

// One index at random from each of count equal runs of [0, size), ascending; all of them when count >= size.
IndexList stratifiedIndices(Index size, Index count, std::uint64_t key);

} // namespace fioinv
