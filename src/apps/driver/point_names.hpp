// Which columns of a table hold the coordinates of points.
#pragma once

#include "common/files.hpp"

namespace apps {

// Where a header names the coordinates, those columns alone and in order.
Array namedCoordinates(const Table &table);

} // namespace apps
