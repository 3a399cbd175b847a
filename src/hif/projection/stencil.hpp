// A Hermitian matrix that couples only nearby points of a grid, with coefficients r_d(x) = R(x, x + d) that may vary
// from point to point, in the Fourier basis of toeplitz.hpp. Offsets wrap around the grid. Along one axis,
//
//     R(k, l) = sum over d of exp(2 pi i l d / n) p_d(k - l),
//     p_d(m)  = sum over x of r_d(x) exp(-2 pi i m (x + 1/2) / n) / n,
//
// so a table for each offset gives any entry. It is real if reversing the grid conjugates R, as for a Laplacian with
// the same condition on opposite sides.
#pragma once

#include "core/box_tree.hpp"
#include "core/matrix_view.hpp"
#include "core/operator.hpp"

#include <map>
#include <optional>

namespace fioinv {

class StencilEntries {
public:
  // From products with combs of points. Nothing if every short stencil misses a typical product by more than the
  // allowed error. Every rank gets all the tables. Collective.
  static std::optional<StencilEntries> read(const Communicator &comm, const Grid &grid, const HermitianOperator &target,
                                            double allowedError);

  bool isReal() const { return isReal_; }
  // Between two leaves. The result has contiguous columns, and is real if the matrix is.
  void addBlock(const BoxTree &tree, Index rowLeaf, Index columnLeaf, const MatrixView &to) const;

private:
  struct Table {
    MultiIndex offset;
    Eigen::VectorXcd values; // p_d, with m from 1 - n to n - 1 on the first axis, and from 0 to n - 1 on the others
  };

  // From r_d, by offsets from 0 to n - 1.
  StencilEntries(const Grid &grid, const std::map<MultiIndex, Eigen::VectorXcd> &coefficients, double allowedError);
  void sumOtherAxes(const std::vector<Table> &group, const MultiIndex &row, const MultiIndex &column, Index width,
                    MatrixRef window) const;

  Grid grid_;
  bool isReal_;
  std::vector<std::vector<Table>> groups_;     // each has one offset along the first axis
  std::array<Eigen::VectorXcd, maxDim> roots_; // exp(2 pi i k / n)
};

} // namespace fioinv
