// Text files as editors and spreadsheets save them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace apps {

// The lines of a file in UTF-8, UTF-16, UTF-32 or a one-byte code page, with any line ends, as ASCII: typographic
// minus signs, quotes and spaces become the plain ones, and other characters '?'. Fails on a binary file.
std::vector<std::string> asciiLines(std::string_view file);

// Without spaces and tabs at either end.
std::string_view trimmed(std::string_view text);
std::string lowerCase(std::string_view text);
bool isAmongWords(std::string_view word, std::string_view words); // which have one space between them

} // namespace apps
