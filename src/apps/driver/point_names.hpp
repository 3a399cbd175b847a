// Which columns of a table hold the coordinates of points, their times or their weights. All ranks call these.
#pragma once

#include "common/files.hpp"
#include "formats/columns.hpp"

namespace apps {

// Where a header names the coordinates, those columns alone and in order.
Coordinates namedCoordinates(const Table &table);

// An array of any format, or the column of a text table that its header names so.
Table readQuantity(const std::string &path, ColumnMeaning::Kind quantity);

} // namespace apps
