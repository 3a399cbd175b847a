// Frames: the arrays in one file that each belong to a problem of their own, such as the times or slices of a scan.
#pragma once

#include "formats/array.hpp"

namespace apps {

// What BART's dimensions mean. The first three are space, or a coordinate and the two axes of the samples.
constexpr std::size_t coilDimension = 3;
constexpr std::size_t mapDimension = 4;
constexpr std::size_t timeDimension = 10;

struct Frames {
  Shape extents = {};    // the first is the fastest
  bool isPlaced = false; // whether the extents are BART's dimensions, and not the unnamed axes of a stack

  std::int64_t count() const { return countOf(extents); }
  std::int64_t along(std::size_t dimension) const { return dimension < extents.size() ? extents[dimension] : 1; }
};

// The frames of a .cfl file whose dimensions before this one belong to a single frame.
Frames framesFrom(std::size_t dimension, Shape dimensions);

// A stack's axes become time and the dimensions after it.
Frames placed(Frames frames);

// The coordinates of a frame, and back. Placed frames repeat along any dimension that they lack.
using Position = std::vector<std::int64_t>;
Position positionOf(const Frames &frames, std::int64_t index);
std::int64_t indexAt(const Frames &frames, const Position &position);

struct FramesOfFile {
  std::string path;
  Frames frames;
};

// The frames of all files together, placed. Fails if two disagree. A stack must hold every frame, in their order.
Frames commonFrames(const std::vector<FramesOfFile> &files);

// "6 frames (3 along dimension 10, 2 along dimension 13)"
std::string describeFrames(const Frames &frames);

// Values that follow each other frame by frame.
template <class Value>
struct Framed {
  std::vector<Value> values;
  Frames frames = {};

  std::size_t perFrame() const { return values.size() / frames.count(); }
  std::vector<Value> at(const Position &position) const {
    const auto first = values.begin() + indexAt(frames, position) * perFrame();
    return {first, first + perFrame()};
  }
};

} // namespace apps
