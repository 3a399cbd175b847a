// Arrays in memory, and the files that hold them. Nothing here needs PETSc.
#pragma once

#include <algorithm>
#include <complex>
#include <cstdint>
#include <functional>
#include <numeric>
#include <string>
#include <string_view>
#include <vector>

namespace apps {

using Complex = std::complex<double>;
using Shape = std::vector<std::int64_t>; // the fastest axis first, and so the reverse of NumPy's shape

inline std::int64_t countOf(const Shape &shape) {
  return std::accumulate(shape.begin(), shape.end(), std::int64_t{1}, std::multiplies<>());
}

inline Shape withoutUnitAxes(Shape shape) {
  shape.erase(std::remove(shape.begin(), shape.end(), 1), shape.end());
  return shape;
}

inline Shape withoutLastUnitAxes(Shape shape) {
  while (shape.size() > 1 && shape.back() == 1) shape.pop_back();
  return shape;
}

struct Array {
  Shape shape;
  bool isComplex = false;
  std::vector<Complex> values; // first axis fastest
};

// "(rows, columns)", as NumPy prints it.
std::string numpyShape(const Shape &shape);

// The decoders take a whole file, and throw a Failure that says what is wrong with it.
bool isNpy(std::string_view file);
Array decodeNpyHeader(std::string_view start, std::size_t fileBytes); // without values
Array decodeNpy(std::string_view file);
std::string encodeNpy(const Array &array);

// BART's dimensions have meanings, which the header keeps. The decoded array leaves out those of extent 1.
Shape decodeCflHeader(std::string_view header);
void requireCflBytes(const Shape &dimensions, std::size_t dataBytes);
Array decodeCfl(std::string_view header, std::string_view data);
std::string encodeCflHeader(const Shape &shape);
std::string encodeCflData(const Array &array);

struct Table {
  Array numbers;                  // of shape {columns, rows}
  std::vector<std::string> names; // of the columns, as written; empty without a header
  std::string doubt = {};         // why its columns cannot be trusted as axes; only the rank that decoded it knows
};

// expectedColumns, or 0 if unknown, decides whether a line such as 1,5 holds one number or two, and helps to tell a
// title from a header.
Table decodeTable(std::string_view file, int expectedColumns);
bool firstColumnCountsRows(const Array &table); // from 0 or 1

bool isPng(std::string_view file);
Shape decodePngHeader(std::string_view start); // empty if it is damaged
Array decodePng(std::string_view file);        // black is 0 and white is 1
void requirePngSupport();
// The real part, from black to white; values beyond them are clipped.
std::string encodePng(const Array &array, double black, double white);

} // namespace apps
