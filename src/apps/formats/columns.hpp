// Picks the columns of coordinates, times or weights by their names. A name is never silently ignored.
#pragma once

#include "formats/array.hpp"
#include "formats/column_names.hpp"

namespace apps {

// Fails where the text around the numbers leaves their axes in doubt.
void requireNoDoubt(const Table &table);

// The columns in the order of their axes, or all of a table without names.
struct Coordinates {
  Array numbers;
  std::string guess;                              // to tell the user, where the names leave room for doubt
  CoordinateUnit unit = CoordinateUnit::unstated; // other, if the columns disagree
  std::string nameWithUnit = {};
};
Coordinates coordinatesIn(const Table &table);

// The column of times or of weights. A table that names several, or nothing else that is known, is kept whole.
Table quantityIn(const Table &table, ColumnMeaning::Kind quantity);

} // namespace apps
