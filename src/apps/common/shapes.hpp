// Whether an array from a file fits the operator, and if not, why.
#pragma once

#include "common/frames.hpp"
#include "common/vectors.hpp"

namespace apps {

struct FileShape {
  Shape extents; // of a .cfl file, all its dimensions up to the last that is not 1
  bool isCfl = false;
  bool hasRealType = false; // so an axis of 2 might hold real and imaginary parts
  bool isPicture = false;
};

// The frames of an array of the space. A misfit fails with both shapes and its likely cause.
// A .cfl file fits by the meaning of its dimensions. Any other array fits with the space's shape or flat, and as a
// stack with further, slower axes; axes of extent 1 do not count. So does a .cfl file whose axes have no gaps.
Frames framesOf(const FileShape &file, const Space &space, bool mayBeStack);

// The dimensions of the .cfl file that holds these frames, up to the last that is not 1.
Shape cflDimensionsOf(const Space &space, const Frames &frames);

// Whether there are over three dimensions, and more than unitAxes of them are 1. Such a file follows BART's layout.
bool hasGaps(const Shape &dimensions, std::int64_t unitAxes = 0);

// The first three dimensions of a .cfl file, or all axes of another file.
Shape axesOfOneFrame(const FileShape &file);

// Without the last axis, if that counts channels.
Space oneChannelOf(Space space);

} // namespace apps
