#include "common/shapes.hpp"

#include "common/problem.hpp"

#include <optional>

namespace apps {
namespace {

// The shape has no axes of extent 1, here and below.
bool fitsOnce(Shape shape, const Space &space) {
  if (countOf(shape) != countOf(space.shape)) return false;
  if (shape.size() <= 1) return true;
  if (space.channels > 1) {
    if (shape.back() != space.channels) return false;
    shape.pop_back();
  }
  const Shape needed = withoutUnitAxes(oneChannelOf(space).shape);
  return shape == needed || shape.size() == 1 || (space.isList && needed.size() == 1);
}

// The axes that are left after one array of the space, if they are not too many.
std::optional<Shape> stackAxesOf(const Shape &shape, const Space &space, std::size_t most) {
  for (std::size_t axes = 0; axes <= std::min(most, shape.size()); ++axes)
    if (fitsOnce({shape.begin(), shape.end() - axes}, space)) return Shape(shape.end() - axes, shape.end());
  return std::nullopt;
}

// An order of the axes in which they fit. A rotation comes first, since it keeps the samples in their order.
std::optional<Shape> fittingOrderOf(Shape shape, const Space &space, std::size_t stackAxes) {
  for (std::size_t turn = 0; turn < shape.size(); ++turn) {
    if (stackAxesOf(shape, space, stackAxes)) return shape;
    std::rotate(shape.begin(), shape.begin() + 1, shape.end());
  }
  std::sort(shape.begin(), shape.end());
  for (bool more = shape.size() <= 6; more; more = std::next_permutation(shape.begin(), shape.end()))
    if (stackAxesOf(shape, space, stackAxes)) return shape;
  return std::nullopt;
}

// The shape that would fit if an axis of 2 held real and imaginary parts.
std::optional<Shape> shapeOfJoinedParts(Shape shape, const Space &space) {
  const auto axis = std::find(shape.begin(), shape.end(), 2);
  if (axis == shape.end()) return std::nullopt;
  shape.erase(axis);
  const std::optional<Shape> order = fittingOrderOf(shape, space, 1);
  return order ? order : fittingOrderOf(shape, oneChannelOf(space), 1);
}

// Advice to transpose would mislead here: real and imaginary parts on the first axis would be read as a stack.
std::string adviceOnParts(const Shape &joined) {
  return ". If its axis of 2 holds real and imaginary parts, save it as complex numbers of shape " +
         numpyShape(joined) + ". Only if it counts channels or separate problems does it belong in front of those axes";
}

std::string adviceOnOrder(const Shape &order, const Space &space) {
  const std::string advice = ". Its axes seem to be in another order: transpose it to " + numpyShape(order);
  if (!space.isList) return advice + ", with x, the first size of -n, last";
  const bool mayHaveFrames = space.channels > 1 && oneChannelOf(space).shape.size() > 1;
  return advice + ", with the samples last and in the order of the points" +
         (mayHaveFrames ? ". All these points make one image; frames with points of their own need .cfl files" : "");
}

std::string adviceOnSize(const Space &space) {
  if (!space.isList) return ". It seems to belong to another grid: change -n, or resize it";
  return ". It must have one value for each of the " + std::to_string(countOf(space.shape) / space.channels) +
         " points";
}

std::string likelyCause(const Shape &shape, const Space &space, bool mayBeStack) {
  const std::int64_t found = countOf(shape);
  const std::int64_t perChannel = countOf(space.shape) / space.channels;
  if (const std::optional<Shape> order = fittingOrderOf(shape, space, mayBeStack ? 1 : 0))
    return adviceOnOrder(*order, space);
  if (space.channels > 1 && found % perChannel == 0 && found != countOf(space.shape))
    return ". It seems to have " + std::to_string(found / perChannel) + " channels, and there are " +
           std::to_string(space.channels) + " maps";
  return space.isList || (shape.size() >= space.shape.size() && space.shape.size() > 1) ? adviceOnSize(space) : "";
}

Frames stackOf(const FileShape &file, const Space &space, bool mayBeStack) {
  const Shape shape = withoutUnitAxes(file.extents);
  const std::optional<Shape> axes = stackAxesOf(shape, space, mayBeStack ? shape.size() : 0);
  const std::optional<Shape> joined =
      file.hasRealType && space.hasImaginaryParts() ? shapeOfJoinedParts(shape, space) : std::nullopt;
  // A flat list accepts any axes, so the real and imaginary parts of half as many samples would fit by accident.
  const bool fitsByChance = joined && space.isList && shape[0] == 2 && space.shape[0] != 2;
  if (axes && !fitsByChance) return {*axes};
  const Shape flat{countOf(space.shape)};
  fail("its shape is ", numpyShape(file.extents), ", but the operator needs ", numpyShape(space.shape),
       space.shape == flat ? "" : " or " + numpyShape(flat),
       joined ? adviceOnParts(*joined) : likelyCause(shape, space, mayBeStack));
}

// Dimensions 0 to 2 of the space's .cfl file. For samples, dimension 0 is 1, since BART keeps it for coordinates.
Shape cflSpaceOf(const Space &space) {
  if (!space.cflAxes.empty()) return space.cflAxes;
  Shape axes = oneChannelOf(space).shape;
  if (space.isList) axes.insert(axes.begin(), 1);
  const std::int64_t count = countOf(axes);
  axes.resize(2, 1);
  axes.push_back(count / countOf(axes));
  return axes;
}

Frames cflFramesOf(const FileShape &file, const Space &space, bool mayBeStack) {
  const Shape &dimensions = file.extents;
  const Shape first = axesOfOneFrame(file);
  const Space channel = oneChannelOf(space);
  const bool fitsInSpace = first == cflSpaceOf(space) || fitsOnce(withoutUnitAxes(first), channel);
  const std::int64_t coils = Frames{dimensions}.along(coilDimension);
  if (fitsInSpace && !space.hasMaps) return framesFrom(coilDimension, dimensions);
  if (fitsInSpace && coils == space.channels) return framesFrom(coilDimension + 1, dimensions);

  // Files from release 0.3.0 have their axes one after the other, whatever BART's dimensions mean.
  if (!hasGaps(dimensions, std::count(space.shape.begin(), space.shape.end(), 1)))
    if (const std::optional<Shape> axes = stackAxesOf(withoutUnitAxes(dimensions), space, mayBeStack ? 1 : 0))
      return {*axes};

  std::string cause = adviceOnSize(space);
  if (fitsInSpace)
    cause = ". Dimension 3 counts coils, and it has " + std::to_string(coils) + " where " +
            (space.isList ? "the maps have " + std::to_string(space.channels) : "an image has 1");
  else if (countOf(first) == countOf(channel.shape))
    cause = ". Its first three seem to be in another order, which `bart transpose` changes";
  fail("its dimensions are ", describeShape(dimensions), ", but each frame needs ",
       describeShape(cflDimensionsOf(space, {})), cause);
}

} // namespace

Frames framesOf(const FileShape &file, const Space &space, bool mayBeStack) {
  return file.isCfl ? cflFramesOf(file, space, mayBeStack) : stackOf(file, space, mayBeStack);
}

Shape cflDimensionsOf(const Space &space, const Frames &frames) {
  Shape dimensions = placed(frames).extents;
  dimensions.resize(std::max(dimensions.size(), coilDimension + 1), 1);
  const Shape first = cflSpaceOf(space);
  std::copy(first.begin(), first.end(), dimensions.begin());
  dimensions[coilDimension] *= space.channels;
  return withoutLastUnitAxes(dimensions);
}

bool hasGaps(const Shape &dimensions, std::int64_t unitAxes) {
  return dimensions.size() > coilDimension && std::count(dimensions.begin(), dimensions.end(), 1) > unitAxes;
}

Shape axesOfOneFrame(const FileShape &file) {
  Shape axes = file.extents;
  if (file.isCfl) axes.resize(coilDimension, 1);
  return axes;
}

Space oneChannelOf(Space space) {
  if (std::exchange(space.channels, 1) > 1) space.shape.pop_back();
  return space;
}

} // namespace apps
