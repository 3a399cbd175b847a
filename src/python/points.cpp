// The sample points of a nonuniform FFT, checked by the driver's rule for their unit.
#include "../apps/common/point_range.hpp"
#include "module.hpp"

#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include <array>

namespace fioinv::python {
namespace {

// Converts to cycles per pixel, times the sign, and finds the range in the same pass. The axes are reversed, since the
// library's first is NumPy's last.
std::pair<apps::RangeVerdict::Kind, std::size_t>
convertPoints(const nb::ndarray<const double, nb::ndim<2>, nb::device::cpu> &points, const std::vector<double> &shape,
              std::optional<int> unitIndex, double sign,
              const nb::ndarray<double, nb::ndim<2>, nb::c_contig, nb::device::cpu> &out) {
  const auto unit = static_cast<apps::PointUnit>(unitIndex.value_or(0));
  const auto from = points.view();
  const auto to = out.view();
  std::vector<apps::AxisRange> axes;
  axes.reserve(shape.size());
  for (const double n : shape) axes.push_back({n});
  std::array<double, 512> block{}; // one coordinate of some points, side by side and in the cache
  for (std::size_t first = 0; first < from.shape(0); first += block.size())
    for (std::size_t d = 0; d < axes.size(); ++d) {
      apps::AxisRange &axis = axes[d];
      const std::size_t count = std::min(block.size(), from.shape(0) - first);
      for (std::size_t i = 0; i < count; ++i) block[i] = from(first + i, d);
      axis.add(block.data(), count);
      if (apps::isDistant(axis.reach(), unit, axis.n))
        for (std::size_t i = 0; i < count; ++i) block[i] = apps::withoutWholePeriods(block[i], unit, axis.n);
      const double period = sign * apps::bandWidth(unit, axis.n);
      for (std::size_t i = 0; i < count; ++i) block[i] /= period; // apart from the copy, so that it vectorizes
      for (std::size_t i = 0; i < count; ++i) to(first + i, axes.size() - 1 - d) = block[i];
    }
  const auto [kind, axis] = apps::judgeRange(axes, from.shape(0), unitIndex ? std::optional(unit) : std::nullopt);
  return {kind, axis};
}

} // namespace

void bindPoints(nb::module_ &module) {
  using namespace nb::literals;
  using Verdict = apps::RangeVerdict::Kind;
  nb::enum_<Verdict>(module, "RangeVerdict")
      .value("plausible", Verdict::plausible)
      .value("cycles_per_pixel", Verdict::cyclesPerPixel)
      .value("half_bands", Verdict::halfBands)
      .value("radians_per_pixel", Verdict::radiansPerPixel)
      .value("radians_per_view", Verdict::radiansPerView)
      .value("aliased", Verdict::aliased)
      .value("beyond_band", Verdict::beyondBand)
      .value("no_phase", Verdict::noPhase);
  module.def("convert_points", convertPoints, "points"_a, "shape"_a, "unit"_a.none(), "sign"_a, "out"_a.noconvert());
}

} // namespace fioinv::python
