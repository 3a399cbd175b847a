#include "hif/projection/projection.hpp"

#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/parallel.hpp"
#include "core/precision.hpp"
#include "core/product.hpp"
#include "core/random.hpp"
#include "core/setting.hpp"
#include "hif/projection/skeleton_sketch.hpp"
#include "hif/skeleton.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <utility>

namespace fioinv {
namespace {

// The threshold and the precisions, from the tolerance and the largest condition number of a leaf.
struct ProjectionAccuracy {
  double threshold = 0;
  Precision storage = Precision::float64;
  Precision arithmetic = Precision::float64; // of sketches, of most blocks and of the root's factorization
  Precision probes = Precision::float64;     // of the products that read whole blocks

  ProjectionAccuracy() = default;
  ProjectionAccuracy(const ProjectionSettings &settings, double condition) {
    const double tolerance = settings.tolerance;
    threshold = std::min(tolerance, tuning::loosestProjectionTolerance) *
                std::min(tuning::thresholdPerTolerance / std::pow(condition, 0.25),
                         tuning::mostAmplification / std::sqrt(condition));
    if (!settings.mayUseSingle) return;
    storage = precisionFor(tolerance, tuning::roundingsOfFactors(condition));
    // A block has the square of its factor's condition number.
    arithmetic = precisionFor(tolerance, tuning::roundingsOfFactors(condition * condition));
    probes = precisionFor(tolerance, tuning::roundingsOfProbes(condition));
  }
};

// Roughly that of the block whose inverse Cholesky factor this is: its mean pivot over its smallest eigenvalue.
double conditionOfScaled(const Matrix &scaling) {
  if (scaling.size() == 0) return 1;
  Matrix x = randomMatrix(scaling.rows(), 1, 0xc0d);
  for (int step = 0; step < tuning::powerStepsForCondition; ++step)
    x = adjointTimes(scaling, Matrix(times(scaling, x).normalized()));
  return x.squaredNorm() * scaling.diagonal().cwiseAbs2().cwiseInverse().mean();
}

// The skeleton rows above the redundant ones.
Matrix splitCell(CellScaling cell, const SkeletonSplit &split, double &logDeterminant) {
  Matrix rows = split.rotate(entriesOf(std::exchange(cell.scaling, {}).view()));
  const Index redundant = rows.rows() - split.rank();
  if (cell.residual.size() == 0 || redundant == 0) return rows;
  // The redundant rows of a probed block are free of its error, so they can be eliminated as they stand.
  const Matrix columns = split.rotate(split.rotate(std::move(cell.residual)).bottomRows(redundant).adjoint());
  const auto corner = columns.bottomRows(redundant);
  const Matrix scaling =
      inverseFactor(Matrix::Identity(redundant, redundant) + 0.5 * (corner + corner.adjoint()), logDeterminant);
  rows.bottomRows(redundant) = lowerTimes(scaling, rows.bottomRows(redundant));
  addProduct(rows.topRows(split.rank()), -1, Op::plain, timesLowerAdjoint(columns.topRows(split.rank()), scaling),
             Op::plain, rows.bottomRows(redundant));
  return rows;
}

class Projection {
public:
  Projection(const BoxTree &tree, const HermitianOperator &matrix, BlockSource &source,
             const ProjectionSettings &settings, const std::function<void(const Stage &)> &stageDone)
      : active_(tree, matrix, settings.budget), source_(source), settings_(settings), stageDone_(stageDone) {
    accuracy_.storage = ProjectionAccuracy(settings, tuning::conditionWithoutLeaves).storage;
  }

  std::optional<FactoredInverse> run() {
    for (double keptShare = 0; isNextLevelWorthwhile(keptShare);) {
      const Index before = active_.layout().size();
      requireMemoryForLevel();
      LevelScaling scaling = source_.scaleCells(active_, rootIsAffordable(before), blockPrecision());
      if (scaling.outcome == LevelScaling::Outcome::notPositiveDefinite) return std::nullopt;
      if (scaling.outcome == LevelScaling::Outcome::dearerThanRoot) break;
      logDeterminant_ += comm().sumOf(scaling.logDeterminant);
      if (active_.level() == active_.tree().leafLevel()) chooseAccuracy(scaling.cells);
      skeletonize(std::move(scaling.cells), keptShare);
      if (std::isnan(logDeterminant_)) return std::nullopt;
      keptShare = static_cast<double>(active_.layout().size()) / static_cast<double>(before);
      requireAffordableRoot(keptShare);
    }
    return factorRoot();
  }

private:
  const Communicator &comm() const { return active_.comm(); }
  double heldBytes() const { return comm().sumOf(active_.factors().bytes()); }
  bool rootIsAffordable(Index order) const {
    return isAffordableRoot(comm(), order, settings_.budget, heldBytes(), accuracy_.arithmetic, source_.isReal());
  }
  Precision blockPrecision() const { return source_.isProbed() ? accuracy_.probes : accuracy_.arithmetic; }

  bool isNextLevelWorthwhile(double keptShare) const {
    if (active_.layout().size() == 0 || active_.cellCount() < tuning::fewestCells) return false;
    return !rootIsAffordable(active_.layout().size()) ||
           (keptShare <= tuning::uselessShare &&
            active_.cellCount() >= source_.fewestCells(active_.tree(), active_.layout().size()));
  }

  void requireMemoryForLevel() const {
    constexpr Index copies = 3; // scalings, samples, and factors with the work on them
    Index entries = 0;
    for (const ActiveCell &cell : active_.cells()) entries += copies * cell.size() * cell.size();
    settings_.budget.require(heldBytes() + comm().sumOf(bytesOfEntries(entries)) / (source_.isReal() ? 2 : 1),
                             concatenate("factoring level ", active_.level()));
  }

  // Fails early if even an optimistic forecast gives too large a root. It assumes that each later level keeps the
  // square of the share that this one kept, as far as the surface of a cell allows.
  void requireAffordableRoot(double keptShare) const {
    const BoxTree &tree = active_.tree();
    auto order = static_cast<double>(active_.layout().size());
    for (int level = active_.level(); tree.boxes(level).size() >= tuning::fewestCells; --level)
      order *= std::max(keptShare * keptShare, tuning::leastKeptShare);
    if (tree.splitAxes() > 1 || keptShare > tuning::uselessShare) requireRoot(static_cast<Index>(order));
  }

  void requireRoot(Index order) const {
    if (!rootIsAffordable(order))
      failAsIncompressible(order, active_.tree().unknownCount(), settings_.budget, heldBytes(), accuracy_.arithmetic,
                           source_.isReal());
  }

  void chooseAccuracy(const std::vector<CellScaling> &leaves) {
    RealVector conditions = RealVector::Ones(sizeOf(leaves) + 1);
    parallelFor(sizeOf(leaves),
                [&](Index i) { conditions(i) = conditionOfScaled(entriesOf(leaves[i].scaling.view())); });
    accuracy_ = ProjectionAccuracy(settings_, comm().maxOf(conditions.maxCoeff()));
  }

  void skeletonize(std::vector<CellScaling> scalings, double lastKeptShare) {
    const std::vector<ActiveCell> &cells = active_.cells();
    std::vector<Interpolative> skeletons =
        sketchSkeletons(active_, source_.couplings(active_), scalings, source_.isReal(), accuracy_.threshold,
                        lastKeptShare, accuracy_.arithmetic);
    std::vector<StoredMatrix> transforms(cells.size());
    IndexList ranks(cells.size());
    RealVector logDeterminants = RealVector::Zero(sizeOf(cells));
    active_.forCells(sizeOf(cells), [&](Index i) {
      ranks[i] = skeletons[i].rank();
      Matrix rows = splitCell(std::move(scalings[i]), SkeletonSplit(std::move(skeletons[i]), Precision::float64),
                              logDeterminants(i));
      source_.keepBasis(active_.level(), cells[i].box, rows.topRows(ranks[i]));
      transforms[i] = StoredMatrix::zeros(rows.rows(), rows.rows(), hasNoImaginaryParts(rows), accuracy_.storage);
      addEntries(transforms[i].view(), viewOf(rows).adjoint());
    });
    logDeterminant_ += comm().sumOf(logDeterminants.sum());
    source_.finishLevel(active_.level());
    active_.project(std::move(transforms), ranks);
    releaseFreedMemory(active_.factors().bytes());
    stageDone_(active_.factors().stages.back());
  }

  std::optional<FactoredInverse> factorRoot() {
    requireRoot(active_.layout().size());
    IndexList unknowns;
    for (const ActiveCell &cell : active_.cells())
      unknowns.insert(unknowns.end(), cell.unknowns.begin(), cell.unknowns.end());
    PanelMatrix root(comm(), active_.layout().size(), accuracy_.arithmetic);
    source_.addWholeMatrix(active_, blockPrecision(), root);
    FactoredInverse inverse = active_.takeFactors();
    inverse.logDeterminant = logDeterminant_;
    if (!root.factorInto(inverse, joinedOverRanks(comm(), unknowns), accuracy_.storage)) return std::nullopt;
    if (root.order() > 0) stageDone_(inverse.stages.back());
    return inverse;
  }

  ProjectedOperator active_;
  BlockSource &source_;
  const ProjectionSettings &settings_;
  const std::function<void(const Stage &)> &stageDone_;
  ProjectionAccuracy accuracy_;
  double logDeterminant_ = 0;
};

} // namespace

std::optional<FactoredInverse> factorizeByProjection(const BoxTree &tree, const HermitianOperator &matrix,
                                                     BlockSource &source, const ProjectionSettings &settings,
                                                     const std::function<void(const Stage &)> &stageDone) {
  return Projection(tree, matrix, source, settings, stageDone).run();
}

bool isAffordableRoot(const Communicator &comm, Index order, const MemoryBudget &budget, double heldBytes,
                      Precision precision, bool real) {
  return heldBytes + PanelMatrix::bytesFor(order, precision, real) <= budget.bytes &&
         (budget.isGivenByUser || choleskyFlops(order) / (real ? 4 : 1) <= tuning::longestRootFlops * comm.size());
}

void failAsIncompressible(Index order, Index unknowns, const MemoryBudget &budget, double heldBytes,
                          Precision precision, bool real) {
  const double bytes = PanelMatrix::bytesFor(order, precision, real);
  fail(Cause::outOfMemory, "K^H K does not compress",
       heldBytes + bytes <= budget.bytes ? "" : " within the memory budget of " + describeBytes(budget.bytes),
       ": about ", order, " of its ", unknowns, " unknowns would be left to a dense factorization, of ",
       describeBytes(bytes), " and ", std::setprecision(2), choleskyFlops(order),
       " operations. CG or LSQR with the symbol (", Setting::solves, ") or with none (", Setting::noPreconditioner,
       ") is the better tool for it. Else check ", Setting::grid, ", loosen ", Setting::inverseTolerance,
       " to 0.1, add a larger shift, or set ", Setting::inverseBudget, " to go on however long it takes");
}

} // namespace fioinv
