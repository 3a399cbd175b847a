#include "butterfly/id/box_sample.hpp"

#include "butterfly/id/tuning.hpp"
#include "core/random.hpp"

#include <algorithm>

namespace fioinv::id {
namespace {

constexpr Index shortestOrder = 64;

// The arc cosines of the coordinates, once the bounding box is scaled to [-1, 1]. There is a column for each axis.
Eigen::ArrayXXd chebyshevAngles(const Points &points, int dim) {
  Eigen::ArrayXXd angles = points.topRows(dim).transpose();
  for (Index axis = 0; axis < angles.cols(); ++axis) {
    const double lowest = angles.col(axis).minCoeff();
    const double width = angles.col(axis).maxCoeff() - lowest;
    if (width > 0) angles.col(axis) = (1 - 2 * ((angles.col(axis) - lowest) / width)).acos();
  }
  return angles;
}

// Farthest-point order, up to count points or until only repeats are left.
Points farthestFirst(const Points &points, int dim, Index count) {
  if (points.cols() == 0) return points;
  const Eigen::ArrayXXd angles = chebyshevAngles(points, dim);
  // Equal gaps would otherwise fill up from one side.
  Eigen::ArrayXd tieBreak(points.cols());
  for (Index i = 0; i < points.cols(); ++i) tieBreak(i) = 1 + 0.2 * randomUniform(0, i);
  Eigen::ArrayXd gaps = 100 * tieBreak;
  Eigen::ArrayXd distances(points.cols());
  IndexList chosen;
  for (Index next = 0; sizeOf(chosen) < count && gaps(next) > 0;) {
    chosen.push_back(next);
    distances = (angles.col(0) - angles(next, 0)).square();
    for (Index axis = 1; axis < angles.cols(); ++axis) distances += (angles.col(axis) - angles(next, axis)).square();
    gaps = gaps.min(distances * tieBreak);
    next = std::find(gaps.data(), gaps.data() + gaps.size(), gaps.maxCoeff()) - gaps.data();
  }
  return points(Eigen::all, chosen);
}

Points alternate(const Points &a, const Points &b) {
  Points merged(a.rows(), a.cols() + b.cols());
  Index next = 0;
  for (Index i = 0; next < merged.cols(); ++i) {
    if (i < a.cols()) merged.col(next++) = a.col(i);
    if (i < b.cols()) merged.col(next++) = b.col(i);
  }
  return merged;
}

} // namespace

Points BoxSample::order(Index count) const {
  const Points spread = farthestFirst(locate_(box_.spreadMembers(tuning::choicesPerPoint * count)), box_.dim(), count);
  return alternate(spread, farthestFirst(locate_(box_.suspects()), box_.dim(), count));
}

Points BoxSample::first(Index count) const {
  Index length = shortestOrder;
  while (length < count) length *= 2;
  const std::lock_guard lock(mutex_);
  auto known = orders_.find(length);
  if (known == orders_.end()) known = orders_.emplace(length, order(length)).first;
  return known->second.leftCols(std::min(count, known->second.cols()));
}

} // namespace fioinv::id
