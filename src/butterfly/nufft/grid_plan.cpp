#include "butterfly/nufft/grid_plan.hpp"

#include "butterfly/nufft/stencils.hpp"
#include "butterfly/nufft/tuning.hpp"
#include "core/error.hpp"
#include "core/fft.hpp"

#include <algorithm>
#include <iomanip>

namespace fioinv::nufft {
namespace {

Grid withoutFlatAxes(const Grid &grid) {
  Grid kept{0, {1, 1, 1}};
  for (int axis = 0; axis < grid.dim; ++axis)
    if (grid.extent[axis] > 1) kept.extent[kept.dim++] = grid.extent[axis];
  kept.dim = std::max(kept.dim, 1);
  return kept;
}

// A long line is folded into a near square, as in the four-step FFT.
SlabGrid upsample(const Grid &modes, double upsampling) {
  SlabGrid grid{modes};
  const int last = modes.dim - 1;
  for (int axis = 0; axis < last; ++axis)
    grid.nodes.extent[axis] = nextSmoothMultiple(upsampling * static_cast<double>(modes.extent[axis]));
  const double packs = upsampling * static_cast<double>(modes.extent[last]) / lanes;
  const Index packsPerSlab = last == 0 ? nextSmoothMultiple(std::sqrt(packs * lanes), lanes) : 1;
  grid.slabs = nextSmoothMultiple(packs / static_cast<double>(packsPerSlab));
  grid.nodes.extent[last] = grid.slabs * packsPerSlab * lanes;
  return grid;
}

double visitsOf(double points, int width) { return points * (width + lanes - 1) / lanes; }

double griddingCost(double points, int width, int dim) {
  const double visit = tuning::costPerVisit * dim + tuning::costPerStencilPack * std::pow(width, dim - 1);
  return tuning::costPerPoint * points + visit * visitsOf(points, width);
}

double griddingBytes(double points, int width, int dim) {
  return 8 * (dim + 1) * visitsOf(points, width) + static_cast<double>(20 * visitsPerPoint(width)) * points;
}

double lineCost(Index length) {
  return tuning::costPerFftPack * static_cast<double>(length) * std::log2(static_cast<double>(length) + 1);
}

void addCosts(Type2Plan &plan, double points, double reach) {
  const SlabGrid &grid = plan.grid;
  const int dim = grid.nodes.dim;
  const MultiIndex &n = plan.modes.extent;
  const Index section = dim == 1 ? grid.packsPerSlab() : plan.modes.size() / n[dim - 1];
  const auto halfway = static_cast<double>(section * grid.slabs * lanes);
  double perSlab = lineCost(dim == 1 ? section : grid.nodes.extent[0]);
  if (dim == 3)
    perSlab = perSlab * static_cast<double>(n[1]) +
              static_cast<double>(grid.nodes.extent[0]) * lineCost(grid.nodes.extent[1]);
  if (static_cast<double>(grid.packsPerSlab() * sizeof(Pack)) > tuning::cachedSlabBytes)
    perSlab *= tuning::uncachedFftFactor;
  plan.cost = tuning::costPerTerm + griddingCost(points, grid.width, dim) +
              static_cast<double>(divideUp(section, lanes)) * lineCost(grid.slabs * lanes) +
              reach * static_cast<double>(grid.slabs) * perSlab +
              tuning::costPerStoredEntry * (halfway + static_cast<double>(plan.modes.size()));
  plan.bytes = griddingBytes(points, grid.width, dim) + 16 * halfway;
}

} // namespace

Type2Plan planType2(const Grid &modes, double points, double tolerance, double reach, int transforms) {
  Type2Plan best;
  for (const double least : tuning::upsamplings) {
    Type2Plan plan{withoutFlatAxes(modes), {}, {}};
    plan.grid = upsample(plan.modes, least);
    double upsampling = tuning::upsamplings.back(); // rounding the grid up may have added some
    for (int axis = 0; axis < plan.modes.dim; ++axis)
      upsampling = std::min(upsampling, static_cast<double>(plan.grid.nodes.extent[axis]) /
                                            static_cast<double>(plan.modes.extent[axis]));
    const std::optional<WindowShape> window = WindowShape::narrowest(upsampling, tolerance, plan.modes.dim, transforms);
    if (!window) continue;
    plan.window = *window;
    plan.grid.width = window->width;
    addCosts(plan, points, reach);
    if (plan.cost < best.cost) best = plan;
  }
  return best;
}

std::string describePlan(const Type2Plan &plan) {
  return concatenate("upsampled grid ", describeGrid(plan.grid.nodes), ", window of width ", plan.window.width);
}

std::string describeCost(double cost) {
  return concatenate(std::setprecision(3), "modelled cost of a product: ", 1e-6 * cost, " ms of one core");
}

Type3Plan planType3(double sources, const RealVector &sourceRadii, double points, const RealVector &pointRadii,
                    double tolerance) {
  constexpr double mostNodes = 1e12;
  const auto dim = static_cast<int>(sourceRadii.size());
  Type3Plan best;
  for (const double upsampling : tuning::upsamplings) {
    const std::optional<WindowShape> window =
        WindowShape::narrowest(upsampling, tuning::type3WindowShare * tolerance, dim, 2);
    if (!window) continue;
    Type3Plan plan{*window, {{dim, {1, 1, 1}}, 1, window->width}, {}, {}};
    double nodes = 1;
    for (int axis = 0; axis < dim; ++axis) {
      plan.spacing[axis] = 1 / std::max(2 * upsampling * pointRadii[axis], 1 / (1 + sourceRadii[axis]));
      const double extent = 2 * std::ceil(sourceRadii[axis] / plan.spacing[axis]) + window->width + 3;
      nodes *= extent;
      if (!(nodes < mostNodes)) return best;
      plan.grid.nodes.extent[axis] = static_cast<Index>(extent);
    }
    plan.grid.slabs = divideUp(plan.grid.nodes.extent[dim - 1], lanes);
    plan.grid.nodes.extent[dim - 1] = plan.grid.slabs * lanes;
    plan.inner =
        planType2(plan.grid.nodes, points, tuning::type3WindowShare * tolerance, dim == 1 ? 1 : 1 / upsampling, 2);
    plan.cost = plan.inner.cost + tuning::costPerTerm + griddingCost(sources, window->width, dim) +
                tuning::costPerStoredEntry * nodes;
    plan.bytes = plan.inner.bytes + griddingBytes(sources, window->width, dim) + 32 * nodes;
    if (plan.cost < best.cost) best = plan;
  }
  return best;
}

} // namespace fioinv::nufft
