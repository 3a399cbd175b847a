// A view of a matrix's entries, without a copy: real or complex, in either precision, at any strides.
#pragma once

#include "core/types.hpp"

#include <type_traits>
#include <utility>

namespace fioinv {

template <class Void>
struct BasicView {
  Void *data = nullptr;
  Precision precision = Precision::float64;
  bool isComplex = false;
  Index rows = 0;
  Index cols = 0;
  Index rowStride = 0; // both count real numbers
  Index columnStride = 0;
  bool isConjugated = false;

  // Calls body with a pointer to the entry, or to its real part, as float or double.
  template <class Body>
  void visit(Index row, Index column, const Body &body) const {
    const Index offset = row * rowStride + column * columnStride;
    if (precision == Precision::float32) return body(static_cast<Number<float> *>(data) + offset);
    body(static_cast<Number<double> *>(data) + offset);
  }

  BasicView block(Index row, Index column, Index height, Index width) const {
    BasicView part = *this;
    part.rows = height;
    part.cols = width;
    if (height > 0 && width > 0) visit(row, column, [&](auto *first) { part.data = first; });
    return part;
  }
  BasicView middleRows(Index first, Index count) const { return block(first, 0, count, cols); }
  BasicView transpose() const {
    return {data, precision, isComplex, cols, rows, columnStride, rowStride, isConjugated};
  }
  BasicView adjoint() const { return {data, precision, isComplex, cols, rows, columnStride, rowStride, !isConjugated}; }
  BasicView realParts() const { return {data, precision, false, rows, cols, rowStride, columnStride, false}; }

  template <class Other, class = std::enable_if_t<std::is_same_v<Other, const Void> && !std::is_const_v<Void>>>
  operator BasicView<Other>() const {
    return {data, precision, isComplex, rows, cols, rowStride, columnStride, isConjugated};
  }

private:
  template <class Real>
  using Number = std::conditional_t<std::is_const_v<Void>, const Real, Real>;
};

using MatrixView = BasicView<void>;
using ConstMatrixView = BasicView<const void>;

// Of an Eigen matrix or block. The view is writable if the argument is.
template <class Dense>
auto viewOf(Dense &&matrix) {
  using Entry = std::remove_pointer_t<decltype(matrix.data())>;
  using Traits = Eigen::NumTraits<std::remove_const_t<Entry>>;
  constexpr Index parts = Traits::IsComplex ? 2 : 1;
  return BasicView<std::conditional_t<std::is_const_v<Entry>, const void, void>>{
      matrix.data(),
      std::is_same_v<typename Traits::Real, float> ? Precision::float32 : Precision::float64,
      parts == 2,
      matrix.rows(),
      matrix.cols(),
      parts * matrix.rowStride(),
      parts * matrix.colStride()};
}

// to += from, of the same shape and of any two kinds. A real result takes the real parts.
void addEntries(const MatrixView &to, const ConstMatrixView &from);

Matrix entriesOf(const ConstMatrixView &view);

bool hasNoImaginaryParts(const ConstMatrixRef &a);

} // namespace fioinv
