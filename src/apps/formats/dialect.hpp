// How a text table separates its cells and writes its numbers.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace apps {

struct TextLine {
  std::size_t number = 0; // from 1, in the file
  std::string text;
};

using TextCells = std::vector<std::string_view>;

// The one of ; | , and tab that separates the numbers, or ' ' for any blanks. Lines such as 1,5 hold one number or two:
// the header decides that, or else expectedColumns, and when that is 0 it is a failure.
char delimiterOf(const std::vector<TextLine> &lines, int expectedColumns);

// Without their quotes and blanks.
TextCells splitCells(std::string_view line, char delimiter);

// With a decimal point or comma, and an exponent after E or Fortran's D. It may be NaN or infinite.
std::optional<double> parseCell(std::string_view cell);
std::size_t numberCount(const TextCells &cells);

// Watches the cells for a point or comma that may separate thousands.
class DecimalMarks {
public:
  void observe(std::string_view cell, std::size_t line);
  void requireUnambiguous(char delimiter) const;

private:
  TextLine firstPoint_;
  TextLine firstComma_;
  bool surelyDecimal_ = false;
};

} // namespace apps
