// A Hermitian Toeplitz matrix T(x, y) = t(x - y) on a grid, such as K^H K of a nonuniform FFT, in the Fourier basis.
//
// With the waves f_k(x) = n^-1/2 exp(2 pi i k (x - (n - 1) / 2) / n), centred on the grid, and signs (-1)^k, it is real
// and Cauchy-like. Along one axis,
//
//     T(k, l) = (F(k) - F(l)) / sin(pi (k - l) / n),
//     F(k)    = sum over d of sign(d) t(d) exp(-2 pi i k d / n) / (2 i n),
//     T(k, k) = sum over d of (1 - |d| / n) t(d) exp(-2 pi i k d / n),
//
// and on several axes the same holds for each in turn. So 2^d tables of N numbers give any entry in a few operations.
#pragma once

#include "core/box_tree.hpp"
#include "core/operator.hpp"

namespace fioinv {

template <class Real>
using RealMatrixOf = Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic>;

// How far the operator is from commuting with shifts of the grid: a typical singular value of the difference.
// It takes four products for each axis. Collective.
double toeplitzDefect(const Communicator &comm, const Grid &grid, const HermitianOperator &target);

class ToeplitzEntries {
public:
  // Reads t off the columns at 2^(d-1) corners. Every rank gets all the tables. Collective.
  ToeplitzEntries(const Communicator &comm, const Grid &grid, const HermitianOperator &target);

  double meanEigenvalue() const { return tables_[0].mean(); }
  double bytes() const;
  // The matrix on the grid itself, by 2^(d+1) FFTs. The communicator must outlive it. Collective.
  std::unique_ptr<const HermitianOperator> product(const Communicator &comm) const;
  // Between two leaves, for float or double.
  template <class Real>
  RealMatrixOf<Real> block(const BoxTree &tree, Index rowLeaf, Index columnLeaf) const;

  // For a grid that is a line: F, and what divides its differences at a real offset.
  const RealVector &generator() const;
  double cauchyKernel(double offset) const;

private:
  struct Term {
    Index offset;  // in the tables, from the axes after the first
    unsigned axes; // on which row and column differ, as bits
    double weight;
  };
  void expand(const MultiIndex &row, const MultiIndex &column, std::vector<Term> &terms) const;

  Grid grid_;
  Matrix columns_;                          // at the corners
  std::vector<RealVector> tables_;          // by the axes that take F rather than the diagonal
  std::array<RealVector, maxDim> cosecant_; // by k - l + n
};

} // namespace fioinv
