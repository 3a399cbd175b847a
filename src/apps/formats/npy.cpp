// NumPy's .npy format, versions 1 to 3: a magic string, a Python dictionary, then the raw numbers.
#include "formats/array.hpp"
#include "formats/failure.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstring>
#include <limits>

namespace apps {
namespace {

constexpr std::string_view npyMagic = "\x93NUMPY";
constexpr char nativeOrder = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '<' : '>';

template <class Stored>
Stored storedAt(const char *data, bool swapped) {
  std::array<char, sizeof(Stored)> bytes{};
  std::copy_n(data, bytes.size(), bytes.begin());
  if (swapped) std::reverse(bytes.begin(), bytes.end());
  Stored value = 0;
  std::memcpy(&value, bytes.data(), bytes.size());
  return value;
}

template <class Stored>
double readAs(const char *data, bool swapped) {
  const auto stored = storedAt<Stored>(data, swapped);
  const auto value = static_cast<double>(stored);
  if constexpr (std::numeric_limits<Stored>::digits > std::numeric_limits<double>::digits) {
    // The largest integers round up to a power of two that their type cannot hold.
    if (value >= static_cast<double>(std::numeric_limits<Stored>::max()) || static_cast<Stored>(value) != stored)
      fail("it holds the integer ", stored,
           ", which double precision would round. Subtract its offset, or accept that with astype(float)");
  }
  return value;
}

double readBoolean(const char *data, bool /*swapped*/) { return *data != 0 ? 1 : 0; }

// IEEE 754's binary16: a sign, 5 bits of exponent and 10 of fraction.
double readHalf(const char *data, bool swapped) {
  const int bits = storedAt<std::uint16_t>(data, swapped);
  const int exponent = bits / 1024 % 32;
  const int fraction = bits % 1024;
  double size = exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
  if (exponent == 31) size = fraction == 0 ? HUGE_VAL : std::nan("");
  return bits >= 32768 ? -size : size;
}

struct NumberType {
  std::string_view code; // NumPy's, without the byte order
  std::size_t bytes;
  double (*readPart)(const char *data, bool swapped);
  bool swapped = false;

  bool isComplex() const { return code[0] == 'c'; }
  Complex read(const char *data) const {
    return {readPart(data, swapped), isComplex() ? readPart(data + bytes / 2, swapped) : 0};
  }
};

constexpr std::array<NumberType, 14> numberTypes{{{"b1", 1, readBoolean},
                                                  {"i1", 1, readAs<std::int8_t>},
                                                  {"i2", 2, readAs<std::int16_t>},
                                                  {"i4", 4, readAs<std::int32_t>},
                                                  {"i8", 8, readAs<std::int64_t>},
                                                  {"u1", 1, readAs<std::uint8_t>},
                                                  {"u2", 2, readAs<std::uint16_t>},
                                                  {"u4", 4, readAs<std::uint32_t>},
                                                  {"u8", 8, readAs<std::uint64_t>},
                                                  {"f2", 2, readHalf},
                                                  {"f4", 4, readAs<float>},
                                                  {"f8", 8, readAs<double>},
                                                  {"c8", 8, readAs<float>},
                                                  {"c16", 16, readAs<double>}}};

std::string_view skip(std::string_view text, const char *characters) {
  return text.substr(std::min(text.size(), text.find_first_not_of(characters)));
}

// Removes the magic string and the dictionary from the file, and returns the dictionary.
std::string_view takeHeader(std::string_view &file) {
  if (!isNpy(file)) fail("it is not a .npy file");
  if (file.size() < 12) fail("it is cut off within its header");
  const int version = static_cast<unsigned char>(file[6]);
  if (version < 1 || version > 3) fail("it has .npy format ", version, ", and only 1 to 3 are known");
  const std::size_t start = version == 1 ? 10 : 12;
  std::size_t length = 0;
  for (std::size_t at = start - 1; at >= 8; --at) length = 256 * length + static_cast<unsigned char>(file[at]);
  if (length > file.size() - start) fail("it is cut off within its header");
  const std::string_view header = file.substr(start, length);
  file.remove_prefix(start + length);
  return header;
}

// The dictionary from the value of key onward.
std::string_view valueOf(std::string_view header, const std::string &key) {
  const std::size_t at = std::min(header.find('\'' + key + '\''), header.find('"' + key + '"'));
  if (at == std::string_view::npos) fail("its header lacks '", key, "'");
  return skip(header.substr(at + key.size() + 2), " :");
}

NumberType parseType(std::string_view value) {
  const char *cure = ". Save it as booleans, integers, float16 to float64, complex64 or complex128, with astype()";
  if (value.empty() || (value[0] != '\'' && value[0] != '"')) fail("it holds records, not numbers", cure);
  const std::string_view name = value.substr(1, std::min<std::size_t>(value.find(value[0], 1) - 1, 16));
  for (NumberType type : numberTypes) {
    if (name.empty() || name.substr(1) != type.code) continue;
    type.swapped = name[0] != nativeOrder;
    if (name[0] == '<' || name[0] == '>' || (name[0] == '|' && type.bytes == 1)) return type;
  }
  fail("it holds the type '", name, "'", cure);
}

bool parseBoolean(std::string_view value) {
  if (value.rfind("True", 0) == 0) return true;
  if (value.rfind("False", 0) != 0) fail("its 'fortran_order' is neither True nor False");
  return false;
}

Shape parseShape(std::string_view value) {
  if (value.empty() || value[0] != '(') fail("its 'shape' is not a tuple");
  Shape shape;
  for (value = skip(value.substr(1), " "); value.empty() || value[0] != ')'; value = skip(value, "L, ")) {
    std::int64_t extent = 0;
    const auto [end, problem] = std::from_chars(value.data(), value.data() + value.size(), extent);
    if (problem != std::errc() || extent < 0 || shape.size() == 64) fail("its 'shape' is not a tuple of sizes");
    shape.insert(shape.begin(), extent);
    value.remove_prefix(end - value.data());
  }
  return shape;
}

void requireDataOfShape(const Shape &shape, const NumberType &type, std::size_t dataBytes) {
  auto expected = static_cast<double>(type.bytes); // a product of integers could overflow
  for (const std::int64_t extent : shape) expected *= static_cast<double>(extent);
  if (std::count(shape.begin(), shape.end(), 0) > 0) fail("it is empty: its shape is ", numpyShape(shape));
  if (expected != static_cast<double>(dataBytes))
    fail("its shape ", numpyShape(shape), " needs ", expected, " bytes of data, but it has ", dataBytes);
}

// Where an entry lies when the axes are stored in the opposite order.
std::int64_t transposedIndex(const Shape &shape, std::int64_t index) {
  std::int64_t transposed = 0;
  for (const std::int64_t extent : shape) {
    transposed = transposed * extent + index % extent;
    index /= extent;
  }
  return transposed;
}

} // namespace

std::string numpyShape(const Shape &shape) {
  std::string text = "(";
  for (auto extent = shape.rbegin(); extent != shape.rend(); ++extent)
    text += (extent == shape.rbegin() ? "" : ", ") + std::to_string(*extent);
  return text + (shape.size() == 1 ? ",)" : ")");
}

bool isNpy(std::string_view file) { return file.substr(0, npyMagic.size()) == npyMagic; }

Array decodeNpyHeader(std::string_view start, std::size_t fileBytes) {
  const std::size_t unseenBytes = fileBytes - start.size();
  const std::string_view header = takeHeader(start);
  const NumberType type = parseType(valueOf(header, "descr"));
  Array array{parseShape(valueOf(header, "shape")), type.isComplex(), {}};
  requireDataOfShape(array.shape, type, start.size() + unseenBytes);
  return array;
}

Array decodeNpy(std::string_view file) {
  Array array = decodeNpyHeader(file, file.size());
  const std::string_view header = takeHeader(file);
  const NumberType type = parseType(valueOf(header, "descr"));
  const bool fortranOrder = parseBoolean(valueOf(header, "fortran_order"));
  const std::int64_t count = countOf(array.shape);
  array.values.resize(count);
  for (std::int64_t i = 0; i < count; ++i)
    array.values[i] = type.read(&file[type.bytes * (fortranOrder ? transposedIndex(array.shape, i) : i)]);
  return array;
}

std::string encodeNpy(const Array &array) {
  std::string header = std::string("{'descr': '") + nativeOrder + (array.isComplex ? "c16" : "f8") +
                       "', 'fortran_order': False, 'shape': " + numpyShape(array.shape) + ", }";
  header.append(63 - (10 + header.size()) % 64, ' ').push_back('\n'); // the data start at a multiple of 64 bytes

  std::string file(npyMagic);
  file += {1, 0, static_cast<char>(header.size() % 256), static_cast<char>(header.size() / 256)};
  file += header;
  for (const Complex &value : array.values)
    file.append(reinterpret_cast<const char *>(&value), array.isComplex ? sizeof(Complex) : sizeof(double));
  return file;
}

} // namespace apps
