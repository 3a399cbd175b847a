#include "inversion/factor/product_memo.hpp"

#include "core/decompositions.hpp"
#include "core/interpolative.hpp"
#include "core/product.hpp"
#include "hmatrix/batches.hpp"
#include "hmatrix/hmatrix.hpp"
#include "inversion/factor/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {

ProductMemo::ProductMemo(const Communicator &comm, Term target, Index capacity, Index &products)
    : comm_(comm), target_(std::move(target)), layout_(Layout::even(comm, size())), products_(products),
      capacity_(capacity), basis_(size(), 0), images_(layout_.localSize(), 0) {}

void ProductMemo::forget() {
  capacity_ = 0;
  basis_.resize(size(), 0);
  images_.resize(layout_.localSize(), 0);
}

void ProductMemo::apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const {
  if (std::min(size(), basis_.cols() + x.cols()) > capacity_) capacity_ = 0;
  if (capacity_ == 0) return target_->apply(x, y, precision);
  const Matrix whole = rowsOnAllRanks(comm_, layout_, x, consecutiveIndices(0, size()));
  if (!whole.allFinite()) return target_->apply(x, y, precision);
  // The basis of a real operator stays real, or its images would not.
  const bool inPairs = isReal() && !hasNoImaginaryParts(whole);
  if (basis_.cols() < size())
    learn(inPairs
              ? (Matrix(size(), 2 * x.cols()) << whole.real().cast<Complex>(), whole.imag().cast<Complex>()).finished()
              : whole,
          inPairs);
  products_ -= x.cols();
  y = fioinv::times(images_, adjointTimes(basis_, whole));
}

Matrix ProductMemo::outsideBasis(Matrix x) const {
  addProduct(x, -1, Op::plain, basis_, Op::plain, adjointTimes(basis_, x));
  return x;
}

// In pairs, two real directions share a complex product.
void ProductMemo::learn(Matrix x, bool inPairs) const {
  for (Index j = 0; j < x.cols(); ++j)
    if (const double norm = x.col(j).stableNorm(); std::isnormal(norm)) x.col(j) *= 1 / norm;
  x = outsideBasis(outsideBasis(std::move(x)));
  IndexList fresh = interpolateColumns(x, tuning::roundingOfDoubleProduct).skeleton;
  fresh.resize(std::min(sizeOf(fresh), size() - basis_.cols()));
  if (fresh.empty()) return;
  Matrix directions = thinQR(outsideBasis(thinQR(Matrix(x(Eigen::all, fresh))).q)).q;

  const auto own = directions.middleRows(layout_.first(), layout_.localSize());
  const Index pairs = inPairs ? own.cols() / 2 : 0;
  Matrix input = own.leftCols(own.cols() - pairs);
  input.leftCols(pairs).imag() = own.rightCols(pairs).real();
  Matrix images = target_->times(input);
  products_ += input.cols();
  if (pairs > 0) {
    appendColumns(images, images.leftCols(pairs).imag().cast<Complex>());
    images.imag().setZero();
  }
  basis_.conservativeResize(Eigen::NoChange, basis_.cols() + own.cols());
  images_.conservativeResize(Eigen::NoChange, basis_.cols());
  basis_.rightCols(own.cols()) = directions;
  images_.rightCols(own.cols()) = images;
}

// The rows of Q are interpolated from as many as it has columns. That gives the vectors X in its span that are the
// identity on those rows, and A X less the other columns of A leaves the columns of those rows.
void ProductMemo::readColumns(const std::function<void(const IndexList &, const Matrix &)> &visit) const {
  const Interpolative rows = interpolateColumns(basis_.adjoint(), tuning::roundingOfDoubleProduct);
  Matrix spanned(size(), rows.rank());
  spanned(rows.skeleton, Eigen::all) = Matrix::Identity(rows.rank(), rows.rank());
  spanned(rows.redundant, Eigen::all) = rows.interpolation.adjoint();
  Matrix deduced = fioinv::times(images_, adjointTimes(basis_, spanned));

  Matrix table(layout_.localSize(), capacity_ == size() ? size() : 0);
  const auto found = [&](const IndexList &columns, const Matrix &entries) {
    if (table.cols() > 0) table(Eigen::all, columns) = entries;
    visit(columns, entries);
  };
  const Index width = batchWidthFor(comm_, size());
  for (Index first = 0; first < sizeOf(rows.redundant); first += width) {
    const auto start = rows.redundant.begin() + first;
    const IndexList columns(start, start + std::min(width, sizeOf(rows.redundant) - first));
    const Matrix x = identityColumns(layout_, columns);
    const Matrix entries = target_->times(x);
    products_ += x.cols();
    addProduct(deduced, -1, Op::plain, entries, Op::adjoint, rows.interpolation.middleCols(first, x.cols()));
    found(columns, entries);
  }
  found(rows.skeleton, deduced);
  if (table.cols() == 0) return;
  basis_ = Matrix::Identity(size(), size());
  images_ = std::move(table);
}

} // namespace fioinv
