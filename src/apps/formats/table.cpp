// Tables of numbers in text: titles, units and a header, then one row a line. Cells are separated by commas,
// semicolons, bars, tabs or spaces, and may be quoted. Comments run from # or // to the end of a line, or fill a line
// that starts with % or !. Anything else is an error that names its line: a missing value, a line of totals, mixed
// decimal marks, or a form with two meanings, such as 1.234 between semicolons.
#include "formats/array.hpp"
#include "formats/column_names.hpp"
#include "formats/failure.hpp"
#include "formats/header.hpp"
#include "formats/table_text.hpp"
#include "formats/text.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <set>

namespace apps {
namespace {

// The lines above the first row, and the comments but for remarks at the ends of later rows, in the order of the file.
std::vector<Caption> captionsOf(const TableText &text, std::size_t start) {
  const auto isEarlier = [](const TextLine &a, const TextLine &b) { return a.number < b.number; };
  std::vector<Caption> captions;
  for (std::size_t i = 0; i < start; ++i) captions.push_back({text.lines[i], false});
  for (const TextLine &comment : text.comments)
    if (!std::binary_search(text.lines.begin() + start + 1, text.lines.end(), comment, isEarlier))
      captions.push_back({comment, true});
  std::stable_sort(captions.begin(), captions.end(), [&](auto &a, auto &b) { return isEarlier(a.line, b.line); });
  return captions;
}

// Whether any line above the numbers names two columns. If so, a row such as 1,5 holds two numbers.
bool hasHeaderOfTwo(const TableText &text) {
  const auto body = std::find_if(text.lines.begin(), text.lines.end(), [](const TextLine &line) {
    return parseCell(line.text.substr(0, line.text.find(',')));
  });
  const auto isHeader = [&](const TextLine &line) {
    return body != text.lines.end() && line.number < body->number && namesTwoColumns(line.text);
  };
  return std::any_of(text.lines.begin(), body, isHeader) ||
         std::any_of(text.comments.begin(), text.comments.end(), isHeader);
}

bool isNumericRow(const TextCells &cells) {
  return std::all_of(cells.begin(), cells.end(), [](auto cell) { return cell.empty() || parseCell(cell); });
}

bool isOneOf(std::string_view cell, std::string_view words) { return isAmongWords(lowerCase(cell), words); }

// A damaged number or a mark for a missing one, as opposed to a name or a unit such as 1/m.
bool resemblesValue(std::string_view cell) {
  const std::size_t at = cell.find_first_not_of("+-.,?(");
  if (at == std::string_view::npos) return !cell.empty();
  if (cell[0] == '#' || isOneOf(cell, "n/a na null none nan inf")) return cell.size() > 1;
  return std::isdigit(static_cast<unsigned char>(cell[at])) != 0 && cell.substr(at, 2) != "1/";
}

// In a row of units, a dash stands for no unit, and so does a 1 beside 1/m. A lone dash is rather a missing value.
bool resemblesRow(const TextCells &cells) {
  const auto isWord = [](auto cell) { return !cell.empty() && !resemblesValue(cell); };
  const auto isRatio = [&](auto cell) { return isWord(cell) && cell.find('/') != std::string_view::npos; };
  const auto isDash = [](auto cell) {
    return cell == "(-)" || (!cell.empty() && cell.find_first_not_of('-') == std::string_view::npos);
  };
  const bool mayBeUnits =
      std::any_of(cells.begin(), cells.end(), isWord) || std::count_if(cells.begin(), cells.end(), isDash) > 1;
  const bool hasRatio = std::any_of(cells.begin(), cells.end(), isRatio);
  return std::any_of(cells.begin(), cells.end(), [&](auto cell) {
    return resemblesValue(cell) && !(mayBeUnits && isDash(cell)) && !(hasRatio && cell == "1");
  });
}

// Cuts off a last column whose header calls it remarks.
void dropRemarks(std::vector<TextLine> &lines, char delimiter) {
  std::size_t kept = 0;
  for (TextLine &line : lines) {
    const TextCells cells = splitCells(line.text, delimiter);
    if (kept == 0 && isNumericRow(cells)) return;
    if (kept == 0 && isOneOf(cells.back(), "note notes comment comments remark remarks label")) kept = cells.size() - 1;
    if (kept == 0 || cells.size() <= kept) continue;
    const std::size_t cellStart = cells[kept].data() - line.text.data();
    line.text.resize(
        line.text.find_last_of(delimiter == ' ' ? std::string(" \t") : std::string(1, delimiter), cellStart - 1));
  }
}

// pandas names columns 0, 1, 2 unless told otherwise, after an empty cell above its index.
bool countsColumns(const TextCells &cells, std::size_t first) {
  for (std::size_t i = first; i < cells.size(); ++i)
    if (cells[i] != std::to_string(i - first)) return false;
  return cells.size() > first;
}

// For each cell of the last row, whether the rows above it hold more text there than numbers.
std::vector<bool> textColumns(const std::vector<TextLine> &lines, char delimiter) {
  constexpr int mostRows = 100;
  std::vector<int> excess;
  int rows = 0;
  for (auto line = lines.rbegin(); line != lines.rend() && rows < mostRows; ++line) {
    const TextCells cells = splitCells(line->text, delimiter);
    if (numberCount(cells) == 0 && rows > 0) break;
    if (numberCount(cells) == 0) continue;
    if (rows++ == 0) excess.resize(cells.size());
    for (std::size_t i = 0; i < cells.size() && cells.size() == excess.size(); ++i)
      if (!cells[i].empty()) excess[i] += parseCell(cells[i]) ? -1 : 1;
  }
  std::vector<bool> isText(excess.size());
  for (std::size_t i = 0; i < excess.size(); ++i) isText[i] = excess[i] > 0;
  return isText;
}

TextCells withoutText(TextCells cells, const std::vector<bool> &isText) {
  for (std::size_t i = 0; i < cells.size() && cells.size() == isText.size(); ++i)
    if (isText[i]) cells[i] = {};
  return cells;
}

// The position of the first row of numbers, or of the damaged row that stands in its place.
std::size_t bodyStart(const std::vector<TextLine> &lines, char delimiter, const std::vector<bool> &isText) {
  const auto cellsAt = [&](std::size_t i) { return withoutText(splitCells(lines[i].text, delimiter), isText); };
  std::size_t start = 0;
  while (start < lines.size() && (!isNumericRow(cellsAt(start)) || numberCount(cellsAt(start)) == 0)) ++start;
  if (start == lines.size()) {
    if (lines.empty() || !resemblesRow(cellsAt(start - 1))) fail("it holds no numbers");
    return start - 1;
  }
  const TextCells first = cellsAt(start);
  const auto isAsWide = [&](std::size_t i) { return cellsAt(i).size() == first.size(); };
  const bool hasText = std::count(isText.begin(), isText.end(), true) > 0; // which may hold a delimiter
  const auto isDamagedRow = [&](std::size_t i) {
    return isAsWide(i) ? resemblesRow(cellsAt(i)) : hasText && numberCount(cellsAt(i)) >= numberCount(first);
  };
  std::size_t damaged = start;
  while (damaged > 0 && isDamagedRow(damaged - 1)) --damaged;
  if (damaged < start) return damaged;
  const auto mayBeUnits = [&](std::size_t i) {
    return isAsWide(i) && lines[i].text.find_first_of("0123456789") == std::string::npos;
  };
  if (start > 1 && !mayBeUnits(start - 1) && isAsWide(start - 2) && !resemblesRow(cellsAt(start - 2)) &&
      resemblesRow(splitCells(lines[start - 1].text, ' ')))
    return start - 1; // between the header and the numbers
  if (start > 0 || lines.size() == 1 || first.size() < 2) return start;
  if (first[0].empty() && countsColumns(first, 1) && !cellsAt(1)[0].empty()) return 1;
  const TextCells second = cellsAt(1);
  const auto hasFraction = [](auto cell) { return cell.find_first_of(".,") != std::string_view::npos; };
  if (countsColumns(first, 0) && std::all_of(second.begin(), second.end(), hasFraction))
    fail("line ", lines[0].number, ", '", lines[0].text,
         "', may be a row or the numbers of the columns. Delete it, or write it with decimals like the others");
  return 0;
}

bool startsWithIndex(const std::vector<TextLine> &lines, std::size_t start, char delimiter) {
  std::set<std::string_view> seen;
  for (std::size_t i = start; i < lines.size(); ++i) {
    const TextCells cells = splitCells(lines[i].text, delimiter);
    if (cells[0].empty() || cells[0].find_first_not_of("0123456789") != std::string_view::npos ||
        !seen.insert(cells[0]).second)
      return false;
  }
  return true;
}

// A column may hold text or nothing if it is not an axis, and the header names a coordinate, time or weight elsewhere.
bool mayBeLeftOut(std::size_t column, const std::vector<ColumnMeaning> &meanings, const TextCells &model) {
  using Kind = ColumnMeaning::Kind;
  if (column >= meanings.size() || (meanings[column].axis >= 0 && meanings[column].kind != Kind::customary))
    return false;
  for (std::size_t i = 0; i < meanings.size(); ++i)
    if (!model[i].empty() &&
        (meanings[i].axis >= 0 || meanings[i].kind == Kind::time || meanings[i].kind == Kind::weight))
      return true;
  return false;
}

void requireTextUnwanted(const Header &header, const std::vector<bool> &isText, const std::vector<TextLine> &rows,
                         std::size_t start, char delimiter) {
  const std::vector<ColumnMeaning> meanings = meaningsOf(header.names);
  const TextCells model = withoutText(splitCells(rows[start].text, delimiter), isText);
  for (std::size_t i = 0; i < isText.size() && model.size() == isText.size(); ++i) {
    const bool isWanted = isText[i] && !mayBeLeftOut(i, meanings, model);
    for (std::size_t row = start; isText[i] && row < rows.size(); ++row) {
      const TextCells cells = splitCells(rows[row].text, delimiter);
      if (i >= cells.size() || cells[i].empty() || parseCell(cells[i])) continue;
      if (isWanted)
        fail("column ", i + 1, i < header.names.size() ? ", '" + header.names[i] + "'," : "", " holds text such as '",
             cells[i].substr(0, 40), "' on line ", rows[row].number,
             ". Make it plain numbers, delete it, or name the wanted columns in a header, as kx, ky, t or w");
      if (isOneOf(cells[i], "total totals sum mean average"))
        fail("line ", rows[row].number, " has '", cells[i], "' in column ", i + 1, ". Delete that line of totals");
    }
  }
}

// Cells beyond the last number of the first row, and those empty in it, must be empty in every row.
void appendRow(const TextLine &line, const TextCells &cells, const TextCells &model, std::size_t modelLine,
               DecimalMarks &marks, std::vector<Complex> &values) {
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (cells[i].empty()) continue;
    const std::optional<double> value = parseCell(cells[i]);
    if (!value || !std::isfinite(*value))
      fail("line ", line.number, " has '", cells[i].substr(0, 40), "' in column ", i + 1,
           ", which is not a finite number. Mend or delete it, or start the line with # if it is a remark");
    marks.observe(cells[i], line.number);
    values.emplace_back(*value);
  }
  const auto filled = [](const TextCells &row, std::size_t i) { return i < row.size() && !row[i].empty(); };
  for (std::size_t i = 0; i < std::max(cells.size(), model.size()); ++i)
    if (filled(cells, i) != filled(model, i))
      fail("line ", filled(cells, i) ? modelLine : line.number, " has no number in column ", i + 1, ", but line ",
           filled(cells, i) ? line.number : modelLine,
           " has. A value is missing, or commas serve both as decimal marks and between cells");
}

// Spreadsheets and data frames write the numbers of the rows into a first column.
void dropRowNumbers(Table &table) {
  const std::int64_t columns = table.numbers.shape[0];
  if (columns < 2 || table.names.empty() || !firstColumnCountsRows(table.numbers)) return;
  const std::vector<std::string> words = wordsOf(table.names[0]);
  if (!words.empty() && !isAmongWords(words[0], "index idx id i no nr row sample unnamed")) return;
  if (words.size() > 1 && meaningsOf(table.names)[0].kind != ColumnMeaning::Kind::counter) return;
  std::vector<Complex> kept;
  for (std::size_t i = 0; i < table.numbers.values.size(); ++i)
    if (i % columns != 0) kept.push_back(table.numbers.values[i]);
  table.numbers = {{columns - 1, table.numbers.shape[1]}, false, kept};
  table.names.erase(table.names.begin());
}

} // namespace

bool firstColumnCountsRows(const Array &table) {
  const std::size_t columns = table.shape[0];
  for (std::size_t row = 0; row * columns < table.values.size(); ++row)
    if (table.values[row * columns] != table.values[0] + static_cast<double>(row)) return false;
  return table.values[0] == 0.0 || table.values[0] == 1.0;
}

Table decodeTable(std::string_view file, int expectedColumns) {
  TableText text = tableText(file);
  const std::vector<TextLine> &lines = text.lines;
  const char delimiter = delimiterOf(lines, hasHeaderOfTwo(text) ? 2 : expectedColumns);
  dropRemarks(text.lines, delimiter);
  const std::vector<bool> isText = textColumns(lines, delimiter);
  const std::size_t start = bodyStart(lines, delimiter, isText);
  const TextCells model = withoutText(splitCells(lines[start].text, delimiter), isText);

  TableBody body{
      delimiter,      lines[start].number, {}, lines.size() - start, startsWithIndex(lines, start, delimiter),
      expectedColumns};
  const auto holdsText = [&](std::size_t i) { return model.size() == isText.size() && isText[i]; };
  for (std::size_t i = 0; i < model.size(); ++i) body.isFilled.push_back(!model[i].empty() || holdsText(i));
  const Header header = headerAmong(captionsOf(text, start), body);
  requireTextUnwanted(header, isText, lines, start, delimiter);

  Table table{{}, {}, header.doubt};
  DecimalMarks marks;
  std::set<std::string_view> captions; // files that were joined repeat them
  for (std::size_t i = 0; i < start; ++i) captions.insert(lines[i].text);
  std::int64_t rows = 0;
  for (std::size_t i = start; i < lines.size(); ++i) {
    if (captions.count(lines[i].text) > 0) continue;
    appendRow(lines[i], withoutText(splitCells(lines[i].text, delimiter), isText), model, lines[start].number, marks,
              table.numbers.values);
    ++rows;
  }
  marks.requireUnambiguous(delimiter);
  if (rows == 0 || table.numbers.values.empty()) fail("it holds no numbers");
  table.numbers.shape = {static_cast<std::int64_t>(table.numbers.values.size()) / rows, rows};

  const std::vector<ColumnMeaning> meanings = meaningsOf(header.names);
  for (std::size_t i = 0; i < header.names.size(); ++i) {
    if (!model[i].empty())
      table.names.push_back(header.names[i]);
    else if (!header.names[i].empty() && !header.isComment && !mayBeLeftOut(i, meanings, model))
      fail("the column '", header.names[i], "' has no values");
  }
  dropRowNumbers(table);
  return table;
}

} // namespace apps
