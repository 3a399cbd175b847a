// BART's pair of files: NAME.hdr lists the extents, fastest first, and NAME.cfl holds single-precision complex numbers.
#include "formats/array.hpp"
#include "formats/failure.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstring>

namespace apps {
namespace {

using Single = std::complex<float>;

} // namespace

Shape decodeCflHeader(std::string_view header) {
  constexpr std::string_view keyword = "# Dimensions";
  const std::size_t at = header.find(keyword);
  if (at == std::string_view::npos) fail("its .hdr file lacks the line '", keyword, "'");
  header.remove_prefix(at + keyword.size());
  header.remove_prefix(std::min(header.size(), header.find_first_not_of(" \t\r\n")));
  std::string_view line = header.substr(0, header.find_first_of("\r\n"));
  Shape shape;
  do {
    std::int64_t extent = 0;
    const auto [end, problem] = std::from_chars(line.data(), line.data() + line.size(), extent);
    if (problem != std::errc() || extent < 1 || shape.size() == 64)
      fail("the dimensions in its .hdr file are not a line of positive integers");
    shape.push_back(extent);
    line.remove_prefix(end - line.data());
    line.remove_prefix(std::min(line.size(), line.find_first_not_of(" \t")));
  } while (!line.empty());
  // No product of the dimensions can overflow after this.
  if (std::accumulate(shape.begin(), shape.end(), 1.0, std::multiplies<>()) > 1e17)
    fail("the dimensions in its .hdr file need more bytes than any file has");
  return withoutLastUnitAxes(shape);
}

void requireCflBytes(const Shape &dimensions, std::size_t dataBytes) {
  if (const std::size_t bytes = countOf(dimensions) * sizeof(Single); bytes != dataBytes)
    fail("its .hdr file gives the shape ", numpyShape(withoutUnitAxes(dimensions)), ", which needs ", bytes,
         " bytes, but its .cfl file has ", dataBytes);
}

Array decodeCfl(std::string_view header, std::string_view data) {
  Array array{withoutUnitAxes(decodeCflHeader(header)), false, {}};
  requireCflBytes(array.shape, data.size());
  array.values.resize(countOf(array.shape));
  for (std::size_t i = 0; i < array.values.size(); ++i) {
    Single value;
    std::memcpy(static_cast<void *>(&value), &data[i * sizeof value], sizeof value);
    array.values[i] = value;
    array.isComplex = array.isComplex || value.imag() != 0; // the format has no real type
  }
  return array;
}

std::string encodeCflHeader(const Shape &shape) {
  std::string header = "# Dimensions\n";
  for (const std::int64_t extent : shape) header += std::to_string(extent) + ' ';
  return header + (shape.empty() ? "1\n" : "\n");
}

std::string encodeCflData(const Array &array) {
  std::string data;
  for (const Complex &value : array.values) {
    const Single single(value);
    if (std::isinf(std::abs(single)) && !std::isinf(std::abs(value)))
      fail("the value ", value, " overflows the single precision of .cfl files. Use .npy");
    data.append(reinterpret_cast<const char *>(&single), sizeof single);
  }
  return data;
}

} // namespace apps
