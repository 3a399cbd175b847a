// A dense Hermitian matrix whose lower triangle is split into panels of columns, which go to the ranks in turn, and its
// right-looking block Cholesky factorization: 4 n^3 / 3 operations on n^2 / 2 entries, and a quarter of that if real.
//
// ScaLAPACK is not used, since on a complex PETSc its Mat cannot hold real or single-precision panels. Ranks beyond the
// number of panels get none, and an application takes the panels one after another, so more ranks divide the root's
// memory but not its time.
#pragma once

#include "core/keyed_blocks.hpp"
#include "core/layout.hpp"
#include "hif/factored_inverse.hpp"

#include <cmath>

namespace fioinv {

class PanelMatrix {
public:
  // A zero matrix. It is held and factored in this precision, and as real numbers until a complex block is added.
  PanelMatrix(const Communicator &comm, Index order, Precision precision);
  // The same with panels that end where these groups of rows do, such as the cells of a level. Distant groups should
  // have a block of low rank. The factorization exploits that, at an error of threshold in each column of a block.
  PanelMatrix(const Communicator &comm, const IndexList &groupEnds, Precision precision, double threshold);

  // On all ranks together, while it is factored.
  static double bytesFor(Index order, Precision precision = Precision::float64, bool real = false);
  Index order() const { return edges_.back(); }

  // Adds blocks from any ranks, keyed by their first row and column. Parts above the diagonal do not count. Collective.
  void add(const KeyedBlocks &blocks);
  // Adds a matrix from its products with unit vectors. The layout splits both x and the product. Collective.
  void addColumns(const Layout &rows, const std::function<Matrix(const Matrix &x)> &times);
  void shiftDiagonal(double shift);

  // Appends L^-H to the inverse, one stage a panel, and is used up. The unknowns are those of all the rows.
  // False, on all ranks, if the matrix is not positive definite. Collective.
  bool factorInto(FactoredInverse &inverse, const IndexList &unknowns, Precision storage);

private:
  int ownerOf(Index panel) const { return static_cast<int>(panel % comm_->size()); }
  Index panelOf(Index column) const;
  Index widthOf(Index panel) const { return edges_[panel + 1] - edges_[panel]; }
  MatrixView entriesOfPanel(Index panel);
  StoredMatrix eliminate(Index panel, StoredMatrix &below, Precision storage, double &logDeterminant);
  void updateLaterPanels(Index panel, const ConstMatrixView &below);

  const Communicator *comm_;
  IndexList edges_{0}; // the first column of each panel, and then the order
  Precision precision_;
  double threshold_; // 0 for exact updates
  bool isReal_ = true;
  std::map<Index, StoredMatrix> panels_; // this rank's, each from its diagonal block down; empty until first used
};

inline double choleskyFlops(Index order) { return 4.0 / 3 * std::pow(static_cast<double>(order), 3); }

} // namespace fioinv
