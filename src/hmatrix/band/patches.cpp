#include "hmatrix/band/patches.hpp"

#include "core/parallel.hpp"
#include "hmatrix/band/tuning.hpp"

#include <map>

namespace fioinv {
namespace {

// Where the patches start along an axis, and where the last one ends. Empty if the inner leaves are too few for one.
IndexList patchEdges(const BoxTree &tree, int axis, Index radius) {
  if (axis >= tree.grid().dim) return {0, 1};
  const Grid &leaves = tree.boxes(tree.leafLevel());
  IndexList starts;
  for (MultiIndex at{0, 0, 0}; at[axis] < leaves.extent[axis]; ++at[axis])
    if (const Index start = tree.leafCorner(leaves.indexOf(at))[axis];
        start >= radius && start <= tree.grid().extent[axis] - radius)
      starts.push_back(start);
  const Index inner = sizeOf(starts) - 1;
  const Index width = tuning::leavesPerPatch(tree.grid().dim);
  const Index count = (inner + width / 4) / width;
  IndexList edges;
  for (Index k = 0; k <= count && count > 0; ++k) edges.push_back(starts[k * inner / count]);
  return edges;
}

class PatchGrid {
public:
  PatchGrid(const BoxTree &tree, Index radius) {
    for (int axis = 0; axis < maxDim; ++axis) {
      edges_[axis] = patchEdges(tree, axis, radius);
      patches_.extent[axis] = std::max<Index>(0, sizeOf(edges_[axis]) - 1);
    }
  }

  Index size() const { return patches_.size(); }

  std::optional<Index> patchAt(const MultiIndex &position) const {
    MultiIndex at{};
    for (int axis = 0; axis < maxDim; ++axis) {
      const IndexList &edges = edges_[axis];
      at[axis] = std::upper_bound(edges.begin(), edges.end(), position[axis]) - edges.begin() - 1;
      if (at[axis] < 0 || at[axis] >= patches_.extent[axis]) return std::nullopt;
    }
    return patches_.indexOf(at);
  }

  IndexBox boxOf(Index patch) const {
    const MultiIndex at = patches_.positionOf(patch);
    IndexBox box{};
    for (int axis = 0; axis < maxDim; ++axis) {
      box.low[axis] = edges_[axis][at[axis]];
      box.high[axis] = edges_[axis][at[axis] + 1] - 1;
    }
    return box;
  }

private:
  std::array<IndexList, maxDim> edges_;
  Grid patches_{maxDim};
};

} // namespace

std::vector<std::shared_ptr<const SymbolPatch>> fitPatches(const BoxTree &tree, const IndexList &leaves,
                                                           const SmoothNormal &normal, const BandShape &shape,
                                                           const Quadrature &rule, double threshold) {
  std::vector<std::shared_ptr<const SymbolPatch>> byLeaf(leaves.size());
  const PatchGrid grid(tree, shape.radius);
  if (grid.size() < tuning::fewestPatches) return byLeaf;
  std::map<Index, IndexList> members;
  for (Index i = 0; i < sizeOf(leaves); ++i)
    if (const std::optional<Index> patch = grid.patchAt(tree.leafCorner(leaves[i]))) members[*patch].push_back(i);
  if (members.empty()) return byLeaf;

  const auto fit = [&](Index patch) {
    std::optional<SymbolPatch> fitted = SymbolPatch::fit(grid.boxOf(patch), normal, shape, rule, threshold);
    return fitted ? std::make_shared<const SymbolPatch>(std::move(*fitted)) : nullptr;
  };
  // Symbols vary most slowly in the corners. Where even one of those fails, the other patches are not worth trying.
  const std::shared_ptr<const SymbolPatch> corner = fit(0);
  if (!corner) return byLeaf;
  const std::vector<std::pair<Index, IndexList>> patches(members.begin(), members.end());
  parallelFor(sizeOf(patches), [&](Index k) {
    const std::shared_ptr<const SymbolPatch> patch = patches[k].first == 0 ? corner : fit(patches[k].first);
    for (const Index i : patches[k].second) byLeaf[i] = patch;
  });
  return byLeaf;
}

} // namespace fioinv
