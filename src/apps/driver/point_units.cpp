#include "driver/point_units.hpp"

#include "common/files.hpp"
#include "common/problem.hpp"

#include <cmath>

namespace apps {
namespace {

struct Interval {
  double low = HUGE_VAL;
  double high = -HUGE_VAL;

  double reach() const { return std::max(-low, high); }
};

Interval intervalAlong(const std::vector<Features> &points, std::size_t axis) {
  Interval interval;
  for (const Features &point : points)
    interval = {std::min(interval.low, point[axis]), std::max(interval.high, point[axis])};
  return interval;
}

void requireCyclesPerView(const SamplePoints &points, const std::string &path) {
  const char *const meant = " If they are meant as they stand, add -points_unit cycles";
  double reach = 0;
  double filling = 0; // 1 if the points reach the grid's highest frequency
  for (std::size_t axis = 0; axis < points.grid.size(); ++axis) {
    const Interval interval = intervalAlong(points.coordinates, axis);
    const auto n = static_cast<double>(points.grid[axis]);
    // Trajectories overshoot a little, but seldom by a quarter.
    if (interval.high - interval.low > 1.25 * n + 1)
      fail("coordinate ", axis + 1, " in ", path, " runs from ", interval.low, " to ", interval.high, ", but ", n,
           " pixels resolve only ", -n / 2, " to ", n / 2,
           " cycles per field of view. Either -n is too small or has its axes in another order, or the points have "
           "another unit, such as cycles per metre or radians per field of view.",
           meant);
    reach = std::max(reach, interval.reach());
    filling = std::max(filling, 2 * interval.reach() / n);
  }
  if (filling >= 0.5 || reach > 2.02 * M_PI) return;
  const bool radians = reach > 1.01;
  fail("the points in ", path, " reach only ", reach, " cycles per field of view, on a grid of ",
       describeShape(points.grid), ". They look like ", radians ? "radians" : "cycles", " per pixel: add -points_unit ",
       radians ? "radians" : "cycles_per_pixel", ".", meant);
}

void convertToCycles(SamplePoints &points, const std::string &unit) {
  if (unit == "cycles") return;
  if (unit != "radians" && unit != "cycles_per_pixel")
    fail("there is no -points_unit '", unit, "'. Choose from cycles, cycles_per_pixel and radians");
  for (Features &point : points.coordinates)
    for (std::size_t axis = 0; axis < points.grid.size(); ++axis)
      point[axis] *= points.grid[axis] / (unit == "radians" ? 2 * M_PI : 1);
}

} // namespace

void toCyclesPerView(SamplePoints &points, const std::string &unit, const std::string &path) {
  if (unit.empty())
    requireCyclesPerView(points, path);
  else
    convertToCycles(points, unit);
}

} // namespace apps
