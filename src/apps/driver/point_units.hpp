// The unit of the sample points.
#pragma once

#include "driver/points.hpp"

namespace apps {

// With an empty unit the points are taken as cycles per field of view, and refused if their range suggests another.
void toCyclesPerView(SamplePoints &points, const std::string &unit, const std::string &path);

} // namespace apps
