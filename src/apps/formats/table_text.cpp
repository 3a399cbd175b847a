#include "formats/table_text.hpp"

#include "formats/text.hpp"

#include <algorithm>
#include <utility>

namespace apps {
namespace {

bool startsWithAny(std::string_view text, std::initializer_list<std::string_view> starts) {
  return std::any_of(starts.begin(), starts.end(), [&](auto start) { return text.substr(0, start.size()) == start; });
}

// A spreadsheet's #N/A is a missing value, and must not pass for a comment.
std::size_t commentStart(std::string_view line) {
  if (startsWithAny(line, {"%", "!", "```", "\"#"}) && !startsWithAny(line, {"\"#N/A"})) return 0;
  bool quoted = false;
  for (std::size_t at = 0; at < line.size(); ++at) {
    if (line[at] == '"') quoted = !quoted;
    if (quoted || (line[at] != '#' && (line[at] != '/' || line.substr(at, 2) != "//"))) continue;
    if (startsWithAny(line.substr(at), {"#N/A", "#NV", "#DIV/0", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"}))
      break;
    return at;
  }
  return line.size();
}

bool hasOddQuotes(std::string_view line) { return std::count(line.begin(), line.end(), '"') % 2 == 1; }

// A quoted cell may hold line breaks. Its later lines move into the first.
void joinBrokenCell(std::vector<std::string> &lines, std::size_t first) {
  constexpr std::size_t mostLines = 20;
  const std::string_view line = trimmed(lines[first]);
  if (!hasOddQuotes(line) || commentStart(line) < line.size()) return;
  const std::size_t open = line.rfind('"');
  if (open > 0 && line.substr(open - 1, 1).find_first_of(",;|\t") != 0) return; // an inch mark
  const auto next = lines.begin() + first + 1;
  const auto end = lines.begin() + std::min(first + mostLines, lines.size());
  const auto last = std::find_if(next, end, hasOddQuotes);
  for (auto later = next; last != end && later <= last; ++later)
    lines[first].append(" ").append(std::exchange(*later, ""));
}

} // namespace

TableText tableText(std::string_view file) {
  TableText text;
  std::vector<std::string> lines = asciiLines(file);
  for (std::size_t number = 1; number <= lines.size(); ++number) {
    joinBrokenCell(lines, number - 1);
    const std::string_view line = trimmed(lines[number - 1]);
    const std::size_t start = commentStart(line);
    const std::string_view content = trimmed(line.substr(0, start));
    if (content.find_first_not_of(" \t,;|\"") != std::string_view::npos)
      text.lines.push_back({number, std::string(content)});
    if (start == line.size()) continue;
    std::string comment(line.substr(start));
    const std::size_t mark = comment[0] == '"' ? 1 : 0; // a spreadsheet quotes the mark with the first cell
    comment.erase(mark, comment.find_first_not_of("#%!/` ", mark) - mark);
    if (!comment.empty()) text.comments.push_back({number, comment});
  }
  return text;
}

} // namespace apps
