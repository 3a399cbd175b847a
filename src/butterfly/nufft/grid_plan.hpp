// The choice of a transform's upsampled grid and window, by the cost of a product.
#pragma once

#include "butterfly/nufft/slab_grid.hpp"
#include "butterfly/nufft/window.hpp"

#include <cmath>

namespace fioinv::nufft {

// The plan of a transform from a grid of Fourier modes to scattered points.
struct Type2Plan {
  Grid modes; // without the axes of extent 1
  WindowShape window;
  SlabGrid grid;
  double cost = HUGE_VAL; // of one term; see Proposal::cost
  double bytes = 0;       // apart from the terms' factors
};

// The reach is the share of the slabs that are expected to hold points. The transforms are those in a row that magnify
// rounding errors: 2 inside a type 3, and otherwise 1.
Type2Plan planType2(const Grid &modes, double points, double tolerance, double reach = 1, int transforms = 1);

// Lines for a view.
std::string describePlan(const Type2Plan &plan);
std::string describeCost(double cost);

// The plan of a transform between two sets of scattered points. The sources are spread to the nodes of a grid, which
// are then the modes of a type 2.
struct Type3Plan {
  WindowShape window;
  SlabGrid grid;
  std::array<double, maxDim> spacing{}; // of the nodes, in the sources' units
  Type2Plan inner;
  double cost = HUGE_VAL;
  double bytes = 0;
};

// Sources and points lie within these distances of their centres, along each axis.
Type3Plan planType3(double sources, const RealVector &sourceRadii, double points, const RealVector &pointRadii,
                    double tolerance);

} // namespace fioinv::nufft
