#include "driver/point_units.hpp"

#include "common/point_range.hpp"
#include "common/program.hpp"

namespace apps {
namespace {

PointUnit pointUnitNamed(const std::string &name) {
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

std::vector<AxisRange> rangesOf(const SamplePoints &points) {
  std::vector<AxisRange> axes;
  for (const std::int64_t n : points.grid) axes.push_back({static_cast<double>(n)});
  for (const Features &point : points.coordinates)
    for (std::size_t d = 0; d < axes.size(); ++d) axes[d].add(&point[d], 1);
  return axes;
}

// The unit that the header states, or nothing if the points are to be checked as cycles per field of view.
std::optional<PointUnit> unitOfHeader(const Coordinates &header, const std::vector<AxisRange> &axes,
                                      const std::string &path) {
  if (header.unit == CoordinateUnit::unstated) return std::nullopt;
  const auto all = [&](auto holds) { return std::all_of(axes.begin(), axes.end(), holds); };
  // Radians may also be per field of view, and then reach much further.
  const PointUnit perPixel =
      header.unit == CoordinateUnit::cyclesPerPixel ? PointUnit::cyclesPerPixel : PointUnit::radiansPerPixel;
  if (header.unit != CoordinateUnit::other &&
      all([&](const AxisRange &axis) { return axis.reach() <= point_range::overshoot * bandWidth(perPixel, axis.n); }))
    return perPixel;
  const std::string cause = "the header of " + path + " has " + header.nameWithUnit;
  // Points in another unit pass if they fill the band, as cycles per metre do when the field of view is a metre.
  const auto fillsBand = [](const AxisRange &axis) {
    const auto endsAt = [&](double edge) { return axis.reach() >= 0.9 * edge - 1 && axis.reach() <= edge + 0.5; };
    return axis.span() == 0 || endsAt(axis.n / 2) || (axis.low >= 0 && endsAt(axis.n));
  };
  if (!all(fillsBand))
    fail(cause, ", but the points must be in cycles per field of view. Convert them: multiply cycles per metre by the "
                "field of view in metres, and divide radians by 2 pi. Then, or if they are meant as they stand, add "
                "-points_unit cycles");
  warn(cause + ", but the points fill the band as cycles per field of view, and are taken so. -points_unit decides");
  return std::nullopt;
}

void requirePlausibleRange(const std::vector<AxisRange> &axes, std::size_t count, std::optional<PointUnit> unit,
                           const std::string &path) {
  const auto [kind, d] = judgeRange(axes, count, unit);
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

void toCyclesPerView(SamplePoints &points, const std::string &unit, const Coordinates &header,
                     const std::string &path) {
  const std::vector<AxisRange> axes = rangesOf(points);
  const std::optional<PointUnit> stated = unit.empty() ? unitOfHeader(header, axes, path) : pointUnitNamed(unit);
  requirePlausibleRange(axes, points.coordinates.size(), stated, path);
  const PointUnit given = stated.value_or(PointUnit::cyclesPerView);
  for (Features &point : points.coordinates)
    for (std::size_t d = 0; d < points.grid.size(); ++d) {
      const auto n = static_cast<double>(points.grid[d]);
      point[d] = withoutWholePeriods(point[d], given, n) * (n / bandWidth(given, n));
    }
}

} // namespace apps
