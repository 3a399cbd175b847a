// The diagonal blocks of the cells, from products. Cells of one colour share a probe, so each reads its own block plus
// an error: its couplings to the other cells of that colour. The error is small only if the block is near the identity,
// so each pass probes in the scaling that the last one found.
// The error lies in the range of the couplings, so the redundant rows of a probed block X are exact. Those hold the
// small eigenvalues, which matter most. Taking the Hermitian part of X would spread the error onto them, so the
// estimate is (X X^H)^1/2.
#include "core/interpolative.hpp"
#include "core/parallel.hpp"
#include "core/product.hpp"
#include "core/random.hpp"
#include "core/triangular.hpp"
#include "hif/projection/block_source.hpp"
#include "hif/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

// Enough that cells which share a face get different colours.
Index fewestColours(const BoxTree &tree) { return tree.splitAxes() < maxDim ? 2 : 4; }

// Boxes of one colour share a probe, so give each the colour whose other boxes couple to it most weakly. Couplings fall
// off like the product of the distances along the axes, wrapping around, so they are strongest between boxes in one
// line.
IndexList spreadColours(const Grid &boxes, Index colours) {
  constexpr Index reach = 8;
  Grid window = boxes;
  for (Index &n : window.extent) n = std::min(n, 2 * reach + 1);
  IndexList colourOf(boxes.size(), -1);
  for (Index box = 0; box < boxes.size(); ++box) {
    RealVector coupling = RealVector::Zero(colours);
    for (Index i = 0; i < window.size(); ++i) {
      MultiIndex at = boxes.positionOf(box);
      double strength = 1;
      for (int axis = 0; axis < boxes.dim; ++axis) {
        const Index offset = window.positionOf(i)[axis] + window.lowestFrequency(axis);
        at[axis] = wrap(at[axis] + offset, boxes.extent[axis]);
        strength /= std::abs(offset) <= 1 ? 1 + static_cast<double>(offset * offset)
                                          : 4.0 * static_cast<double>(offset * offset);
      }
      if (const Index colour = colourOf[boxes.indexOf(at)]; colour >= 0) coupling(colour) += strength;
    }
    coupling.minCoeff(&colourOf[box]);
  }
  return colourOf;
}

// The column of the cell that each probe reads. Each cell has a random order of its own, so that a regular coupling
// between two cells cannot be mistaken for a part of their diagonal blocks.
IndexList probingOrder(const ActiveCell &cell) {
  IndexList order = consecutiveIndices(0, cell.size());
  std::sort(order.begin(), order.end(),
            [&](Index a, Index b) { return randomBits(cell.box, a) < randomBits(cell.box, b); });
  return order;
}

// C_i A_ii C_i^H for each cell, plus the error from the other cells of its colour.
std::vector<Matrix> probeCells(const ProjectedOperator &active, const std::vector<CellScaling> &scalings, Index colours,
                               Precision precision) {
  const std::vector<ActiveCell> &cells = active.cells();
  const IndexList colourOf = spreadColours(active.tree().boxes(active.level()), colours);
  std::vector<Matrix> blocks(cells.size());
  std::vector<IndexList> orders(cells.size());
  std::vector<IndexList> members(colours);
  for (Index i = 0; i < sizeOf(cells); ++i) {
    blocks[i].resize(cells[i].size(), cells[i].size());
    orders[i] = probingOrder(cells[i]);
    members[colourOf[cells[i].box]].push_back(i);
  }

  for (const IndexList &probed : members)
    for (Index first = 0; first < active.largestCell(); first += active.batchWidth()) {
      Matrix x = Matrix::Zero(active.layout().localSize(), std::min(active.batchWidth(), active.largestCell() - first));
      const auto forEachProbe = [&](const auto &visit) {
        for (const Index i : probed)
          for (Index j = 0; j < std::min(x.cols(), cells[i].size() - first); ++j) visit(i, j, orders[i][first + j]);
      };
      forEachProbe([&](Index i, Index j, Index k) {
        addEntries(viewOf(x).block(cells[i].firstRow, j, cells[i].size(), 1),
                   scalings[i].scaling.view().middleRows(k, 1).adjoint());
      });
      const Matrix y = active.times(x, precision);
      forEachProbe(
          [&](Index i, Index j, Index k) { blocks[i].col(k) = y.col(j).segment(cells[i].firstRow, cells[i].size()); });
    }
  parallelFor(sizeOf(cells),
              [&](Index i) { blocks[i] = lowerTimes(entriesOf(scalings[i].scaling.view()), blocks[i]); });
  return blocks;
}

double roughNorm(const Matrix &matrix) {
  Matrix x = randomMatrix(matrix.rows(), 1, 0x9e1).normalized();
  double square = 1;
  for (int step = 0; step < tuning::powerStepsForNorm && square > 0; ++step) {
    x = adjointTimes(matrix, times(matrix, Matrix(x / square)));
    square = x.norm();
  }
  return std::sqrt(square);
}

// The lower triangle of (X X^H)^1/2 to within about 15%, and no smaller than a Gram matrix resolves. It is the
// trapezoidal rule in log t for M^1/2 = 2 / pi times the integral of M (M + t^2)^-1 dt, which needs only products.
Matrix roughModulus(const Matrix &x) {
  constexpr double step = tuning::modulusStep;
  const double weight = 2 / M_PI * std::log(step);
  const Index size = x.rows();
  const double norm = roughNorm(x) + 1e-100;
  Matrix square = Matrix::Zero(size, size);
  addGram(square, 1, Op::adjoint, x);
  Matrix root = Matrix::Zero(size, size);
  double t = std::sqrt(step) * norm;
  for (bool resolved = false; !resolved && t > tuning::gramResolution * norm; t /= step) {
    const std::optional<Matrix> factor = inverseCholesky(square + t * t * Matrix::Identity(size, size));
    if (!factor) break;
    root.diagonal().array() += weight * t;
    addGram(root, -weight * t * t * t, Op::plain, *factor);
    resolved = t * roughNorm(*factor) < tuning::modulusEnd;
  }
  root.diagonal().array() += weight * t;
  return root;
}

// Scales the cell further, by the factor of its probed block, and returns the norm by which it then misses the
// identity.
double rescaleCell(const Matrix &probed, CellScaling &cell) {
  if (probed.size() == 0) return 0;
  const std::optional<Matrix> factor = inverseCholesky(roughModulus(probed));
  if (!factor) return HUGE_VAL;
  cell.scaling = StoredMatrix::compact(lowerTimes(*factor, entriesOf(cell.scaling.view())), Precision::float64);
  cell.residual = timesLowerAdjoint(lowerTimes(*factor, probed), *factor);
  cell.residual.diagonal().array() -= 1;
  return roughNorm(cell.residual);
}

// Factors for the rows and columns of the active matrix that give each row a norm near 1. A few random products so
// take out the part of the condition number that lies on the diagonal, which often spares a pass.
RealVector balancingFactors(const ProjectedOperator &active, Precision precision) {
  const Layout &layout = active.layout();
  RealVector factors = RealVector::Ones(layout.localSize());
  for (int round = 0; round < tuning::balancingRounds; ++round) {
    const Matrix probes = randomMatrix(layout.localSize(), tuning::balancingProbes, randomBits(0xba1, round),
                                       active.isReal(), layout.first());
    const RealVector squares = active.times(factors.asDiagonal() * probes, precision).cwiseAbs2().rowwise().mean();
    for (Index i = 0; i < factors.size(); ++i)
      if (squares(i) > 0) factors(i) = std::sqrt(factors(i) / std::sqrt(squares(i)));
  }
  return factors;
}

class ProbedBlocks final : public BlockSource {
public:
  bool isReal() const override { return false; }
  bool isProbed() const override { return true; }

  Index fewestCells(const BoxTree &tree, Index unknowns) const override {
    return unknowns <= tuning::smallRoot ? tree.grid().size() + 1 : tuning::cellsPerColour * fewestColours(tree);
  }

  LevelScaling scaleCells(const ProjectedOperator &active, bool rootIsAffordable, Precision precision) override {
    LevelScaling result;
    // Above the leaves, the unknowns are scaled already.
    const RealVector factors = active.level() == active.tree().leafLevel()
                                   ? balancingFactors(active, precision)
                                   : RealVector::Ones(active.layout().localSize());
    for (const ActiveCell &cell : active.cells())
      result.cells.push_back({StoredMatrix(RealMatrix(factors.segment(cell.firstRow, cell.size()).asDiagonal())), {}});
    Index colours = fewestColours(active.tree());
    Index spent = 0;
    for (int pass = 1;; ++pass) {
      colours = std::min(colours, active.cellCount());
      spent += colours;
      if (rootIsAffordable && pass > 2 && tuning::rootOverProbing * spent > active.cellCount())
        return {LevelScaling::Outcome::dearerThanRoot, {}, 0};
      const std::vector<Matrix> blocks = probeCells(active, result.cells, colours, precision);
      RealVector errors = RealVector::Zero(sizeOf(blocks) + 1);
      parallelFor(sizeOf(blocks), [&](Index i) { errors(i) = rescaleCell(blocks[i], result.cells[i]); });
      const double error = active.comm().maxOf(errors.maxCoeff());
      if (error <= tuning::probingResidual) break;
      if (colours == active.cellCount() || pass == tuning::mostProbingPasses)
        return {LevelScaling::Outcome::notPositiveDefinite, {}, 0};
      if (pass >= 2) colours += colours / 2;
    }
    for (const CellScaling &cell : result.cells)
      result.logDeterminant -= 2 * entriesOf(cell.scaling.view()).diagonal().real().array().log().sum();
    return result;
  }

  void addWholeMatrix(const ProjectedOperator &active, Precision precision, PanelMatrix &matrix) override {
    matrix.addColumns(active.layout(), [&](const Matrix &x) { return active.times(x, precision); });
  }
};

} // namespace

std::unique_ptr<BlockSource> makeProbedBlocks() { return std::make_unique<ProbedBlocks>(); }

} // namespace fioinv
