#include "driver/point_names.hpp"

#include <algorithm>

namespace apps {
namespace {

// The axis that a name such as ky, k_y or y stands for, or else npos.
std::size_t axisNamed(const std::string &name) {
  const std::size_t at = name.find_first_not_of("k_ ");
  if (at == std::string::npos || (at + 1 < name.size() && name[at + 1] != '_' && name[at + 1] != ' '))
    return std::string::npos;
  return std::string_view("xyz").find(name[at]);
}

} // namespace

Array namedCoordinates(const Table &table) {
  std::vector<std::size_t> axes(table.names.size());
  std::transform(table.names.begin(), table.names.end(), axes.begin(), axisNamed);
  std::vector<std::size_t> columns;
  while (std::count(axes.begin(), axes.end(), columns.size()) == 1)
    columns.push_back(std::find(axes.begin(), axes.end(), columns.size()) - axes.begin());
  if (columns.empty() || columns.size() + std::count(axes.begin(), axes.end(), std::string::npos) != axes.size())
    return table.numbers;
  Array chosen{{static_cast<std::int64_t>(columns.size()), table.numbers.shape[1]}, false, {}};
  for (std::size_t first = 0; first < table.numbers.values.size(); first += axes.size())
    for (const std::size_t column : columns) chosen.values.push_back(table.numbers.values[first + column]);
  return chosen;
}

} // namespace apps
