// The band on a patch of leaves, interpolated from a few of its rows.
//
// For a fixed offset d, S(xi, xi + d) is a Fourier coefficient of the symbol of S at xi. If the kernel is smooth in xi
// it varies slowly, and the more slowly the farther xi is from zero. So a polynomial through the rows at Chebyshev
// nodes gives all the others. That smoothness is not guaranteed, so each patch is tested: the kernel at every frequency
// that the patch reaches, and the polynomial on further rows of S.
#pragma once

#include "hmatrix/band/band_shape.hpp"
#include "hmatrix/band/chebyshev_nodes.hpp"
#include "hmatrix/band/index_box.hpp"

namespace fioinv {

class SymbolPatch {
public:
  // Nothing if it fails a test. No row in the box may reach beyond the grid.
  static std::optional<SymbolPatch> fit(const IndexBox &box, const SmoothNormal &normal, const BandShape &shape,
                                        const Quadrature &rule, double threshold);

  // The band on these rows of the box, in one column for each.
  Matrix rowsAt(const std::vector<MultiIndex> &rows) const;
  // The place of an offset within the radius in such a column, or -1 if its entries are negligible.
  Index placeOf(const MultiIndex &row, const MultiIndex &column) const {
    return places_[offsets_.indexOf(offsetOf(row, column))];
  }

private:
  SymbolPatch(const IndexBox &box, int dim, Index radius, double threshold);

  // Its position in offsets_.
  MultiIndex offsetOf(const MultiIndex &row, const MultiIndex &column) const {
    return {column[0] - row[0] + offsets_.extent[0] / 2, column[1] - row[1] + offsets_.extent[1] / 2,
            column[2] - row[2] + offsets_.extent[2] / 2};
  }
  template <class Real>
  Matrix integrate(const std::vector<MultiIndex> &rows, const SmoothNormal &normal, const BandShape &shape,
                   const Quadrature &rule) const;

  IndexBox reach_; // holds the columns of all rows
  Grid offsets_;
  Precision precision_;
  std::vector<ChebyshevNodes> nodes_; // by axis
  IndexList places_;
  Matrix atNodes_;
};

} // namespace fioinv
