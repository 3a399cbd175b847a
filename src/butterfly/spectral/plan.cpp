#include "butterfly/spectral/plan.hpp"

#include "butterfly/spectral/tuning.hpp"
#include "core/error.hpp"
#include "core/fft.hpp"
#include "core/parallel.hpp"
#include "core/precision.hpp"

#include <set>

namespace fioinv::spectral {
namespace {

double levelAccuracy(double tolerance, int dim) { return tuning::levelShare * tolerance / std::sqrt(dim); }
double leafAccuracy(double tolerance, int dim) { return tuning::leafShare * tolerance / std::sqrt(dim); }

// The corners of the box, and a position in it with its projections on the faces.
std::vector<MultiIndex> extremesOf(const Box &box, const MultiIndex &position, const Grid &grid) {
  MultiIndex last{};
  for (int axis = 0; axis < maxDim; ++axis) last[axis] = std::min(box.end[axis], grid.extent[axis]) - 1;
  std::vector<MultiIndex> extremes{position};
  for (unsigned corner = 0; corner < 1U << grid.dim; ++corner) {
    MultiIndex &at = extremes.emplace_back(box.first);
    for (int axis = 0; axis < grid.dim; ++axis)
      if ((corner >> axis & 1U) != 0) at[axis] = last[axis];
  }
  for (int axis = 0; axis < grid.dim; ++axis)
    for (const Index face : {box.first[axis], last[axis]}) extremes.emplace_back(position)[axis] = face;
  return extremes;
}

// How far the support of a box should reach, with some room to spare.
MultiIndex expectedReach(const BandwidthGrowth &growth, const MultiIndex &width) {
  MultiIndex reach{};
  for (int axis = 0; axis < maxDim; ++axis)
    reach[axis] = static_cast<Index>(tuning::reachPerBandwidth *
                                     (growth.base[axis] + growth.slope[axis] * static_cast<double>(width[axis])));
  return reach;
}

Support joinSupports(const Support &a, const Support &b) {
  return {a[0].joined(b[0]), a[1].joined(b[1]), a[2].joined(b[2])};
}

// Threads take subtrees as they become free, so they need many. Ranks get fixed shares and communicate at every level
// above the cut, so they take the first depth that they can share evenly.
int chooseCut(const Communicator &comm, const LaneTree &tree) {
  const auto threads = static_cast<Index>(comm.maxOf(threadCount()));
  int cut = 0;
  for (; cut < tree.leafDepth(); ++cut) {
    const Index nodes = tree.nodes(cut);
    if (comm.size() == 1 ? nodes >= std::max<Index>(16, 4 * threads) : sharesEvenly(nodes, threads * comm.size()))
      break;
  }
  return cut;
}

// Supports are rounded out to multiples of the fold, so it should be small beside the support at the cut.
Index largestFold(const Plan &plan, int ranks) {
  const auto square = static_cast<Index>(std::sqrt(static_cast<double>(lanes * plan.supports[0][0].size())));
  return std::min(square, std::max({Index{16}, plan.supports[plan.cut][0].size() / 8, Index{4} * ranks}));
}

bool suitsAsRoot(const Grid &space, const Plan &plan, Index margin) {
  Index resolving = 1;
  for (int axis = 0; axis < space.dim; ++axis) {
    const Index extent = space.extent[axis];
    if (nextSmoothLength(extent) != extent || plan.supports[0][axis].size() + margin > extent) return false;
    resolving *= plan.supports[0][axis].size() * plan.tree.laneGrid()[axis];
  }
  return space.size() <= 2 * resolving;
}

// The least grid for the support, which is widened as the fold demands.
Grid fitGrid(int dim, Index fold, Support &support) {
  Grid grid{dim};
  for (int axis = 0; axis < dim; ++axis) grid.extent[axis] = nextSmoothLength(support[axis].size());
  if (fold == 0) return grid;
  support[0] = {-fold * divideUp(-support[0].first, fold), fold * divideUp(support[0].end, fold)};
  grid.extent[0] = nextSmoothMultiple(static_cast<double>(support[0].size()), fold);
  return grid;
}

} // namespace

Planner::Planner(const Communicator &comm, const Kernel &kernel, const Sampling &sampling, double tolerance)
    : comm_(comm), kernel_(kernel), sampling_(sampling), tolerance_(tolerance),
      scale_(measureKernelScale(comm, kernel, sampling)), estimator_{comm,
                                                                     kernel,
                                                                     sampling.frequencies,
                                                                     scale_.strongest,
                                                                     scale_.amplitude,
                                                                     levelAccuracy(tolerance,
                                                                                   sampling.frequencies.dim)},
      growth_(measureGrowth()), tree_(designTree(sampling.frequencies, growth_, comm.size())) {}

BandwidthGrowth Planner::measureGrowth() const {
  if (estimator_.accuracy > tuning::smoothnessAccuracy) measureWidth(tuning::narrowWidth, tuning::smoothnessAccuracy);
  const Support narrowSupport = measureWidth(tuning::narrowWidth, estimator_.accuracy);
  const Support wideSupport = measureWidth(tuning::wideWidth, estimator_.accuracy);
  const Grid &grid = sampling_.frequencies;
  BandwidthGrowth growth;
  for (int axis = 0; axis < grid.dim; ++axis) {
    const auto from = static_cast<double>(std::min(tuning::narrowWidth, grid.extent[axis]));
    const auto to = static_cast<double>(std::min(tuning::wideWidth, grid.extent[axis]));
    const auto gain = static_cast<double>(wideSupport[axis].size() - narrowSupport[axis].size());
    growth.slope[axis] = to > 2 * from ? std::max(1.0, gain / (to - from)) : 1;
    growth.base[axis] = std::max(1.0, static_cast<double>(narrowSupport[axis].size()) - growth.slope[axis] * from);
  }
  return growth;
}

double Planner::suspiciousError() const {
  return scale_.amplitude * std::max(tolerance_, worstPhaseRounding(scale_.phase));
}

Support Planner::measure(const BandwidthEstimator &estimator, const BoxFinder &boxAround,
                         const std::vector<MultiIndex> &positions, const MultiIndex &expected) const {
  const Grid &grid = sampling_.frequencies;
  std::set<ColumnSample> distinct;
  Index width = 1;
  for (const MultiIndex &position : positions) {
    const Box box = boxAround(position);
    for (const MultiIndex &at : extremesOf(box, position, grid)) distinct.insert({at, box.reference});
    for (int axis = 0; axis < grid.dim; ++axis) width = std::max(width, box.end[axis] - box.first[axis]);
  }
  std::vector<ColumnSample> samples(distinct.begin(), distinct.end());
  const Index reach = tuning::narrowReach[grid.dim - 1] + tuning::reachPerWidth * width;
  const MultiIndex limit{reach, reach, reach};
  if (const std::optional<Support> support = estimator.measure(samples, expected, limit)) return *support;

  for (ColumnSample &sample : samples) sample.reference = sample.xi;
  const bool amplitudeAlone = kernel_.hasAmplitude() && !estimator.measure(samples, expected, limit);
  fail(Cause::unsupported, "the ", amplitudeAlone ? "amplitude" : "phase",
       " is not smooth and periodic in x: for a box of frequencies of width ", width,
       ", the spectrum in x reaches beyond wavenumber ", reach);
}

Support Planner::measureWidth(Index width, double accuracy) const {
  const Grid &grid = sampling_.frequencies;
  const auto boxAround = [&](const MultiIndex &position) {
    Box box;
    for (int axis = 0; axis < grid.dim; ++axis) {
      const Index side = std::min(width, grid.extent[axis]);
      box.first[axis] = std::clamp<Index>(position[axis] - side / 2, 0, grid.extent[axis] - side);
      box.end[axis] = box.first[axis] + side;
      box.reference[axis] = box.first[axis] + side / 2;
    }
    return box;
  };
  const std::vector<MultiIndex> all = samplePositions(grid, 2);
  std::vector<MultiIndex> positions(all.end() - 3, all.end());
  positions.insert(positions.end(), {scale_.strongest, LaneTree(grid).wholeGrid().reference});
  BandwidthEstimator rough = estimator_;
  rough.accuracy = accuracy;
  rough.thorough = false;
  return measure(rough, boxAround, positions, {width, width, width});
}

Plan Planner::plan(const std::vector<MultiIndex> &suspects) const {
  std::vector<MultiIndex> positions =
      samplePositions(sampling_.frequencies, std::min<Index>(16, sampling_.cols() / 256));
  positions.push_back(scale_.strongest);
  positions.insert(positions.end(), suspects.begin(), suspects.end());

  Plan plan{tree_};
  plan.supports.resize(tree_.leafDepth() + 1);
  for (int depth = tree_.leafDepth(); depth >= 0; --depth) {
    const Support child = depth < tree_.leafDepth() ? plan.supports[depth + 1] : Support{};
    const MultiIndex expected = expectedReach(growth_, tree_.widest(depth));
    const auto boxAround = [&](const MultiIndex &position) { return tree_.boxAround(depth, position); };
    plan.supports[depth] = joinSupports(child, measure(estimator_, boxAround, positions, expected));
  }
  plan.cut = chooseCut(comm_, tree_);
  chooseGrids(plan, positions);
  plan.scale = scale_.amplitude;
  plan.leafAccuracy = std::max(leafAccuracy(tolerance_, tree_.grid().dim),
                               worstPhaseRounding(scale_.phase) / tuning::worstOverTypicalRounding);
  plan.single = precisionFor(tolerance_, tuning::singleAmplification) == Precision::float32;
  return plan;
}

void Planner::chooseGrids(Plan &plan, const std::vector<MultiIndex> &positions) const {
  const Grid &space = sampling_.space.value();
  plan.fold = space.dim == 1 ? largestFold(plan, comm_.size()) : 0;
  if (suitsAsRoot(space, plan, 2 * plan.fold)) {
    if (plan.fold > 0) plan.fold = largestDivisor(space.size(), plan.fold);
    plan.rootGrid = space;
  } else {
    while ((plan.fold & (plan.fold - 1)) != 0) --plan.fold;
    const MultiIndex expected = expectedReach(growth_, sampling_.frequencies.extent);
    const auto whole = [&](const MultiIndex & /*position*/) { return tree_.wholeGrid(); };
    Support support = joinSupports(plan.supports[0], measure(estimator_, whole, positions, expected));
    plan.rootGrid = fitGrid(space.dim, plan.fold, support);
    plan.rootSupport = support;
  }
  for (int depth = 0; depth <= tree_.leafDepth(); ++depth)
    plan.grids.push_back(fitGrid(space.dim, depth <= plan.cut ? plan.fold : 0, plan.supports[depth]));
}

} // namespace fioinv::spectral
