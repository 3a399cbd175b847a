#include "common/frames.hpp"

#include "formats/failure.hpp"

namespace apps {

Frames framesFrom(std::size_t dimension, Shape dimensions) {
  std::fill_n(dimensions.begin(), std::min(dimension, dimensions.size()), 1);
  return {dimensions, true};
}

Frames placed(Frames frames) {
  constexpr std::size_t dimensionsOfBart = 16;
  if (frames.isPlaced) return frames;
  if (frames.extents.size() > dimensionsOfBart - timeDimension) frames.extents = {frames.count()};
  frames.extents.insert(frames.extents.begin(), timeDimension, 1);
  return {frames.extents, true};
}

Position positionOf(const Frames &frames, std::int64_t index) {
  Position position;
  for (const std::int64_t extent : frames.extents) {
    position.push_back(index % extent);
    index /= extent;
  }
  return position;
}

std::int64_t indexAt(const Frames &frames, const Position &position) {
  std::int64_t index = 0;
  for (std::size_t dimension = frames.extents.size(); dimension-- > 0;) {
    const std::int64_t extent = frames.extents[dimension];
    index = index * extent + (dimension < position.size() ? position[dimension] % extent : 0);
  }
  return index;
}

Frames commonFrames(const std::vector<FramesOfFile> &files) {
  Frames common{{}, true};
  std::vector<std::string> sources; // the file that has set each extent
  std::string lastSource;
  for (const auto &[path, frames] : files) {
    if (!frames.isPlaced) continue;
    common.extents.resize(std::max(common.extents.size(), frames.extents.size()), 1);
    sources.resize(common.extents.size());
    for (std::size_t dimension = 0; dimension < frames.extents.size(); ++dimension) {
      const std::int64_t extent = frames.extents[dimension];
      if (extent == 1) continue;
      if (common.extents[dimension] > 1 && common.extents[dimension] != extent)
        fail(path, " has ", extent, " frames along dimension ", dimension, ", but ", sources[dimension], " has ",
             common.extents[dimension], ". Give each file as many there, or one for all");
      common.extents[dimension] = extent;
      lastSource = sources[dimension] = path;
    }
  }
  for (const auto &[path, frames] : files) {
    if (frames.isPlaced || frames.count() == 1) continue;
    if (common.count() == 1) {
      common = placed(frames);
      lastSource = path;
    }
    const Shape axes = withoutUnitAxes(common.extents);
    if (frames.count() != common.count() || (frames.extents.size() > 1 && axes.size() > 1 && frames.extents != axes))
      fail(path, " holds a stack of shape ", numpyShape(frames.extents), ", but with ", lastSource, " it must be ",
           numpyShape(axes));
  }
  return common;
}

std::string describeFrames(const Frames &frames) {
  std::string parts;
  for (std::size_t dimension = 0; frames.isPlaced && dimension < frames.extents.size(); ++dimension)
    if (frames.extents[dimension] > 1)
      parts += (parts.empty() ? " (" : ", ") + std::to_string(frames.extents[dimension]) + " along dimension " +
               std::to_string(dimension);
  if (parts.empty()) return frames.count() == 1 ? "1 frame" : std::to_string(frames.count()) + " frames";
  return std::to_string(frames.count()) + " frames" + parts + ")";
}

} // namespace apps
