#include "butterfly/spectral/memory_estimate.hpp"

#include "butterfly/spectral/tree_product.hpp"
#include "core/error.hpp"
#include "core/memory.hpp"

#include <iomanip>

namespace fioinv::spectral {
namespace {

constexpr double complexBytes = sizeof(Complex);

double bytesPerNumber(const Plan &plan) { return plan.single ? complexBytes / 2 : complexBytes; }

template <class Level, class Count, class Number>
std::string tableRow(const Level &level, const Count &boxes, const std::string &width, const std::string &grid,
                     const Number &numbers, const Number &megabytes) {
  return concatenate(std::fixed, std::setprecision(1), std::setw(6), level, std::setw(9), boxes, std::setw(18), width,
                     std::setw(18), grid, std::setw(20), numbers, std::setw(10), megabytes);
}

// The stored numbers of the merge that makes the nodes of this depth, or of the root.
double mergeNumbers(const Plan &plan, int depth) {
  if (depth == rootDepth) return static_cast<double>(lanes * plan.rootGrid.size());
  const Index multiplied = plan.tree.children(depth) - (plan.tree.middleChild(depth) < 0 ? 0 : 1);
  return static_cast<double>(lanes * plan.tree.nodes(depth) * multiplied) *
         static_cast<double>(plan.grids[depth].size());
}

} // namespace

double leastBytes(const Sampling &sampling) {
  return complexBytes * (4 * static_cast<double>(sampling.cols()) + static_cast<double>(sampling.rows()));
}

double storedBytes(const Sampling &sampling, const Plan &plan, double leafBytes) {
  double numbers = 0;
  for (int depth = rootDepth; depth < plan.tree.leafDepth(); ++depth) numbers += mergeNumbers(plan, depth);
  const double regridding =
      plan.rootSupport ? complexBytes * static_cast<double>(sampling.rows() + plan.rootGrid.size()) : 0;
  return leafBytes + bytesPerNumber(plan) * numbers + regridding;
}

double estimateBytes(const Communicator &comm, const Kernel &kernel, const Sampling &sampling, const Plan &plan) {
  const Index leaves = plan.tree.nodes(plan.tree.leafDepth());
  const Index sampled = leaves < 16 ? 1 : 2;
  const Layout share = Layout::even(comm, sampled);
  const Index step = leaves / 3;
  double bytes = 0;
  double columns = 0;
  for (const Leaf &leaf : buildLeaves(kernel, plan, (share.first() + 1) * step, share.localSize(), step)) {
    bytes += leaf.bytes(plan.single);
    columns += static_cast<double>(leaf.slots.size());
  }
  const Grid laneBox{maxDim, plan.tree.widest(0)};
  const double leafBytes = comm.sumOf(bytes) / comm.sumOf(columns) * static_cast<double>(lanes * laneBox.size());

  // The work space holds the spectra at the cut for a block of vectors, and the half-transformed arrays above it.
  const auto atCut = static_cast<double>(lanes * plan.tree.nodes(plan.cut) * plan.grids[plan.cut].size());
  const double workSpace =
      (TreeProduct::packsPerBlock + 2) * atCut + mergeNumbers(plan, rootDepth) * (comm.size() > 1 ? 3 : 1);
  return storedBytes(sampling, plan, leafBytes) + complexBytes * workSpace;
}

std::vector<std::string> describePlan(const Plan &plan, double leafNumbers, double leafBytes) {
  const LaneTree &tree = plan.tree;
  const int dim = tree.grid().dim;
  std::vector<std::string> lines{
      concatenate("factors stored in ", plan.single ? "single" : "double", " precision"),
      tableRow("level", "boxes", "width", "grid in x", std::string("numbers per unknown"), std::string("MB"))};
  for (int depth = tree.leafDepth(); depth >= rootDepth; --depth) {
    const bool root = depth == rootDepth;
    const bool leaves = depth == tree.leafDepth();
    const double numbers = leaves ? leafNumbers : mergeNumbers(plan, depth);
    lines.push_back(tableRow(tree.leafDepth() - depth, root ? 1 : lanes * tree.nodes(depth),
                             describeGrid(root ? tree.grid() : Grid{dim, tree.widest(depth)}),
                             describeGrid(root ? plan.rootGrid : plan.grids[depth]),
                             numbers / static_cast<double>(tree.grid().size()),
                             (leaves ? leafBytes : numbers * bytesPerNumber(plan)) / megabyte));
  }
  return lines;
}

} // namespace fioinv::spectral
