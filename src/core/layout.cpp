#include "core/layout.hpp"

#include "core/parallel.hpp"

#include <algorithm>
#include <numeric>

namespace fioinv {
namespace {
using RowMajorMatrix = Eigen::Matrix<Complex, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Index rowBytes(const RowMajorMatrix &matrix) { return matrix.cols() * static_cast<Index>(sizeof(Complex)); }

// Calls copy(i, j) for every entry of a block, on all threads when the block is large.
template <class Copy>
void forEachEntry(Index rows, Index cols, const Copy &copy) {
  constexpr Index entriesPerTask = 1 << 13;
  const Index runs = std::min<Index>(rows * cols / entriesPerTask + 1, threadCount());
  parallelFor(runs, [&](Index run) {
    const Index end = (run + 1) * rows / runs;
    for (Index j = 0; j < cols; ++j)
      for (Index i = run * rows / runs; i < end; ++i) copy(i, j);
  });
}

} // namespace

Layout Layout::even(const Communicator &comm, Index size) {
  IndexList starts(comm.size() + 1);
  for (Index rank = 0; rank <= comm.size(); ++rank)
    starts[rank] = rank * (size / comm.size()) + std::min(rank, size % comm.size());
  return {comm.rank(), std::move(starts)};
}

Layout Layout::fromLocalSize(const Communicator &comm, Index localSize) {
  std::vector<double> sizes(comm.size(), 0);
  sizes[comm.rank()] = static_cast<double>(localSize);
  comm.sum(sizes.data(), comm.size());
  IndexList starts{0};
  for (const double size : sizes) starts.push_back(starts.back() + static_cast<Index>(size));
  return {comm.rank(), std::move(starts)};
}

Layout Layout::weighted(const Communicator &comm, const std::vector<double> &weights) {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  IndexList starts(comm.size() + 1, 0);
  double before = 0;
  for (const double weight : weights) {
    ++starts[1 + std::min(comm.size() - 1, static_cast<int>((before + weight / 2) / total * comm.size()))];
    before += weight;
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  return {comm.rank(), std::move(starts)};
}

IndexList Layout::rowsAbove(const RealVector &values, double bound) const {
  IndexList rows;
  for (Index i = 0; i < values.size(); ++i)
    if (values[i] > bound) rows.push_back(first() + i);
  return rows;
}

Remote Layout::locate(Index row) const {
  const auto start = std::upper_bound(starts_.begin(), starts_.end(), row) - 1;
  return {static_cast<int>(start - starts_.begin()), row - *start};
}

Matrix rowsOnAllRanks(const Communicator &comm, const Layout &layout, const ConstMatrixRef &owned,
                      const IndexList &rows) {
  Matrix shared = Matrix::Zero(sizeOf(rows), owned.cols());
  for (Index i = 0; i < sizeOf(rows); ++i)
    if (layout.owns(rows[i])) shared.row(i) = owned.row(rows[i] - layout.first());
  comm.sumMatrix(shared);
  return shared;
}

RowExchange::RowExchange(const Communicator &comm, const Layout &layout, IndexList wanted) : count_(sizeOf(wanted)) {
  if (comm.size() == 1) {
    localRows_ = std::move(wanted);
    return;
  }
  std::vector<Remote> leaves(wanted.size());
  std::transform(wanted.begin(), wanted.end(), leaves.begin(), [&](Index row) { return layout.locate(row); });
  exchange_ = comm.plan(layout.localSize(), leaves);
}

Matrix RowExchange::gather(const ConstMatrixRef &owned) const {
  if (!exchange_) {
    Matrix wanted(count_, owned.cols());
    forEachEntry(count_, owned.cols(), [&](Index i, Index j) { wanted(i, j) = owned(localRows_[i], j); });
    return wanted;
  }
  const RowMajorMatrix roots = owned;
  RowMajorMatrix leaves(count_, owned.cols());
  exchange_->gather(roots.data(), leaves.data(), rowBytes(roots));
  return leaves;
}

void RowExchange::scatter(const ConstMatrixRef &wanted, MatrixRef owned) const {
  if (!exchange_) {
    forEachEntry(count_, owned.cols(), [&](Index i, Index j) { owned(localRows_[i], j) = wanted(i, j); });
    return;
  }
  const RowMajorMatrix leaves = wanted;
  RowMajorMatrix roots = owned;
  exchange_->scatter(leaves.data(), roots.data(), rowBytes(roots));
  owned = roots;
}

void RowExchange::scatterAdd(const ConstMatrixRef &wanted, MatrixRef owned) const {
  if (!exchange_) {
    for (Index j = 0; j < owned.cols(); ++j)
      for (Index i = 0; i < count_; ++i) owned(localRows_[i], j) += wanted(i, j);
    return;
  }
  const RowMajorMatrix leaves = wanted;
  RowMajorMatrix roots = owned;
  exchange_->scatterAdd(leaves.data(), roots.data(), roots.cols());
  owned = roots;
}

} // namespace fioinv
