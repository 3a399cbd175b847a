#include "formats/dialect.hpp"

#include "formats/failure.hpp"
#include "formats/text.hpp"

#include <algorithm>
#include <charconv>

namespace apps {
namespace {

constexpr std::string_view digits = "0123456789";

bool isAmong(char letter, std::string_view letters) { return letters.find(letter) != std::string_view::npos; }

// Titles and headers say nothing of the delimiter.
bool holdsOnlyNumbers(std::string_view line) {
  if (line.find_first_not_of("0123456789+-.eEdD,;| \t\"'") != std::string_view::npos) return false;
  const std::size_t first = line.find_first_of("0123456789eEdD");
  return first != std::string_view::npos && isAmong(line[first], digits);
}

// Whether blanks alone stand between two cells.
bool hasBlankDelimiter(std::string_view line) {
  const TextCells words = splitCells(line, ' ');
  for (std::size_t i = 1; i < words.size(); ++i)
    if (!words[i - 1].empty() && !words[i].empty() && words[i - 1].back() != ',' && words[i].front() != ',')
      return true;
  return false;
}

char delimiterOfOneNumberOrTwo(const TextLine &example, const TextLine *header, int expectedColumns) {
  if (header && splitCells(header->text, ',').size() == 2) return ',';
  if (expectedColumns > 0) return expectedColumns == 1 ? ' ' : ',';
  if (header && splitCells(header->text, ' ').size() == 1) return ' ';
  fail("line ", example.number, ", '", example.text,
       "', may be two integers or one number with a decimal comma. Name the columns in a first line, such as kx,ky");
}

// Where every row holds text, the delimiter is the one that splits the most numbers out of the last row.
char delimiterAmongText(const std::vector<TextLine> &lines) {
  for (auto line = lines.rbegin(); line != lines.rend(); ++line) {
    char best = 0;
    std::size_t most = 0;
    for (const char delimiter : {';', '|', '\t', ',', ' '})
      if (const std::size_t count = numberCount(splitCells(line->text, delimiter)); count > most) {
        best = delimiter;
        most = count;
      }
    if (most > 0) return best;
  }
  const std::size_t at = lines.back().text.find_first_of(";|,");
  return at == std::string::npos ? ' ' : lines.back().text[at];
}

// 1,234 or -12.500, but not 0,125 or 1234,567
bool mayGroupThousands(std::string_view cell) {
  if (isAmong(cell[0], "+-")) cell.remove_prefix(1);
  const std::size_t mark = cell.find_first_not_of(digits);
  return mark >= 1 && mark <= 3 && cell[0] != '0' && cell.size() == mark + 4 &&
         cell.find_first_not_of(digits, mark + 1) == std::string_view::npos;
}

} // namespace

char delimiterOf(const std::vector<TextLine> &lines, int expectedColumns) {
  const TextLine *header = nullptr;
  const TextLine *withComma = nullptr;
  bool started = false;
  bool blanks = false;
  bool oneNumberEach = true;
  for (const TextLine &line : lines) {
    if (line.text.size() == 5 && lowerCase(line.text.substr(0, 4)) == "sep=") return line.text[4]; // Excel's hint
    if (!holdsOnlyNumbers(line.text)) {
      if (!started) header = &line;
      continue;
    }
    started = true;
    if (const std::size_t at = line.text.find_first_of(";|"); at != std::string::npos) return line.text[at];
    blanks = blanks || hasBlankDelimiter(line.text);
    const bool hasComma = splitCells(line.text, ',').size() > 1;
    if (hasComma && !withComma) withComma = &line;
    oneNumberEach = oneNumberEach && line.text.back() != ',' && parseCell(line.text);
  }
  if (!started && header) return delimiterAmongText(lines);
  if (blanks || !withComma) return ' ';
  return oneNumberEach ? delimiterOfOneNumberOrTwo(*withComma, header, expectedColumns) : ',';
}

TextCells splitCells(std::string_view line, char delimiter) {
  TextCells cells;
  std::size_t start = 0;
  bool quoted = false;
  for (std::size_t at = 0; at <= line.size(); ++at) {
    if (at < line.size() && line[at] == '"') quoted = !quoted;
    if (at < line.size() && (quoted || (line[at] != delimiter && (delimiter != ' ' || line[at] != '\t')))) continue;
    std::string_view cell = trimmed(line.substr(start, at - start));
    start = at + 1;
    if (cell.empty() && delimiter == ' ') continue;
    if (cell.size() >= 2 && isAmong(cell.front(), "\"'") && cell.back() == cell.front())
      cell = trimmed(cell.substr(1, cell.size() - 2));
    cells.push_back(cell);
  }
  return cells;
}

std::optional<double> parseCell(std::string_view cell) {
  if (cell.size() > 1 && cell[0] == '+' && cell[1] != '-') cell.remove_prefix(1);
  std::string plain(cell);
  for (char &letter : plain) letter = letter == ',' ? '.' : letter == 'd' || letter == 'D' ? 'e' : letter;
  double value = 0;
  const auto [end, problem] = std::from_chars(plain.data(), plain.data() + plain.size(), value);
  if (problem != std::errc() || end != plain.data() + plain.size()) return std::nullopt;
  return value;
}

std::size_t numberCount(const TextCells &cells) {
  return std::count_if(cells.begin(), cells.end(), [](auto cell) { return parseCell(cell).has_value(); });
}

void DecimalMarks::observe(std::string_view cell, std::size_t line) {
  const std::size_t mark = cell.find_first_of(".,");
  if (mark == std::string_view::npos) return;
  TextLine &first = cell[mark] == '.' ? firstPoint_ : firstComma_;
  if (first.number == 0) first = {line, std::string(cell)};
  surelyDecimal_ = surelyDecimal_ || !mayGroupThousands(cell);
}

void DecimalMarks::requireUnambiguous(char delimiter) const {
  if (firstPoint_.number > 0 && firstComma_.number > 0)
    fail("line ", firstPoint_.number, " has '", firstPoint_.text, "' and line ", firstComma_.number, " has '",
         firstComma_.text, "'. Use one decimal mark throughout, and no separators of thousands");
  // Where cells are separated by semicolons, the comma is the usual decimal mark and the point groups thousands.
  const TextLine &unusual = delimiter == ';' ? firstPoint_ : firstComma_;
  if (unusual.number > 0 && !surelyDecimal_)
    fail("the mark in '", unusual.text, "' on line ", unusual.number,
         " may be decimal or may separate thousands. Save the table with decimal points and commas between the cells");
}

} // namespace apps
