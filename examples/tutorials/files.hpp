// NumPy's .npy files and grey-scale pictures, for a little-endian processor.
#pragma once

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <complex>
#include <cstdint>
#include <cstring>
#include <fstream>
#include <png.h>
#include <sstream>
#include <stdexcept>
#include <vector>

using Complex = std::complex<double>;
using Shape = std::vector<std::int64_t>; // as in NumPy: the last axis runs fastest

template <class... Parts>
[[noreturn]] void fail(const Parts &...parts) {
  std::ostringstream message;
  (message << ... << parts);
  throw std::runtime_error(message.str());
}

inline std::string tupleOf(const Shape &shape) {
  std::string text;
  for (const std::int64_t extent : shape) text += (text.empty() ? "" : ", ") + std::to_string(extent);
  return "(" + text + (shape.size() == 1 ? ",)" : ")");
}

struct Array {
  std::string path; // for messages
  Shape shape;
  std::vector<Complex> values;

  // Axes of length 1 are ignored.
  const Array &withShape(const Shape &expected) const {
    const auto squeezed = [](Shape axes) {
      axes.erase(std::remove(axes.begin(), axes.end(), 1), axes.end());
      return axes;
    };
    if (squeezed(shape) != squeezed(expected))
      fail(path, " has the shape ", tupleOf(shape), ", but must have ", tupleOf(expected));
    return *this;
  }

  std::vector<double> realValues() const {
    std::vector<double> parts;
    for (const Complex value : values) {
      if (value.imag() != 0) fail(path, " must be real, but has an imaginary part");
      parts.push_back(value.real());
    }
    return parts;
  }
};

template <class Stored>
std::vector<Complex> decodeAs(const Array &array, const std::string &bytes) {
  double count = 1; // a damaged header could overflow an integer
  for (const std::int64_t extent : array.shape) count *= extent;
  if (count * sizeof(Stored) > bytes.size()) fail(array.path, " is too short for the shape ", tupleOf(array.shape));
  std::vector<Complex> values(static_cast<std::size_t>(count));
  for (std::size_t i = 0; i < values.size(); ++i) {
    Stored stored{};
    std::memcpy(&stored, &bytes[i * sizeof(Stored)], sizeof(Stored));
    values[i] = stored;
    if (!std::isfinite(std::abs(values[i]))) fail(array.path, " has a value that is not finite");
  }
  return values;
}

inline std::vector<Complex> decodeValues(const std::string &type, const Array &array, const std::string &bytes) {
  if (type == "<f4") return decodeAs<float>(array, bytes);
  if (type == "<f8") return decodeAs<double>(array, bytes);
  if (type == "<c8") return decodeAs<std::complex<float>>(array, bytes);
  if (type == "<c16") return decodeAs<Complex>(array, bytes);
  if (type == "|u1") return decodeAs<std::uint8_t>(array, bytes);
  if (type == "<u2") return decodeAs<std::uint16_t>(array, bytes);
  if (type == "<i2") return decodeAs<std::int16_t>(array, bytes);
  if (type == "<i4") return decodeAs<std::int32_t>(array, bytes);
  if (type == "<i8") return decodeAs<std::int64_t>(array, bytes);
  fail(array.path, " has the type '", type, "'. Save it as float64 or complex128");
}

inline std::vector<Complex> fromFortranOrder(const Array &array) {
  std::vector<Complex> values(array.values.size());
  for (std::size_t stored = 0; stored < values.size(); ++stored) {
    std::int64_t index = 0;
    std::int64_t rest = stored;
    for (const std::int64_t extent : array.shape) {
      index = index * extent + rest % extent;
      rest /= extent;
    }
    values[index] = array.values[stored];
  }
  return values;
}

// The file has 8 bytes of name and version, 2 or 4 of length, and a line such as
// {'descr': '<f4', 'fortran_order': False, 'shape': (181, 640), }
inline Array readNpy(const std::string &path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) fail("cannot read ", path, ": ", std::strerror(errno));
  std::string start(8, 0);
  if (!file.read(start.data(), 8) || start.compare(0, 6, "\x93NUMPY") != 0) fail(path, " is not a .npy file");
  std::string header;
  std::getline(file.ignore(start[6] == 1 ? 2 : 4), header);
  const auto field = [&](const std::string &opening, char closing) {
    const std::size_t at = header.find(opening);
    const std::size_t first = at + opening.size();
    if (at == std::string::npos || header.find(closing, first) == std::string::npos)
      fail(path, " has a damaged header, or holds no plain array");
    return header.substr(first, header.find(closing, first) - first);
  };

  Array array{path, {}, {}};
  std::istringstream extents(field("'shape': (", ')'));
  for (std::string extent; std::getline(extents, extent, ',');) {
    array.shape.push_back(std::strtoll(extent.c_str(), nullptr, 10));
    if (array.shape.back() < 1) fail(path, " has no values");
  }
  std::ostringstream rest;
  rest << file.rdbuf();
  array.values = decodeValues(field("'descr': '", '\''), array, rest.str());
  if (field("'fortran_order': ", ',') == "True") array.values = fromFortranOrder(array);
  return array;
}

inline void writeFile(const std::string &path, const std::string &content) {
  std::ofstream file(path, std::ios::binary);
  file << content;
  file.close();
  if (!file) fail("cannot write ", path, ": ", std::strerror(errno));
}

inline void writeNpy(const std::string &path, const Shape &shape, const std::vector<Complex> &values) {
  std::string header = "{'descr': '<c16', 'fortran_order': False, 'shape': " + tupleOf(shape) + ", }";
  header.resize(117, ' '); // so that the values begin at byte 128
  writeFile(path, std::string("\x93NUMPY\1\0\166\0", 10) + header + "\n" +
                      std::string(reinterpret_cast<const char *>(values.data()), values.size() * sizeof(Complex)));
}

// Shows the magnitudes. White is their peak, and black is 0 or so many decibels below the peak. The shape is
// (rows, columns) or (slices, rows, columns), and slices lie side by side.
inline void writePng(const std::string &path, const Shape &shape, const std::vector<Complex> &values, double decibels) {
  const std::int64_t width = shape.back();
  const std::int64_t height = shape[shape.size() - 2];
  const std::int64_t slices = values.size() / (width * height);
  const auto across = static_cast<std::int64_t>(std::ceil(std::sqrt(slices)));
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  image.format = PNG_FORMAT_GRAY;
  image.width = across * width;
  image.height = (slices + across - 1) / across * height;

  double peak = 0;
  for (const Complex value : values) peak = std::max(peak, std::abs(value));
  std::vector<png_byte> pixels(std::size_t{image.width} * image.height);
  for (std::size_t i = 0; i < values.size() && peak > 0; ++i) {
    const double ratio = std::abs(values[i]) / peak;
    const double grey = decibels > 0 ? std::max(0.0, 1 + 20 * std::log10(ratio) / decibels) : ratio;
    const std::int64_t slice = i / (width * height);
    const std::int64_t row = slice / across * height + i / width % height;
    pixels[row * image.width + slice % across * width + i % width] = std::lround(255 * grey);
  }
  if (!png_image_write_to_file(&image, path.c_str(), 0, pixels.data(), 0, nullptr))
    fail("cannot write ", path, ": ", image.message);
}
