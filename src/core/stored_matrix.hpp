// A factor that is kept in single or double precision, and applied in double either way.
#pragma once

#include "core/types.hpp"

#include <variant>

namespace fioinv {

class StoredMatrix {
public:
  using Entries = std::variant<SingleMatrix, Matrix>;

  StoredMatrix() = default;
  explicit StoredMatrix(Entries entries) : entries_(std::move(entries)) {}
  StoredMatrix(const ConstMatrixRef &matrix, Precision storage);

  const Entries &entries() const { return entries_; }
  Index rows() const;
  Index cols() const;
  double bytes() const;

  void apply(const ConstMatrixRef &x, MatrixRef y) const;        // y = A x
  void applyAdjoint(const ConstMatrixRef &x, MatrixRef y) const; // y = A^H x

private:
  Entries entries_;
};

} // namespace fioinv
