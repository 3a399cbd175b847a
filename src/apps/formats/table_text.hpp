// The lines of a text table, separated from its comments.
#pragma once

#include "formats/dialect.hpp"

namespace apps {

struct TableText {
  std::vector<TextLine> lines;    // without comments, and not empty
  std::vector<TextLine> comments; // without their marks; numpy.savetxt writes its header as one
};

TableText tableText(std::string_view file);

} // namespace apps
