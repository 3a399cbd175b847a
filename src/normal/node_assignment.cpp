#include "normal/node_assignment.hpp"

#include "core/coordinate_bisection.hpp"
#include "core/indices.hpp"
#include "normal/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

struct LinesOfAxis {
  std::vector<double> starts; // the values at which those after the first begin
  bool areClear = true;
};

// Sorts the gaps between neighbouring values. The largest ratio between two consecutive gaps separates those within a
// grid line from those between lines.
LinesOfAxis findLines(std::vector<double> values) {
  const Index mostLines = sizeOf(values) / 2;
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  const double rounding = tuning::coordinateRounding * (values.back() - values.front());
  std::vector<double> gaps{rounding};
  for (Index i = 1; i < sizeOf(values); ++i) gaps.push_back(std::max(values[i] - values[i - 1], rounding));
  std::sort(gaps.begin(), gaps.end());
  Index jump = std::clamp<Index>(sizeOf(gaps) - mostLines, 0, sizeOf(gaps) - 1);
  for (Index i = jump + 1; i + 1 < sizeOf(gaps); ++i)
    if (gaps[i + 1] / gaps[i] > gaps[jump + 1] / gaps[jump]) jump = i;
  LinesOfAxis lines{{}, jump + 1 == sizeOf(gaps) || gaps[jump + 1] >= tuning::clearGapRatio * gaps[jump]};
  for (Index i = 1; i < sizeOf(values); ++i)
    if (values[i] - values[i - 1] > gaps[jump]) lines.starts.push_back(values[i]);
  return lines;
}

std::optional<NodeAssignment> nodesOnLines(const RealMatrix &points) {
  NodeAssignment result{{static_cast<int>(points.rows()), {1, 1, 1}}, IndexList(points.cols(), 0)};
  bool areAllClear = true;
  for (int axis = 0; axis < result.grid.dim; ++axis) {
    const auto [starts, areClear] = findLines({points.row(axis).begin(), points.row(axis).end()});
    areAllClear = areAllClear && areClear;
    const Index stride = result.grid.size();
    result.grid.extent[axis] = sizeOf(starts) + 1;
    if (tuning::leastMaskShare * static_cast<double>(result.grid.size()) > static_cast<double>(points.cols()))
      return std::nullopt;
    for (Index i = 0; i < points.cols(); ++i)
      result.nodes[i] += stride * (std::upper_bound(starts.begin(), starts.end(), points(axis, i)) - starts.begin());
  }
  // A grid line that was split in two by mistake would look like a mask, so a mask is accepted only with clear lines.
  if (!areAllClear && result.grid.size() != points.cols()) return std::nullopt;
  std::vector<bool> isTaken(result.grid.size(), false);
  for (const Index node : result.nodes) {
    if (isTaken[node]) return std::nullopt;
    isTaken[node] = true;
  }
  return result;
}

// With the proportions of the cloud, and less than a layer of nodes to spare.
Grid gridForCloud(const RealMatrix &points) {
  const RealMatrix centred = points.colwise() - points.rowwise().mean();
  const RealVector spreads = centred.rowwise().stableNorm();
  IndexList axes = consecutiveIndices(0, points.rows());
  std::stable_sort(axes.begin(), axes.end(), [&](Index a, Index b) { return spreads[a] < spreads[b]; });
  Grid grid{static_cast<int>(points.rows()), {1, 1, 1}};
  for (Index i = 0; i + 1 < sizeOf(axes); ++i) {
    if (spreads[axes[i]] == 0) continue;
    double power = static_cast<double>(points.cols()) / static_cast<double>(grid.size());
    for (Index j = i + 1; j < sizeOf(axes); ++j) power *= spreads[axes[i]] / spreads[axes[j]];
    grid.extent[axes[i]] = std::max(1L, std::lround(std::pow(power, 1 / static_cast<double>(sizeOf(axes) - i))));
  }
  grid.extent[axes.back()] = divideUp(points.cols(), grid.size());
  return grid;
}

} // namespace

NodeAssignment assignNodes(const RealMatrix &points, const std::optional<Grid> &wanted) {
  const bool isWantedFull = wanted && wanted->size() == points.cols() && wanted->dim == points.rows();
  std::optional<NodeAssignment> onLines = nodesOnLines(points);
  if (onLines && (!isWantedFull || onLines->grid.size() == points.cols())) return *std::move(onLines);
  NodeAssignment result{isWantedFull ? *wanted : gridForCloud(points), IndexList(points.cols()), points.rows() > 1};
  IndexList order = consecutiveIndices(0, points.cols());
  // Ties go by the other coordinates, so that the order of the points does not matter.
  const auto precedes = [&](Index axis, Index a, Index b) {
    if (points(axis, a) != points(axis, b)) return points(axis, a) < points(axis, b);
    return std::lexicographical_compare(points.col(a).begin(), points.col(a).end(), points.col(b).begin(),
                                        points.col(b).end());
  };
  bisectIntoBox(order.begin(), order.end(), {0, 0, 0}, result.grid, precedes,
                [&](Index point, const MultiIndex &at) { result.nodes[point] = result.grid.indexOf(at); });
  return result;
}

} // namespace fioinv
