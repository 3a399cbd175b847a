// The sample points of -points, in whichever layout and unit they come.
#pragma once

#include "common/frames.hpp"
#include "common/instrument_kernels.hpp"

namespace apps {

struct SamplePoints {
  std::vector<Features> coordinates; // in cycles per field of view
  Shape shape;                       // of the list, such as samples by shots
  Shape grid;                        // n, with one size for each coordinate
  Frames frames = {};                // each has such a list
  Shape cflAxes = {};                // see Space
};

// With an empty unit the points are taken as cycles per field of view, and refused if their range suggests another.
SamplePoints readPoints(const std::string &path, const Shape &n, const std::string &unit);

} // namespace apps
