// The products of a small operator, remembered, so that no direction is paid for twice. N independent products tell all
// of it, so whatever setup tries, it need take no more than those.
//
// It holds an orthonormal basis Q of all that it was asked, and A Q. Only the part of a vector outside Q is multiplied.
#pragma once

#include "core/layout.hpp"
#include "normal/terms.hpp"

namespace fioinv {

class ProductMemo final : public HermitianOperator {
public:
  // Its callers count what they ask in `products`, and it corrects that to what was taken. Once Q would outgrow the
  // capacity, products pass through.
  ProductMemo(const Communicator &comm, Term target, Index capacity, Index &products);

  Index size() const override { return target_->size(); }
  bool isReal() const override { return target_->isReal(); }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override;

  // Hands over this rank's rows of every column, in any order. It takes one product for each direction outside Q.
  // Collective.
  void readColumns(const std::function<void(const IndexList &columns, const Matrix &entries)> &visit) const;

  // A remembered product is right to rounding in the norm, but not entry by entry, as that of a graded matrix is.
  // From here on, all products pass through.
  void forget();
  bool isEmpty() const { return basis_.cols() == 0; }

private:
  Matrix outsideBasis(Matrix x) const;
  void learn(Matrix x, bool inPairs) const;

  const Communicator &comm_;
  Term target_;
  Layout layout_;
  Index &products_;
  mutable Index capacity_;
  mutable Matrix basis_;  // whole, on every rank
  mutable Matrix images_; // this rank's rows
};

} // namespace fioinv
