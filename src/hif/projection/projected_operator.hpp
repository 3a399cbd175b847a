// P^H A P, the operator on the unknowns that are still active, where P holds the nested skeleton bases of all finer
// levels. Active unknowns are numbered in tree order, and a rank has those of the cells that it owns.
#pragma once

#include "core/box_tree.hpp"
#include "core/layout.hpp"
#include "core/memory.hpp"
#include "core/operator.hpp"
#include "hif/factored_inverse.hpp"

#include <functional>

namespace fioinv {

struct ActiveCell {
  Index box = 0;
  Index firstRow = 0; // among this rank's
  IndexList unknowns; // the places of the vector that hold its coefficients

  Index size() const { return sizeOf(unknowns); }
};

// The boxes of a level in tree order, and where each one's rows lie.
struct LevelRows {
  IndexList boxes;
  std::vector<Run> runs; // by box
};

// From the number of rows of each box, or else with all its unknowns.
LevelRows arrangeLevel(const BoxTree &tree, int level);
LevelRows arrangeLevel(const BoxTree &tree, int level, const IndexList &sizes);

class ProjectedOperator {
public:
  // Starts with P = I and the leaves as cells. Collective, as are the products and project().
  ProjectedOperator(const BoxTree &tree, const HermitianOperator &target, const MemoryBudget &budget);

  const BoxTree &tree() const { return tree_; }
  const Communicator &comm() const { return tree_.comm(); }
  bool isReal() const { return target_.isReal(); }
  int level() const { return level_; }
  const std::vector<ActiveCell> &cells() const { return cells_; } // this rank's
  const Layout &layout() const { return layout_; }
  Index cellCount() const { return tree_.boxes(level_).size(); }
  Index largestCell() const { return largestCell_; }
  Index batchWidth() const { return batchWidth_; }
  // A parallelFor() for dense work on whole cells. Large ones take turns, and each has all the threads.
  void forCells(Index count, const std::function<void(Index)> &body) const;

  Matrix times(const ConstMatrixRef &x, Precision precision) const;

  // Keeps of each cell the span of the leading columns of its transform, and joins siblings.
  void project(std::vector<StoredMatrix> transforms, const IndexList &ranks);

  const FactoredInverse &factors() const { return factors_; } // one stage for each call of project()
  FactoredInverse takeFactors() { return std::move(factors_); }

private:
  // What leads from the cells of one level to those of the next.
  struct Step {
    IndexList ranks; // by block of the stage
    RowExchange toParents;
  };

  void enterLevel(const LevelRows &rows, const IndexList &unknowns);
  Matrix applyBases(Index step, bool adjoint, const Matrix &x, Precision precision) const;

  const BoxTree &tree_;
  const HermitianOperator &target_;
  Index batchWidth_;
  RowExchange toLeaves_;
  std::vector<Step> steps_;
  FactoredInverse factors_;
  int level_;
  std::vector<ActiveCell> cells_;
  Layout layout_;
  Index largestCell_ = 0;
};

} // namespace fioinv
