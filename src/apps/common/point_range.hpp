// What the range of sample points says of their unit. The driver and the Python module share this one rule, and each
// words the verdict with its own flag or keyword. Nothing here needs PETSc.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

namespace apps {

enum class PointUnit { cyclesPerView, cyclesPerPixel, radiansPerPixel };

// The width of the band of n pixels, which is also the distance after which points repeat.
inline double bandWidth(PointUnit unit, double n) {
  return unit == PointUnit::cyclesPerView ? n : unit == PointUnit::cyclesPerPixel ? 1 : 2 * M_PI;
}

inline bool isDistant(double coordinate, PointUnit unit, double n) {
  return std::abs(coordinate) > 4 * bandWidth(unit, n);
}

// Takes the whole periods out of a distant coordinate exactly, since scaling it first would round its fraction away.
inline double withoutWholePeriods(double coordinate, PointUnit unit, double n) {
  if (!isDistant(coordinate, unit, n)) return coordinate;
  if (unit == PointUnit::radiansPerPixel) return std::atan2(std::sin(coordinate), std::cos(coordinate));
  return std::remainder(coordinate, bandWidth(unit, n));
}

// One coordinate of all points.
struct AxisRange {
  double n = 1; // pixels
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  std::size_t outside = 0; // points beyond the band, if they are in cycles per field of view
  bool isWhole = true;

  double reach() const { return std::max(-low, high); }
  double span() const { return high - low; }

  void add(const double *coordinates, std::size_t count) {
    double least = low;
    double most = high;
    double beyond = 0;
    double fractions = 0; // NaN if a coordinate is not finite
#pragma omp simd reduction(min : least) reduction(max : most) reduction(+ : beyond, fractions)
    for (std::size_t i = 0; i < count; ++i) {
      const double coordinate = coordinates[i];
      least = coordinate < least ? coordinate : least;
      most = coordinate > most ? coordinate : most;
      beyond += 2 * std::abs(coordinate) > n + 1 ? 1 : 0;
      fractions += std::abs(coordinate - std::rint(coordinate));
    }
    low = least;
    high = std::isnan(fractions) ? HUGE_VAL : most;
    outside += static_cast<std::size_t>(beyond);
    isWhole = isWhole && fractions == 0;
  }
};

struct RangeVerdict {
  enum class Kind {
    plausible,
    cyclesPerPixel,  // about -1/2 to 1/2, or 0 to 1
    halfBands,       // about -1 to 1: fractions of the highest frequency
    radiansPerPixel, // about -pi to pi, or 0 to 2 pi
    radiansPerView,  // 2 pi times the band
    aliased,         // within a few bands: another grid, or the axes in another order, unless that is meant
    beyondBand,      // farther, as in another unit
    noPhase          // so large, or not finite, that no unit helps
  };

  Kind kind = Kind::plausible;
  std::size_t axis = 0; // the one that shows it best
};

namespace point_range {

constexpr std::size_t fewestToJudge = 16;    // fewer points may lie anywhere by chance
constexpr std::size_t fewestToMeasure = 100; // enough points that a range ending at pi is no accident
constexpr double overshoot = 1.25;           // trajectories pass the edge of the band a little, but seldom by a quarter
constexpr double shareInTails = 0.08;        // of a Gaussian density that fills the band, 5% lie beyond it
constexpr double widestTails = 4;            // in bands
constexpr double farthestOffset = 1000;      // in bands
constexpr double mostCycles = 1e12;          // doubles are 1e-4 of a cycle apart there

using Axes = std::vector<AxisRange>;
using Kind = RangeVerdict::Kind;

// Whether the points fit a band of this width that is centred on 0, or that starts there.
inline bool liesWithin(const AxisRange &axis, double width) {
  const double margin = (overshoot - 1) / 2 * width;
  return axis.reach() <= width / 2 + margin || (axis.low >= -margin && axis.high <= width + margin);
}

inline bool endsAtPi(const AxisRange &axis) {
  const double edge = axis.low >= 0 && axis.high > 1.5 * M_PI ? 2 * M_PI : M_PI;
  return axis.span() == 0 || (std::abs(axis.reach() / edge - 1) < 0.01 && axis.span() > 0.9 * M_PI);
}

// Units per pixel give the same range on every grid, so the longest axis shows them best.
inline Kind unitPerPixel(const Axes &axes, std::size_t count) {
  const auto all = [&](auto holds) { return std::all_of(axes.begin(), axes.end(), holds); };
  const auto allWithin = [&](double width) {
    return all([&](const AxisRange &axis) { return liesWithin(axis, width); });
  };
  if (all([](const AxisRange &axis) { return axis.isWhole; })) return Kind::plausible; // a part of a Cartesian grid
  double n = 0;
  double reach = 0;
  for (const AxisRange &axis : axes) {
    if (axis.span() > 0) n = std::max(n, axis.n);
    reach = std::max(reach, axis.reach());
  }
  // On a small grid radians fill the band about as well as cycles, and only a range that ends at pi identifies them.
  if (n > 0 && count >= fewestToMeasure && all(endsAtPi)) return Kind::radiansPerPixel;
  if (n < 4 || reach >= n / 4) return Kind::plausible;
  if (allWithin(1) || reach < 0.75) return Kind::cyclesPerPixel; // the corners of a turned square reach 0.71
  if (reach <= overshoot) return Kind::halfBands;
  const bool mayBeRadians = allWithin(2 * M_PI) || std::abs(reach / (2 * M_PI) - 1) < 0.02;
  return mayBeRadians && n >= 12 ? Kind::radiansPerPixel : Kind::plausible;
}

inline bool exceedsBand(const AxisRange &axis, std::size_t count) {
  if (axis.reach() > farthestOffset * axis.n) return true;
  if (count < fewestToJudge || axis.span() <= overshoot * axis.n + 1) return false;
  return axis.span() > widestTails * axis.n ||
         static_cast<double>(axis.outside) > shareInTails * static_cast<double>(count);
}

} // namespace point_range

// With a stated unit, only points so large that a double loses their phase are refused. Without one they should be
// cycles per field of view. They are refused if they fill less than half of the band and fit a unit per pixel, if they
// end at pi or 2 pi, or if they overshoot the band by over a quarter with many beyond it.
inline RangeVerdict judgeRange(const std::vector<AxisRange> &axes, std::size_t count, std::optional<PointUnit> stated) {
  using namespace point_range;
  std::size_t widest = 0;
  for (std::size_t d = 0; d < axes.size(); ++d) {
    const AxisRange &axis = axes[d];
    if (axis.reach() * (axis.n / bandWidth(stated.value_or(PointUnit::cyclesPerView), axis.n)) > mostCycles)
      return {Kind::noPhase, d};
    if (axis.reach() > axes[widest].reach()) widest = d;
  }
  if (stated) return {};
  if (const Kind kind = unitPerPixel(axes, count); kind != Kind::plausible && count >= fewestToJudge)
    return {kind, widest};
  const auto spansTwoPiBands = [](const AxisRange &axis) {
    return axis.span() == 0 || std::abs(axis.span() / (2 * M_PI * axis.n) - 1) < 0.1;
  };
  for (std::size_t d = 0; d < axes.size(); ++d) {
    if (!exceedsBand(axes[d], count)) continue;
    const bool radians = axes[d].span() > 0 && std::all_of(axes.begin(), axes.end(), spansTwoPiBands);
    if (radians) return {Kind::radiansPerView, d};
    return {axes[widest].reach() <= widestTails * axes[widest].n ? Kind::aliased : Kind::beyondBand, d};
  }
  return {};
}

} // namespace apps
