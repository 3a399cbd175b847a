#pragma once

#include "common/frames.hpp"
#include "common/problem.hpp"

namespace apps {

// K for each frame. All have the same spaces and layouts.
struct Operators {
  std::function<Problem(const Position &)> at; // an empty position means the first frame
  std::vector<FramesOfFile> files = {};        // those that may give each frame its own K
};

} // namespace apps
