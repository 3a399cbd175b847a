#include "driver/points.hpp"

#include "common/files.hpp"
#include "common/problem.hpp"
#include "driver/point_names.hpp"
#include "driver/point_units.hpp"

#include <algorithm>

namespace apps {
namespace {

// Rearranges the array so that the coordinates of a point lie along the fastest axis.
Array pointByPoint(Array array, const Shape &n) {
  const Shape shape = withoutUnitAxes(array.shape);
  const auto mayCountCoordinates = [&](std::int64_t extent) { return extent <= 3; };
  Array points{shape, false, {}};
  if (array.isComplex) { // kx + i ky
    for (const Complex &value : array.values) points.values.insert(points.values.end(), {value.real(), value.imag()});
    points.shape.insert(points.shape.begin(), 2);
  } else if (shape.size() >= 2 && !mayCountCoordinates(shape.front()) && mayCountCoordinates(shape.back())) {
    const std::size_t count = array.values.size() / shape.back();
    for (std::size_t i = 0; i < array.values.size(); ++i)
      points.values.push_back(array.values[i % shape.back() * count + i / shape.back()]);
    std::rotate(points.shape.begin(), points.shape.end() - 1, points.shape.end());
  } else {
    points.values = std::move(array.values);
    const bool isOnePoint = n.size() > 1 && shape == Shape{static_cast<std::int64_t>(n.size())};
    if (shape.size() < 2 && !isOnePoint) points.shape.insert(points.shape.begin(), 1);
  }
  if (points.shape.size() < 2) points.shape.push_back(1);
  return points;
}

// BART's trajectories have the coordinates in dimension 0, the samples in 1 and 2, and frames in the others.
bool isTrajectory(const FileShape &header, const Array &array) {
  const std::int64_t coordinates = header.extents.empty() ? 0 : header.extents[0];
  if (!header.isCfl || coordinates > 3 || (array.isComplex && coordinates > 1)) return false;
  // Otherwise the axes follow each other as in NumPy, where (3, M) and (M, 3) are both possible.
  return hasGaps(header.extents) || (coordinates == 3 && header.extents.size() == coilDimension);
}

[[noreturn]] void refuseShape(const std::string &path, const Shape &shape) {
  fail(path, " has the shape ", numpyShape(shape),
       ", but needs a row for each point with 1 to 3 coordinates. Times and weights go in files of their own; "
       "in a text table, commas cannot be both decimal marks and separators");
}

// What the header alone rules out, before the numbers are read.
void requirePossiblePoints(const std::string &path, const FileShape &header, const Shape &n) {
  if (header.isPicture) fail(path, " is a picture, but -points needs .npy, .cfl or text");
  const Shape shape = withoutUnitAxes(header.extents);
  if (header.hasRealType && shape.size() > 1 && shape.front() > 3 && shape.back() > 3)
    refuseShape(path, header.extents);
  if (shape.empty()) return;
  const std::int64_t mostNumbersOfPoint = header.isCfl || header.hasRealType ? 3 : 1;
  petscSizes(n);
  Space samples{{countOf(axesOfOneFrame(header)) / mostNumbersOfPoint}};
  samples.isList = true;
  requireRoom({n}, samples);
}

bool isZeroAlong(const std::vector<Features> &points, std::size_t axis) {
  return std::all_of(points.begin(), points.end(), [&](const Features &point) { return point[axis] == 0; });
}

} // namespace

SamplePoints readPoints(const std::string &path, const Shape &n, const std::string &unit) {
  if (n.empty()) fail("-points needs the size of the image, such as -n 256 or -n 256,192");
  const FileShape header = readHeader(path);
  requirePossiblePoints(path, header, n);
  Table table = readTable(path, n.size() > 1 ? n.size() : 0);
  const bool byMeaning = isTrajectory(header, table.numbers);
  const bool hasCoordinatesFirst = byMeaning && !table.numbers.isComplex;
  if (hasCoordinatesFirst) table.numbers.shape = {header.extents[0], countOf(header.extents) / header.extents[0]};
  Coordinates named = namedCoordinates(table);
  const Array array = hasCoordinatesFirst ? std::move(named.numbers) : pointByPoint(std::move(named.numbers), n);
  const std::size_t columns = array.shape[0];
  if (columns > 3) refuseShape(path, table.numbers.shape);
  if (columns > 1 && countOf(array.shape) > 8 * array.shape[0] && firstColumnCountsRows(array) && unit.empty())
    fail("the first column of ", path,
         " seems to count the rows. Delete it, or if it is a coordinate, add -points_unit cycles");

  SamplePoints points{
      std::vector<Features>(array.values.size() / columns), {array.shape.begin() + 1, array.shape.end()}, n};
  if (byMeaning) {
    const Shape axes = axesOfOneFrame(header);
    points.cflAxes = {1, axes[1], axes[2]};
    points.shape = axes[1] * axes[2] > 1 ? withoutUnitAxes(points.cflAxes) : Shape{1};
    points.frames = framesFrom(coilDimension, header.extents);
  }
  for (std::size_t i = 0; i < array.values.size(); ++i)
    points.coordinates[i / columns][i % columns] = array.values[i].real();
  std::size_t dim = columns; // BART's trajectories have three coordinates even in two dimensions
  while (dim > n.size() && isZeroAlong(points.coordinates, dim - 1)) --dim;
  if (n.size() == 1) points.grid.resize(dim, n[0]);
  if (points.grid.size() != dim)
    fail("the points in ", path, " have ", dim, dim == 1 ? " coordinate" : " coordinates", ", but -n gives ", n.size(),
         " sizes");

  toCyclesPerView(points, unit, named, path);
  return points;
}

} // namespace apps
