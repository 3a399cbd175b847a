// Remembers the products of a small operator A. N independent products determine A, so however many setup asks for, no
// more than N need be computed.
//
// It holds an orthonormal basis Q of all vectors so far, and A Q. Only the part of a new vector outside Q is
// multiplied.
#pragma once

#include "core/layout.hpp"
#include "normal/terms.hpp"

namespace fioinv {

class ProductMemo final : public HermitianOperator {
public:
  // Callers add the products that they ask for to `products`, and it corrects that to those that it computes. Once Q
  // would outgrow the capacity, products pass straight to the target.
  ProductMemo(const Communicator &comm, Term target, Index capacity, Index &products);

  Index size() const override { return target_->size(); }
  bool isReal() const override { return target_->isReal(); }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override;

  // Hands over this rank's rows of every column, in any order. It takes one product for each direction outside Q.
  // Collective.
  void readColumns(const std::function<void(const IndexList &columns, const Matrix &entries)> &visit) const;

  // Makes all later products pass straight to the target. A remembered product is exact to rounding only in the norm,
  // which loses the small entries of a graded matrix that a direct product keeps.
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
