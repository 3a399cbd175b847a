// Any header gives a message, or an array that fits the data.
#include "formats/array.hpp"
#include "formats/failure.hpp"

#include <cstdlib>

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size) {
  using namespace apps;
  constexpr std::size_t entries = 6;
  const std::string numbers(entries * sizeof(std::complex<float>), 'a');
  try {
    const std::string_view header(reinterpret_cast<const char *>(data), size);
    const Shape dimensions = decodeCflHeader(header);
    if (countOf(dimensions) < 1 || decodeCflHeader(encodeCflHeader(dimensions)) != dimensions) std::abort();
    const Array array = decodeCfl(header, numbers);
    if (countOf(array.shape) != entries || encodeCflData(array) != numbers) std::abort();
    if (array.shape != withoutUnitAxes(dimensions)) std::abort();
  } catch (const Failure &) {
  }
  return 0;
}
