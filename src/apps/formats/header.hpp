// Which of the lines around the numbers of a table names its columns. It may be a comment, and titles, units and other
// comments may stand above or below it.
#pragma once

#include "formats/dialect.hpp"

namespace apps {

struct Caption {
  TextLine line; // of a comment, without its mark
  bool isComment = false;
};

struct TableBody {
  char delimiter = ' ';
  std::size_t firstLine = 0;
  std::vector<bool> isFilled; // for each cell of a row
  std::size_t rows = 0;
  bool startsWithIndex = false; // a column of distinct whole numbers, which R and pandas leave without a name
  int expectedColumns = 0;
};

struct Header {
  std::vector<std::string> names; // for each cell of a row, with their units; or none
  bool isComment = true;
  std::string doubt; // how other lines contradict these names, or the order of unnamed columns; else empty
};

Header headerAmong(const std::vector<Caption> &captions, const TableBody &body);

// Whether a line names two columns with a comma between them.
bool namesTwoColumns(std::string_view line);

} // namespace apps
