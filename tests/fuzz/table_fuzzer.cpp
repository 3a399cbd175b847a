// Any bytes give a message, or a full table of finite numbers, and then a message or some of its columns.
#include "formats/columns.hpp"
#include "formats/failure.hpp"

#include <cmath>
#include <cstdlib>

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size) {
  using namespace apps;
  try {
    const Table table = decodeTable({reinterpret_cast<const char *>(data), size}, size % 3);
    const auto &[numbers, names, doubt] = table;
    if (numbers.values.empty() || countOf(numbers.shape) != static_cast<std::int64_t>(numbers.values.size()))
      std::abort();
    if (!names.empty() && static_cast<std::int64_t>(names.size()) != numbers.shape[0]) std::abort();
    for (const Complex &value : numbers.values)
      if (!std::isfinite(value.real())) std::abort();
    const Array chosen =
        size % 3 == 1 ? quantityIn(table, ColumnMeaning::Kind::time).numbers : coordinatesIn(table).numbers;
    if (chosen.values.empty() || countOf(chosen.shape) != static_cast<std::int64_t>(chosen.values.size())) std::abort();
  } catch (const Failure &) {
  }
  return 0;
}
