#include "hmatrix/interactions.hpp"

#include "core/indices.hpp"

#include <algorithm>

namespace fioinv {
namespace {

// The boxes whose blocks with this one are left to finer levels, or to the diagonal.
IndexList nearBoxes(const BoxTree &tree, Admissibility rule, int level, Index box) {
  return tree.neighbours(level, box, rule == Admissibility::weak || level == tree.leafLevel() ? 0 : 1);
}

// Cuts a ring into runs of at least three steps and gives the place of step in its run.
Index placeInRun(Index step, Index ring) {
  const Index runs = std::max<Index>(1, ring / 3);
  const Index run = ((step + 1) * runs - 1) / ring;
  return step - run * ring / runs;
}

// The boxes, sorted by a regular colouring that keeps apart the neighbourhoods of groups of the given width. Greedy
// colouring in this order never needs more colours than that one.
IndexList latticeOrder(const Grid &boxes, Index groupWidth) {
  IndexList colour(boxes.size(), 0);
  for (Index box = 0; box < boxes.size(); ++box)
    for (int axis = 0; axis < boxes.dim; ++axis) {
      const Index step = boxes.positionOf(box)[axis];
      const Index ring = divideUp(boxes.extent[axis], groupWidth);
      colour[box] = 16 * colour[box] + groupWidth * placeInRun(step / groupWidth, ring) + step % groupWidth;
    }
  IndexList order = consecutiveIndices(0, boxes.size());
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return colour[a] < colour[b]; });
  return order;
}

// Both lists are symmetric relations, by box.
Colouring colourGreedily(const IndexList &order, const std::vector<IndexList> &pending,
                         const std::vector<IndexList> &near) {
  Colouring result{IndexList(order.size(), -1), 0};
  for (const Index source : order) {
    if (pending[source].empty()) continue;
    std::vector<bool> taken(result.colours + 1, false);
    const auto avoid = [&](const IndexList &rivals) {
      for (const Index rival : rivals)
        if (result.colourOf[rival] >= 0) taken[result.colourOf[rival]] = true;
    };
    for (const Index row : pending[source]) {
      avoid(pending[row]);
      avoid(near[row]);
    }
    for (const Index row : near[source]) avoid(pending[row]);
    result.colourOf[source] = std::find(taken.begin(), taken.end(), false) - taken.begin();
    result.colours = std::max(result.colours, result.colourOf[source] + 1);
  }
  return result;
}

} // namespace

Admissibility admissibilityFor(const BoxTree &tree) {
  return tree.splitAxes() <= 1 ? Admissibility::weak : Admissibility::strong;
}

std::vector<Side> interactingPairs(const BoxTree &tree, Admissibility rule, int level) {
  std::vector<Side> pairs;
  for (Index box = 0; box < tree.boxes(level).size(); ++box) {
    if (tree.size(level, box) == 0) continue;
    const IndexList near = nearBoxes(tree, rule, level, box);
    for (const Index uncle : nearBoxes(tree, rule, level - 1, tree.ancestor(level, box, level - 1)))
      for (const Index partner : tree.children(level - 1, uncle))
        if (box < partner && tree.size(level, partner) > 0 && !std::binary_search(near.begin(), near.end(), partner))
          pairs.push_back({level, box, partner});
  }
  return pairs;
}

Colouring colourBoxes(const BoxTree &tree, Admissibility rule, int level, const std::vector<Side> &pending) {
  const Grid &boxes = tree.boxes(level);
  std::vector<IndexList> partners(boxes.size());
  std::vector<IndexList> near(boxes.size());
  for (const Side &pair : pending) {
    partners[pair.box].push_back(pair.partner);
    partners[pair.partner].push_back(pair.box);
  }
  for (Index box = 0; box < boxes.size(); ++box) near[box] = nearBoxes(tree, rule, level, box);
  // Whole interaction lists suit the lattice of parents; once only neighbours are pending, that of the boxes is better.
  const Colouring byParents = colourGreedily(latticeOrder(boxes, 2), partners, near);
  const Colouring byBoxes = colourGreedily(latticeOrder(boxes, 1), partners, near);
  return byBoxes.colours < byParents.colours ? byBoxes : byParents;
}

} // namespace fioinv
