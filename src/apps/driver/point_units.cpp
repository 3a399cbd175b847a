#include "driver/point_units.hpp"

#include "common/point_range.hpp"
#include "common/program.hpp"

namespace apps {
namespace {

std::optional<PointUnit> pointUnitNamed(const std::string &name) {
  if (name.empty()) return std::nullopt;
  if (name == "cycles") return PointUnit::cyclesPerView;
  if (name == "cycles_per_pixel") return PointUnit::cyclesPerPixel;
  if (name == "radians") return PointUnit::radiansPerPixel;
  fail("there is no -points_unit '", name, "'. Choose from cycles, cycles_per_pixel and radians");
}

const char *adviceOn(RangeVerdict::Kind kind) {
  switch (kind) {
  case RangeVerdict::Kind::cyclesPerPixel:
    return "They look like cycles per pixel: add -points_unit cycles_per_pixel";
  case RangeVerdict::Kind::halfBands:
    return "They look like fractions of the highest frequency: halve them and add -points_unit cycles_per_pixel";
  case RangeVerdict::Kind::radiansPerPixel:
    return "They look like radians per pixel: add -points_unit radians";
  case RangeVerdict::Kind::radiansPerView:
    return "They look like radians per field of view: divide them by 2 pi";
  default:
    return "Either -n is too small or has its axes in another order, or the points have another unit, such as cycles "
           "per metre: multiply those by the field of view";
  }
}

void requirePlausibleRange(const SamplePoints &points, std::optional<PointUnit> unit, const std::string &path) {
  std::vector<AxisRange> axes;
  for (const std::int64_t n : points.grid) axes.push_back({static_cast<double>(n)});
  for (const Features &point : points.coordinates)
    for (std::size_t d = 0; d < axes.size(); ++d) axes[d].add(point[d]);
  const auto [kind, d] = judgeRange(axes, points.coordinates.size(), unit);
  if (kind == RangeVerdict::Kind::plausible) return;
  const AxisRange &axis = axes[d];
  if (kind == RangeVerdict::Kind::noPhase)
    fail("coordinate ", d + 1, " in ", path, " reaches ", axis.reach(),
         ", where double precision keeps too little of the phase. Check the file and its unit");
  fail("coordinate ", d + 1, " in ", path, " runs from ", axis.low, " to ", axis.high, ", but the band of ", axis.n,
       " pixels is ", -axis.n / 2, " to ", axis.n / 2, " cycles per field of view. ", adviceOn(kind),
       ". If they are meant as they stand, add -points_unit cycles");
}

} // namespace

void toCyclesPerView(SamplePoints &points, const std::string &unit, const std::string &path) {
  const std::optional<PointUnit> stated = pointUnitNamed(unit);
  requirePlausibleRange(points, stated, path);
  const PointUnit given = stated.value_or(PointUnit::cyclesPerView);
  for (Features &point : points.coordinates)
    for (std::size_t d = 0; d < points.grid.size(); ++d) {
      const auto n = static_cast<double>(points.grid[d]);
      point[d] = withoutWholePeriods(point[d], given, n) * (n / bandWidth(given, n));
    }
}

} // namespace apps
