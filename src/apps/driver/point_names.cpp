#include "driver/point_names.hpp"

namespace apps {

Coordinates namedCoordinates(const Table &table) {
  try {
    onFirstRank([&] { requireNoDoubt(table); });
    Coordinates coordinates = coordinatesIn(table);
    if (!coordinates.guess.empty()) warn("in the table of -points, " + coordinates.guess);
    return coordinates;
  } catch (const Failure &failure) {
    fail("cannot use the table of -points: ", failure.what());
  }
}

Table readQuantity(const std::string &path, ColumnMeaning::Kind quantity) {
  const Table table = readTable(path, 1);
  try {
    return quantityIn(table, quantity);
  } catch (const Failure &failure) {
    fail("cannot use ", path, ": ", failure.what());
  }
}

} // namespace apps
