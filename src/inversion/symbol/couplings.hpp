// With c components at each point, the symbol is a Hermitian c by c matrix s in each cell. Written as L diag(d) L^H
// with a unit lower triangular L, it is undone by diag(d)^-1/2 L^-1: L^-1 decouples the components, and each is then
// divided by a number, as a single component is. Nothing here is collective.
#pragma once

#include "inversion/symbol/gabor_frame.hpp"

namespace fioinv::symbol {

// A unit lower triangular matrix U for each cell. A row holds a cell, and has no columns where U is the identity.
using Couplings = Eigen::ArrayXXcf;

constexpr Index pairsOf(Index components) { return components * (components - 1) / 2; }
constexpr Index pairOf(Index row, Index column) { return pairsOf(row) + column; } // its column of Couplings

// U^H diag(multiplier) U in each cell, with either U left out. The cells of one component follow those of the last.
struct CellMatrices {
  const Cells &multiplier;
  const Couplings &couplings;
  bool couplesBefore = false;
  bool couplesAfter = false;
};

// In place, on the coefficients of a slab, as GaborFrame::visit() shows them.
void multiplySlab(const CellMatrices &matrices, Index components, Index firstCell, Index cells, Packed *coefficients);

// The sums of u u^H over the coefficients u of some vectors, in each cell: the c squares, and then the real and the
// imaginary part for each pair.
class Covariances {
public:
  Covariances(Index components, Index cells);

  void addSlab(Index firstCell, Index cells, const Packed *coefficients);
  std::vector<Cells> &parts() { return parts_; }
  const std::vector<Cells> &parts() const { return parts_; }
  Index components() const { return components_; }

private:
  Index components_;
  std::vector<Cells> parts_;
};

// What noise x and its image y show of the symbol: L^-1, and the spectrogram of an operator with the symbol d and the
// same coherence.
struct DecoupledSpectrogram {
  Spectrogram spectrogram;
  Couplings decouplings;
};

// `cross` is Re(x^H y) in each cell.
DecoupledSpectrogram decouple(const Covariances &x, const Covariances &y, const Cells &cross);

// The U of L^-1 diag(multiplier) couplings = diag(multiplier) U, with only this share of what L^-1 adds to the
// identity. Null stands for the identity.
Couplings decoupledFurther(const Couplings *couplings, const Cells *multiplier, const Couplings &decouplings,
                           double step);

} // namespace fioinv::symbol
