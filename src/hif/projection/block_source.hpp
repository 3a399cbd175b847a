// Where the recursion of projection.hpp gets the two things that random products cannot give it: the diagonal blocks of
// the active matrix, and at the root all of it.
#pragma once

#include "hif/panel_matrix.hpp"
#include "hif/projection/projected_operator.hpp"
#include "hif/projection/stencil.hpp"
#include "hif/projection/toeplitz.hpp"
#include "hif/tuning.hpp"

#include <optional>

namespace fioinv {

// The diagonal block D of a cell, as a scaling that nearly makes it the identity.
struct CellScaling {
  StoredMatrix scaling; // C, lower triangular, with C D C^H ~ I
  // Empty if that is exact. Otherwise C D C^H = I + residual, up to an error whose columns lie in the range of the
  // cell's couplings.
  Matrix residual;
};

struct LevelScaling {
  enum class Outcome { scaled, notPositiveDefinite, dearerThanRoot };
  Outcome outcome = Outcome::scaled;
  std::vector<CellScaling> cells; // this rank's
  double logDeterminant = 0;      // this rank's share
};

// The product with the active matrix less its diagonal blocks. Collective.
using CouplingProduct = std::function<Matrix(const ConstMatrixRef &)>;

// Its calls are collective.
class BlockSource {
public:
  virtual ~BlockSource() = default;

  // Whether the matrix is real, even if its products are not known to be.
  virtual bool isReal() const = 0;
  // Whether its blocks are read from products, whose rounding their scalings then magnify.
  virtual bool isProbed() const { return false; }
  // With fewer cells, one more level costs more than it saves at the root.
  virtual Index fewestCells(const BoxTree &tree, Index unknowns) const = 0;

  virtual LevelScaling scaleCells(const ProjectedOperator &active, bool rootIsAffordable, Precision precision) = 0;
  // For a level that has just been scaled. Empty if the source knows nothing cheaper than products with S.
  virtual CouplingProduct couplings(const ProjectedOperator & /*active*/) { return {}; }
  // Each cell of a level tells the basis of its skeleton, from any thread and not collectively. Then the level ends.
  virtual void keepBasis(int /*level*/, Index /*box*/, const ConstMatrixRef & /*adjointOfBasis*/) {}
  virtual void finishLevel(int /*level*/) {}
  virtual void addWholeMatrix(const ProjectedOperator &active, Precision precision, PanelMatrix &matrix) = 0;
};

// From products alone. Cells of one colour share their probes, and the whole matrix takes one product a column.
std::unique_ptr<BlockSource> makeProbedBlocks();

// From the entries of a Toeplitz matrix plus shift I and perhaps a stencil, with no products. The arguments must
// outlive it.
std::unique_ptr<BlockSource> makeToeplitzBlocks(const BoxTree &tree, const ToeplitzEntries &entries, double shift,
                                                const StencilEntries *stencil = nullptr);

// Whether those blocks are affordable. They cost O(N^2) in all, but O(N) on a line without a stencil, so a very long
// strip is better peeled.
bool toeplitzBlocksSuit(const BoxTree &tree, bool withStencil);

} // namespace fioinv
