#include "formats/columns.hpp"

#include "formats/failure.hpp"

namespace apps {
namespace {

using Kind = ColumnMeaning::Kind;
using Meanings = std::vector<ColumnMeaning>;
using Columns = std::vector<std::size_t>;

constexpr const char *nameTheAxes = ". Name the coordinates kx, ky and kz, where kx goes with the first size in -n";

Columns columnsWhere(const Meanings &meanings, const std::function<bool(const ColumnMeaning &)> &holds) {
  Columns columns;
  for (std::size_t i = 0; i < meanings.size(); ++i)
    if (holds(meanings[i])) columns.push_back(i);
  return columns;
}

Columns columnsOfKinds(const Meanings &meanings, std::initializer_list<Kind> kinds) {
  return columnsWhere(meanings, [&](auto meaning) { return std::count(kinds.begin(), kinds.end(), meaning.kind) > 0; });
}

Columns allColumns(const Meanings &meanings) {
  return columnsWhere(meanings, [](auto) { return true; });
}

Columns possibleCoordinates(const Meanings &meanings) {
  return columnsWhere(meanings, [](auto meaning) {
    return meaning.axis >= 0 || meaning.kind == Kind::unknown || meaning.kind == Kind::polar;
  });
}

std::string listed(const Table &table, const Columns &columns) {
  constexpr std::size_t most = 8;
  std::string list;
  for (std::size_t i = 0; i < std::min(columns.size(), most); ++i)
    list += (i > 0 ? ", '" : "'") + table.names[columns[i]].substr(0, 40) + "'";
  return columns.size() > most ? list + " and more" : list;
}

Array numbersOf(const Table &table, const Columns &columns) {
  Array chosen{{static_cast<std::int64_t>(columns.size()), table.numbers.shape[1]}, false, {}};
  for (std::size_t first = 0; first < table.numbers.values.size(); first += table.names.size())
    for (const std::size_t column : columns) chosen.values.push_back(table.numbers.values[first + column]);
  return chosen;
}

// The columns with the least ambiguous kind of axis name, sorted by axis. So kx and ky win over grad_x and grad_y.
Columns surestAxes(const Table &table, const Meanings &meanings) {
  const auto sorted = [&](Columns columns) {
    std::stable_sort(columns.begin(), columns.end(),
                     [&](auto a, auto b) { return meanings[a].axis < meanings[b].axis; });
    return columns;
  };
  const auto firstRepeatedAxis = [&](const Columns &columns) {
    return std::adjacent_find(columns.begin(), columns.end(),
                              [&](auto a, auto b) { return meanings[a].axis == meanings[b].axis; });
  };
  Columns columns = sorted(columnsOfKinds(meanings, {Kind::waveNumber, Kind::letter}));
  if (const Columns waves = columnsOfKinds(meanings, {Kind::waveNumber});
      !waves.empty() && firstRepeatedAxis(columns) != columns.end())
    columns = sorted(waves);
  for (const Kind kind : {Kind::numbered, Kind::baseline, Kind::labelled})
    if (columns.empty()) columns = sorted(columnsOfKinds(meanings, {kind}));
  if (const auto repeated = firstRepeatedAxis(columns); repeated != columns.end())
    fail("its header names one axis twice, as ", listed(table, {repeated[0], repeated[1]}), nameTheAxes);
  return columns;
}

// Whether the axes leave no place for another column that may be a coordinate. A lone x may be a word of a title.
bool areAllAxes(const Table &table, const Meanings &meanings, const Columns &axes) {
  if (axes.empty()) return false;
  if (axes.size() == possibleCoordinates(meanings).size()) return true;
  if (meanings[axes.back()].axis + 1 != static_cast<int>(axes.size())) return false;
  return axes.size() > 1 || meanings[axes[0]].kind == Kind::waveNumber || wordsOf(table.names[axes[0]]).size() == 1;
}

// The possible coordinates in the order of the file. Fails if their names contradict that order.
Columns inOrderOfFile(const Table &table, const Meanings &meanings) {
  if (meanings.size() == 1) return {0};
  const std::string names = listed(table, allColumns(meanings));
  if (!columnsOfKinds(meanings, {Kind::polar}).empty())
    fail("its header, ", names, ", seems to name polar coordinates. Convert them to Cartesian ones", nameTheAxes);
  Columns columns = possibleCoordinates(meanings);
  const bool allKnown = columnsOfKinds(meanings, {Kind::unknown}).empty();
  if (columns.size() < 2 || (!allKnown && columns.size() < meanings.size()))
    fail("its header, ", names, ", does not tell which columns are coordinates", nameTheAxes);
  for (std::size_t i = 0; i < columns.size(); ++i) {
    const int axis = meanings[columns[i]].axis;
    if (allKnown ? i > 0 && axis <= meanings[columns[i - 1]].axis : axis >= 0 && axis != static_cast<int>(i))
      fail("its header, ", names, ", leaves the order of the axes in doubt", nameTheAxes);
  }
  return columns;
}

} // namespace

void requireNoDoubt(const Table &table) {
  if (!table.doubt.empty()) fail(table.doubt, nameTheAxes, ", in one line with a name for each column");
}

Coordinates coordinatesIn(const Table &table) {
  if (table.names.empty()) return {table.numbers, ""};
  const Meanings meanings = meaningsOf(table.names);
  Columns columns = surestAxes(table, meanings);
  if (!areAllAxes(table, meanings, columns)) columns = inOrderOfFile(table, meanings);
  const bool isSure = columns.size() == possibleCoordinates(meanings).size() &&
                      std::all_of(columns.begin(), columns.end(), [&](auto i) { return meanings[i].axis >= 0; });
  std::string guess;
  if (!isSure && (meanings.size() > 1 || meanings[0].kind != Kind::unknown))
    guess = "of the columns " + listed(table, allColumns(meanings)) + ", the coordinates are taken to be " +
            listed(table, columns) + ", in this order";
  Coordinates coordinates{numbersOf(table, columns), guess};
  for (const std::size_t column : columns) {
    const CoordinateUnit unit = coordinateUnitIn(table.names[column]);
    if (unit == CoordinateUnit::unstated || unit == coordinates.unit) continue;
    coordinates.unit = coordinates.unit == CoordinateUnit::unstated ? unit : CoordinateUnit::other;
    coordinates.nameWithUnit += (coordinates.nameWithUnit.empty() ? "" : " and ") + listed(table, {column});
  }
  return coordinates;
}

Table quantityIn(const Table &table, Kind quantity) {
  const Meanings meanings = meaningsOf(table.names);
  const Columns columns = columnsOfKinds(meanings, {quantity});
  const char *wanted = quantity == Kind::time ? "times" : "weights";
  const char *cure = quantity == Kind::time ? "t" : "w";
  if (columns.size() == 1) return {numbersOf(table, columns), {table.names[columns[0]]}};
  if (columns.size() > 1 && columns.size() < meanings.size())
    fail("its header has several columns of ", wanted, ": ", listed(table, columns), ". Keep one of them");
  // R calls any vector x, so that name says nothing.
  if (columns.empty() &&
      !columnsOfKinds(meanings, {Kind::time, Kind::weight, Kind::waveNumber, Kind::baseline}).empty())
    fail("its header, ", listed(table, allColumns(meanings)), ", names no column of ", wanted,
         ". If it is the right file, call that column ", cure);
  return table;
}

} // namespace apps
