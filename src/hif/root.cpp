#include "core/layout.hpp"
#include "core/product.hpp"
#include "hif/panel_matrix.hpp"
#include "hif/stages.hpp"
#include "hif/tuning.hpp"

#include <iterator>
#include <utility>

namespace fioinv {
namespace {

// The cell's factors of the blocks that reach another cell of its level, keyed by the side there and by that cell.
void addFactorsFor(const BoxTree &tree, int level, const Cell &cell, Index other, KeyedBlocks &factors) {
  for (const Link &link : cell.links)
    if (link.rank > 0 && tree.ancestor(level, other, link.side.level) == link.side.partner)
      factors[link.side.opposite().key(other)] = cell.factor(link);
}

} // namespace

bool factorWideRoot(ActiveMatrix active, Precision precision, double threshold, FactoredInverse &inverse) {
  const BoxTree &tree = *active.tree;
  const Communicator &comm = tree.comm();
  const int level = active.level;
  IndexList unknowns;
  for (const Cell &cell : active.cells) unknowns.insert(unknowns.end(), cell.unknowns.begin(), cell.unknowns.end());
  const Layout layout = Layout::fromLocalSize(comm, sizeOf(unknowns));
  std::vector<double> ends(tree.boxes(level).size(), 0); // of the cells' rows; 0 for an empty cell
  std::map<Index, Cell *> own;
  Index row = layout.first();
  for (Cell &cell : active.cells) {
    own[cell.box] = &cell;
    row += cell.size();
    if (cell.size() > 0) ends[cell.box] = static_cast<double>(row);
  }
  comm.sum(ends.data(), sizeOf(ends));
  std::map<Index, Index> boxEndingAt;
  for (Index box = 0; box < sizeOf(ends); ++box)
    if (ends[box] > 0) boxEndingAt[static_cast<Index>(ends[box])] = box;

  // With few cells, all are neighbours and have no blocks of low rank, and a panel for each would be too few for the
  // ranks.
  IndexList cellEnds;
  cellEnds.reserve(boxEndingAt.size());
  for (const auto &[end, box] : boxEndingAt) cellEnds.push_back(end);
  PanelMatrix matrix = sizeOf(cellEnds) < tuning::panelCount ? PanelMatrix(comm, layout.size(), precision)
                                                             : PanelMatrix(comm, cellEnds, precision, threshold);

  // One block column at a time, so that the cells shrink as the matrix fills.
  Index first = 0;
  for (auto column = boxEndingAt.begin(); column != boxEndingAt.end(); first = column++->first) {
    KeyedBlocks blocks;
    KeyedBlocks factors;
    if (const auto found = own.find(column->second); found != own.end()) {
      Cell cell = std::move(*found->second);
      if (cell.diagonal.size() == 0) cell.diagonal.setIdentity(cell.size(), cell.size());
      blocks[{first, first}] = std::move(cell.diagonal);
      for (auto later = std::next(column); later != boxEndingAt.end(); ++later)
        addFactorsFor(tree, level, cell, later->second, factors);
    }
    for (const auto &[key, factor] :
         moveBlocks(comm, std::move(factors), [&](const BlockKey &to) { return tree.owner(level, to[3]); })) {
      const Cell &cell = *own.at(key[3]);
      Matrix &block = blocks[{static_cast<Index>(ends[cell.box]) - cell.size(), first}];
      if (block.size() == 0) block.setZero(cell.size(), factor.rows());
      if (const Link *link = cell.linkTo(Side::of(key)))
        addProduct(block, 1, Op::plain, cell.factor(*link), Op::adjoint, factor, precision);
    }
    matrix.add(blocks);
  }
  return matrix.factorInto(inverse, joinedOverRanks(comm, unknowns), precision);
}

} // namespace fioinv
