// The unit of the sample points.
#pragma once

#include "driver/points.hpp"
#include "formats/columns.hpp"

namespace apps {

// From the unit of -points_unit, or else of the table's header. With neither, the points are taken as cycles per field
// of view, and refused if their range suggests another unit.
void toCyclesPerView(SamplePoints &points, const std::string &unit, const Coordinates &header, const std::string &path);

} // namespace apps
