#include "formats/text.hpp"

#include "formats/failure.hpp"

#include <algorithm>
#include <cctype>

namespace apps {
namespace {

struct Encoding {
  std::size_t unitBytes = 1;
  bool bigEndian = false;
};

// From the byte-order mark, or else from where the zero bytes of the first, ASCII, characters lie.
Encoding encodingOf(std::string_view file) {
  using namespace std::string_view_literals;
  if (file.substr(0, 4) == "\xFF\xFE\0\0"sv) return {4, false};
  if (file.substr(0, 4) == "\0\0\xFE\xFF"sv) return {4, true};
  if (file.substr(0, 2) == "\xFF\xFE") return {2, false};
  if (file.substr(0, 2) == "\xFE\xFF") return {2, true};
  if (file.size() >= 4 && file[1] == 0 && file[3] == 0) return {2, false};
  if (file.size() >= 4 && file[0] == 0 && file[2] == 0) return {2, true};
  return {};
}

// A byte that starts no UTF-8 sequence stands for itself, as in Latin-1.
char32_t takeUtf8(std::string_view &file) {
  const auto first = static_cast<unsigned char>(file[0]);
  const std::size_t length = first >= 0xF0 ? 4 : first >= 0xE0 ? 3 : first >= 0xC2 ? 2 : 1;
  char32_t code = first & (0x7FU >> length);
  std::size_t taken = 1;
  for (; taken < std::min(length, file.size()) && (file[taken] & 0xC0) == 0x80; ++taken)
    code = (code << 6U) | (file[taken] & 0x3F);
  const bool isSequence = length > 1 && taken == length && code >= 0x80;
  file.remove_prefix(isSequence ? length : 1);
  return isSequence ? code : first;
}

char32_t takeCharacter(std::string_view &file, const Encoding &encoding) {
  if (encoding.unitBytes == 1) return takeUtf8(file);
  if (file.size() < encoding.unitBytes) fail("it is cut off within a character");
  char32_t code = 0;
  for (std::size_t i = 0; i < encoding.unitBytes; ++i)
    code = (code << 8U) | static_cast<unsigned char>(file[encoding.bigEndian ? i : encoding.unitBytes - 1 - i]);
  file.remove_prefix(encoding.unitBytes);
  return code;
}

char plainCharacter(char32_t code) {
  if (code == '\f' || code == '\v' || code == 0xA0 || (code >= 0x2000 && code <= 0x200A) || code == 0x202F ||
      code == 0x3000)
    return ' ';
  if (code < ' ' && code != '\t')
    fail("it is a binary file, and neither .npy nor BART's .cfl. Save it as one of those, or as CSV");
  if (code > 0xFF00 && code < 0xFF5F) return static_cast<char>(code - 0xFEE0); // the full-width forms of ASCII
  if (code == 0x2212 || code == 0x2013) return '-';
  if (code == 0x201C || code == 0x201D) return '"';
  return code < 0x7F ? static_cast<char>(code) : '?';
}

} // namespace

std::vector<std::string> asciiLines(std::string_view file) {
  constexpr char32_t byteOrderMark = 0xFEFF;
  constexpr char32_t zeroWidthSpace = 0x200B;
  constexpr char32_t endOfDosFile = 0x1A;
  const Encoding encoding = encodingOf(file);
  std::vector<std::string> lines(1);
  for (char32_t previous = 0; !file.empty();) {
    const char32_t code = takeCharacter(file, encoding);
    const bool invisible = code == byteOrderMark || code == zeroWidthSpace || (code == endOfDosFile && file.empty());
    if (code == '\r' || (code == '\n' && previous != '\r'))
      lines.emplace_back();
    else if (code != '\n' && !invisible)
      lines.back() += plainCharacter(code);
    previous = code;
  }
  return lines;
}

std::string_view trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.size(), text.find_first_not_of(" \t")));
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

std::string lowerCase(std::string_view text) {
  std::string lower(text);
  for (char &letter : lower) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return lower;
}

bool isAmongWords(std::string_view word, std::string_view words) {
  for (std::size_t start = 0, end = 0; start < words.size(); start = end + 1) {
    end = std::min(words.find(' ', start), words.size());
    if (words.substr(start, end - start) == word) return true;
  }
  return false;
}

} // namespace apps
