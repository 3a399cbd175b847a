#include "butterfly/spectral/tree_design.hpp"

#include "butterfly/spectral/tuning.hpp"

#include <cmath>
#include <map>

namespace fioinv::spectral {
namespace {

double transformCost(double length) { return tuning::fftCostPerPoint + tuning::fftCostPerLevel * std::log2(length); }

// Finds the cheapest subtree below each division of a lane's box into this many parts along each axis.
class TreeSearch {
public:
  struct Choice {
    double cost = 0; // of one node and all below it
    MultiIndex radix{1, 1, 1};
  };

  TreeSearch(int dim, const MultiIndex &laneWidth, const BandwidthGrowth &growth, int ranks)
      : dim_(dim), laneWidth_(laneWidth), growth_(growth), ranks_(ranks) {}

  Choice best(const MultiIndex &parts) {
    if (const auto known = choices_.find(parts); known != choices_.end()) return known->second;
    const Index nodes = parts[0] * parts[1] * parts[2];
    const bool spread = !sharesEvenly(nodes, ranks_); // then all ranks work on each node
    Choice choice{leafCost(parts) * (spread ? imbalance(nodes, ranks_) : 1)};
    Grid options;
    for (int axis = 0; axis < dim_; ++axis)
      options.extent[axis] = std::min(tuning::largestRadix, laneWidth_[axis] / parts[axis]);
    for (Index option = 1; option < options.size(); ++option) {
      Grid radix{dim_, options.positionOf(option)};
      MultiIndex finer = parts;
      for (int axis = 0; axis < maxDim; ++axis) finer[axis] *= ++radix.extent[axis];
      if (!compact(finer)) continue;
      const Index children = radix.size();
      double cost = static_cast<double>(children) * best(finer).cost;
      if (spread && sharesEvenly(nodes * children, ranks_)) cost *= imbalance(nodes * children, ranks_);
      cost += mergeCost(parts, finer, children) * (spread ? tuning::transferCost : 1);
      if (cost < choice.cost) choice = {cost, radix.extent};
    }
    return choices_[parts] = choice;
  }

private:
  using Sizes = std::array<double, maxDim>;
  static double volume(const Sizes &sizes) { return sizes[0] * sizes[1] * sizes[2]; }

  Sizes widths(const MultiIndex &parts) const {
    Sizes width{};
    for (int axis = 0; axis < maxDim; ++axis)
      width[axis] = static_cast<double>(laneWidth_[axis]) / static_cast<double>(parts[axis]);
    return width;
  }

  // No axis is cut much shorter than the longest: a long side widens the support along all axes.
  bool compact(const MultiIndex &parts) const {
    const Sizes width = widths(parts);
    const double longest = std::max({width[0], width[1], width[2]});
    for (int axis = 0; axis < dim_; ++axis)
      if (parts[axis] > 1 && 2 * width[axis] < longest) return false;
    return true;
  }

  Sizes bandwidthOf(const MultiIndex &parts) const {
    Sizes bandwidth = widths(parts);
    for (int axis = 0; axis < maxDim; ++axis)
      bandwidth[axis] = growth_.base[axis] + growth_.slope[axis] * std::ceil(bandwidth[axis]);
    return bandwidth;
  }

  // A single column keeps a ball of wavenumbers. It is smaller than the box's support, which must also cover the shifts
  // of that ball from one column to the next.
  double leafCost(const MultiIndex &parts) const {
    const Sizes width = widths(parts);
    double entries = tuning::ballShare[dim_ - 1];
    for (int axis = 0; axis < dim_; ++axis)
      entries *= growth_.base[axis] + 0.6 * std::max(0.2, growth_.slope[axis] - 1) * width[axis];
    return volume(width) * (tuning::factorCost * entries + tuning::evaluationCost * volume(bandwidthOf(parts)));
  }

  double mergeCost(const MultiIndex &parts, const MultiIndex &finer, Index children) const {
    const Sizes grid = bandwidthOf(parts);
    const Sizes child = bandwidthOf(finer);
    const double slabShare = (dim_ > 1 ? child[0] / grid[0] : 0) * (dim_ > 2 ? 1 + child[1] / grid[1] : 1);
    const auto multiplied = static_cast<double>(children - children % 2);
    const double transforms = multiplied * (slabShare + 1) + dim_;
    return volume(grid) *
           (transforms * transformCost(grid[0]) + multiplied * (tuning::factorCost + tuning::evaluationCost));
  }

  int dim_;
  MultiIndex laneWidth_;
  BandwidthGrowth growth_;
  int ranks_;
  std::map<MultiIndex, Choice> choices_;
};

} // namespace

LaneTree designTree(const Grid &frequencies, const BandwidthGrowth &growth, int ranks) {
  LaneTree tree(frequencies);
  TreeSearch search(frequencies.dim, tree.widest(0), growth, ranks);
  for (MultiIndex parts{1, 1, 1};;) {
    const MultiIndex radix = search.best(parts).radix;
    if (radix == MultiIndex{1, 1, 1}) return tree;
    tree.subdivide(radix);
    for (int axis = 0; axis < maxDim; ++axis) parts[axis] *= radix[axis];
  }
}

} // namespace fioinv::spectral
