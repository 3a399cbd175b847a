#include "hif/active_matrix.hpp"

#include "core/parallel.hpp"
#include "core/product.hpp"

#include <algorithm>

namespace fioinv {
namespace {

Cell leafCell(const HMatrixSum &sum, Index leaf) {
  const BoxTree &tree = sum.tree();
  Cell cell{leaf, tree.unknownsOf(leaf), {}, {}, {}};
  cell.diagonal.setZero(cell.size(), cell.size());
  cell.diagonal.diagonal().setConstant(sum.shift);
  std::multimap<BlockKey, const Matrix *> factors; // those of one side in the order of the terms
  Index columns = 0;
  for (const HMatrix *term : sum.terms) {
    cell.diagonal += term->diagonal().at(leaf);
    for (int level = 1; level <= tree.leafLevel(); ++level) {
      const Index box = tree.ancestor(tree.leafLevel(), leaf, level);
      const auto end = term->factors().lower_bound(Side{level, box + 1}.key());
      for (auto entry = term->factors().lower_bound(Side{level, box}.key()); entry != end; ++entry) {
        factors.emplace(entry->first, &entry->second);
        columns += entry->second.cols();
      }
    }
  }
  cell.couplings.resize(cell.size(), columns);
  const Index firstRow = tree.localPart(tree.leafLevel(), leaf).first;
  for (const auto &[key, factor] : factors) {
    const Side side = Side::of(key);
    if (cell.links.empty() || cell.links.back().side.key() != key) cell.appendLink(side, 0);
    Link &link = cell.links.back();
    cell.couplings.middleCols(link.first + link.rank, factor->cols()) =
        factor->middleRows(firstRow - tree.localPart(side.level, side.box).first, cell.size());
    link.rank += factor->cols();
  }
  return cell;
}

// The cells whose parents this rank owns, by parent.
std::map<Index, std::vector<Cell>> gatherSiblings(ActiveMatrix children) {
  enum Part { unknownsPart, diagonalPart, linksPart, couplingsPart };
  const BoxTree &tree = *children.tree;
  const int level = children.level;
  const auto parentOf = [&](Index box) { return tree.ancestor(level, box, level - 1); };

  KeyedBlocks parts;
  for (Cell &cell : children.cells) {
    IndexList links;
    for (const Link &link : cell.links)
      links.insert(links.end(), {link.side.level, link.side.box, link.side.partner, link.rank});
    parts[{cell.box, unknownsPart}] = packIndices(cell.unknowns);
    parts[{cell.box, diagonalPart}] = std::move(cell.diagonal);
    parts[{cell.box, linksPart}] = packIndices(links);
    parts[{cell.box, couplingsPart}] = std::move(cell.couplings);
  }
  parts = moveBlocks(tree.comm(), std::move(parts),
                     [&](const BlockKey &key) { return tree.owner(level - 1, parentOf(key[0])); });

  std::map<Index, std::vector<Cell>> families;
  for (auto &[key, part] : parts) {
    if (key[1] != couplingsPart) continue;
    const Index box = key[0];
    Cell cell{box,
              unpackIndices(parts.at({box, unknownsPart})),
              std::move(parts.at({box, diagonalPart})),
              std::move(part),
              {}};
    const IndexList links = unpackIndices(parts.at({box, linksPart}));
    for (auto at = links.begin(); at != links.end(); at += 4)
      cell.appendLink({static_cast<int>(at[0]), at[1], at[2]}, at[3]);
    families[parentOf(box)].push_back(std::move(cell));
  }
  return families;
}

// Where a child's link goes among the parent's: the side that it joins, then its place there. Both ends of a block
// must put its pieces in one order, so the place is named as the lower parent sees it.
std::pair<BlockKey, BlockKey> placeInParent(const BoxTree &tree, int childLevel, const Side &side) {
  if (side.level < childLevel) return {side.key(), {}};
  const int level = childLevel - 1;
  const Side joined{level, tree.ancestor(childLevel, side.box, level), tree.ancestor(childLevel, side.partner, level)};
  return {joined.key(), (joined.box < joined.partner ? side : side.opposite()).key()};
}

Cell mergeFamily(const BoxTree &tree, int childLevel, Index box, const std::vector<Cell> &children) {
  Cell parent{box, {}, {}, {}, {}};
  IndexList firstRow;
  std::map<std::pair<BlockKey, BlockKey>, Link> places;
  for (const Cell &child : children) {
    firstRow.push_back(parent.size());
    parent.unknowns.insert(parent.unknowns.end(), child.unknowns.begin(), child.unknowns.end());
    for (const Link &link : child.links) {
      const auto place = placeInParent(tree, childLevel, link.side);
      const Side joined = Side::of(place.first);
      if (joined.box != joined.partner) places[place] = {joined, 0, link.rank};
    }
  }
  Index columns = 0;
  for (auto &[place, piece] : places) {
    if (parent.links.empty() || parent.links.back().side.key() != place.first) parent.appendLink(piece.side, 0);
    parent.links.back().rank += piece.rank;
    piece.first = columns;
    columns += piece.rank;
  }

  parent.couplings.setZero(parent.size(), columns);
  parent.diagonal.setIdentity(parent.size(), parent.size());
  for (Index i = 0; i < sizeOf(children); ++i) {
    const Cell &child = children[i];
    if (child.diagonal.size() > 0)
      parent.diagonal.block(firstRow[i], firstRow[i], child.size(), child.size()) = child.diagonal;
    for (const Link &link : child.links)
      if (const auto piece = places.find(placeInParent(tree, childLevel, link.side)); piece != places.end())
        parent.couplings.block(firstRow[i], piece->second.first, child.size(), link.rank) = child.factor(link);
    for (Index j = 0; j < i; ++j) {
      const Cell &sibling = children[j];
      const Side side{childLevel, child.box, sibling.box};
      if (const Link *link = child.linkTo(side))
        addProduct(parent.diagonal.block(firstRow[i], firstRow[j], child.size(), sibling.size()), 1, Op::plain,
                   child.factor(*link), Op::adjoint, sibling.factor(*sibling.linkTo(side.opposite())));
    }
  }
  return parent;
}

} // namespace

const Link *Cell::linkTo(const Side &side) const {
  const auto found =
      std::find_if(links.begin(), links.end(), [&](const Link &link) { return link.side.key() == side.key(); });
  return found == links.end() ? nullptr : &*found;
}

void Cell::appendLink(const Side &side, Index rank) {
  links.push_back({side, links.empty() ? 0 : links.back().first + links.back().rank, rank});
}

Index ActiveMatrix::unknownCount() const {
  Index count = 0;
  for (const Cell &cell : cells) count += cell.size();
  return static_cast<Index>(comm().sumOf(static_cast<double>(count)));
}

ActiveMatrix activeLeaves(const HMatrixSum &sum) {
  const BoxTree &tree = sum.tree();
  ActiveMatrix active{&tree, tree.leafLevel(), std::vector<Cell>(tree.localLeaves().size())};
  parallelFor(sizeOf(active.cells), [&](Index i) {
    active.cells[i] = leafCell(sum, tree.localLeaves()[i]);
    if (sum.leafCopied) sum.leafCopied(tree.localLeaves()[i]);
  });
  return active;
}

ActiveMatrix mergeChildren(ActiveMatrix children) {
  ActiveMatrix parents{children.tree, children.level - 1, {}};
  auto families = gatherSiblings(std::move(children));
  for (const auto &[box, family] : families) parents.cells.push_back({box, {}, {}, {}, {}});
  parallelFor(sizeOf(parents.cells), [&](Index i) {
    const Index box = parents.cells[i].box;
    const std::vector<Cell> family = std::move(families.at(box));
    parents.cells[i] = mergeFamily(*parents.tree, parents.level + 1, box, family);
  });
  return parents;
}

} // namespace fioinv
