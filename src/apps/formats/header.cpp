#include "formats/header.hpp"

#include "formats/column_names.hpp"
#include "formats/text.hpp"

#include <algorithm>
#include <tuple>

namespace apps {
namespace {

using Names = std::vector<std::string>;
using Kind = ColumnMeaning::Kind;

constexpr const char *otherOrder = " mentions the axes in another order than x, y, z";

// The line without a label such as "Columns:", or brackets or quotes around the whole.
std::string_view listIn(std::string_view line) {
  const std::size_t colon = line.find_first_of(":=");
  if (colon != std::string_view::npos && line.find_first_of(",;|\t([") > colon &&
      axesMentionedIn(line.substr(0, colon)).empty() && line.find_first_of(":=", colon + 1) == std::string_view::npos)
    if (const std::string_view rest = trimmed(line.substr(colon + 1)); rest.find_first_of("0123456789") != 0)
      line = rest;
  line = trimmed(line);
  for (const std::string_view pair : {"()", "[]", "{}", "\"\""})
    if (line.size() > 2 && line.front() == pair[0] && line.find(pair[1], 1) == line.size() - 1)
      return line.substr(1, line.size() - 2);
  return line;
}

// A unit in brackets belongs to the name before it, whatever it holds. Among blanks, ornaments such as * are skipped.
Names splitNames(std::string_view list, char separator) {
  constexpr char glue = '\1'; // no text holds it
  std::string glued(list);
  int depth = 0;
  for (std::size_t at = 0; at < glued.size(); ++at) {
    depth += static_cast<int>(list[at] == '(' || list[at] == '[');
    const bool afterName = at > 0 && list[at - 1] != ')' && list[at - 1] != ']' && list[at - 1] != '"';
    const bool beforeUnit = list[at] == ' ' && afterName && list.substr(at + 1, 1).find_first_of("([") == 0;
    if (depth > 0 || (beforeUnit && separator == ' ')) glued[at] = glue;
    depth -= static_cast<int>(depth > 0 && (list[at] == ')' || list[at] == ']'));
  }
  Names names;
  for (const std::string_view cell : splitCells(glued, separator)) {
    const std::string_view name = cell.empty() ? cell : list.substr(cell.data() - glued.data(), cell.size());
    if (separator != ' ' || name.empty() || !wordsOf(name).empty() || name == "-") names.emplace_back(name);
  }
  return names;
}

// A name for each cell of a row, or none. Empty cells at either end of the names or of the rows need not match.
Names alignedWith(const TableBody &body, Names names) {
  const std::size_t width = body.isFilled.size();
  while (names.size() > width && names.back().empty()) names.pop_back();
  if (names.size() == width) return names;
  names.erase(std::remove(names.begin(), names.end(), ""), names.end());
  const std::size_t filled = std::count(body.isFilled.begin(), body.isFilled.end(), true);
  if (body.startsWithIndex && names.size() + 1 == filled && names.size() > 1) names.insert(names.begin(), "");
  if (names.size() != filled) return {};
  Names aligned(width);
  for (std::size_t i = 0, next = 0; i < width; ++i)
    if (body.isFilled[i]) aligned[i] = names[next++];
  return aligned;
}

// A title may contain a word such as x, time or phase, so words between blanks need two such clues to count as names.
bool looksLikeTitle(const Names &words, const TableBody &body) {
  if (std::any_of(words.begin(), words.end(), [](const std::string &word) {
        return isAmongWords(lowerCase(word), "and or vs vs. versus then of in the by is are for to before after");
      }))
    return true;
  const std::vector<ColumnMeaning> meanings = meaningsOf(words);
  const auto count = [&](Kind kind) {
    return std::count_if(meanings.begin(), meanings.end(), [&](auto meaning) { return meaning.kind == kind; });
  };
  const std::size_t known = words.size() - count(Kind::unknown);
  if (known == 0 || count(Kind::waveNumber) > 0 || count(Kind::customary) > 1 || count(Kind::polar) > 1) return false;
  if (body.startsWithIndex && meanings[0].kind == Kind::counter) return false;
  if (lowerCase(words[0]) == "x" && static_cast<int>(words.size()) != body.expectedColumns) return false;
  int signs = static_cast<int>(count(Kind::time) > 0) + static_cast<int>(count(Kind::weight) > 0);
  for (std::size_t i = 0; i < words.size(); ++i)
    signs += static_cast<int>(meanings[i].kind == Kind::unknown
                                  ? words[i].size() == 1
                                  : meanings[i].axis >= 0 && meanings[i].kind != Kind::customary);
  return signs < 2;
}

Names namesIn(std::string_view line, const TableBody &body) {
  const std::string_view list = listIn(line);
  for (const char separator : {body.delimiter == ' ' ? '\t' : body.delimiter, '\t', ',', ';', '|'}) {
    const Names cells = splitNames(list, separator);
    // A spreadsheet pads a title with empty cells.
    if (cells.size() > 1 && cells[0].find(' ') != std::string::npos &&
        std::all_of(cells.begin() + 1, cells.end(), [](const std::string &cell) { return cell.empty(); }))
      return namesIn(cells[0], body);
    if (separator == ';' && body.delimiter != ';' && cells[0].empty()) continue; // the mark of a comment
    if (Names names = alignedWith(body, cells); !names.empty() && (cells.size() > 1 || separator == '|')) return names;
  }
  const Names words = splitNames(list, ' ');
  return words.empty() || list.find('=') != std::string_view::npos || looksLikeTitle(words, body)
             ? Names()
             : alignedWith(body, words);
}

struct Candidate {
  const Caption *caption;
  Names names;
  std::vector<ColumnMeaning> meanings;

  std::size_t countOf(bool (*holds)(const ColumnMeaning &)) const {
    return std::count_if(meanings.begin(), meanings.end(), holds);
  }
  std::size_t axes() const {
    return countOf([](const ColumnMeaning &meaning) { return meaning.axis >= 0; });
  }
  std::size_t known() const {
    return countOf([](const ColumnMeaning &meaning) { return meaning.kind != Kind::unknown; });
  }
  bool hasPlainAxes() const {
    return countOf([](const ColumnMeaning &m) { return m.kind == Kind::waveNumber || m.kind == Kind::letter; }) > 1;
  }
  auto score() const {
    return std::tuple(hasPlainAxes(), axes() > 1, known() > 0, known() > 0 && !caption->isComment, known());
  }
};

std::string quotedLine(const Caption &caption) {
  return "line " + std::to_string(caption.line.number) + ", '" + caption.line.text.substr(0, 60) + "',";
}

// Unknown names count only right above the numbers, and a comment among or below them only if it plainly names axes.
const Candidate *bestOf(const std::vector<Candidate> &candidates, const Caption *nearest, const TableBody &body) {
  const Candidate *best = nullptr;
  for (const Candidate &candidate : candidates) {
    const bool isAbove = candidate.caption->line.number < body.firstLine;
    if (isAbove ? candidate.known() == 0 && candidate.caption != nearest : !candidate.hasPlainAxes()) continue;
    if (!best || (isAbove ? candidate.score() >= best->score() : !best->hasPlainAxes())) best = &candidate;
  }
  return best;
}

bool liesBetween(const Caption &caption, const Candidate &header, const TableBody &body) {
  return caption.line.number > header.caption->line.number && caption.line.number < body.firstLine;
}

// The unit of each column, from a row below the header or from a remark such as "Units: 1/m"; or none.
Names unitsIn(const Caption &caption, const Candidate &header, const TableBody &body) {
  const Names words = wordsOf(caption.line.text);
  const bool isRemark = caption.line.number < body.firstLine && !words.empty() && isAmongWords(words[0], "unit units");
  if (&caption == header.caption || (!isRemark && !liesBetween(caption, header, body))) return {};
  const Names row = namesIn(caption.line.text, body);
  return row.empty() && isRemark ? Names(header.names.size(), std::string(listIn(caption.line.text))) : row;
}

// Only the units of times and of coordinates matter.
Names withUnits(const Candidate &header, const std::vector<Caption> &captions, const TableBody &body) {
  Names names = header.names;
  for (const Caption &caption : captions) {
    const Names units = unitsIn(caption, header, body);
    for (std::size_t i = 0; i < units.size(); ++i) {
      const std::string &unit = units[i];
      const bool isOfTime = !timeUnitIn("t " + unit).empty();
      const bool isOfSpace = !isOfTime && (unit == "m" || coordinateUnitIn(unit) != CoordinateUnit::unstated);
      if (header.meanings[i].kind == Kind::time ? isOfTime : isOfSpace)
        names[i] += unit.find_first_of("([") == 0 ? " " + unit : " [" + unit + "]";
    }
  }
  return names;
}

// A line that gives the columns other axes than the header does, if any.
const Caption *conflictingLine(const Candidate &header, bool outranksTitles, const std::vector<Candidate> &candidates,
                               const std::vector<Caption> &captions, const TableBody &body) {
  const auto agree = [](const ColumnMeaning &a, const ColumnMeaning &b) {
    return a.axis < 0 || b.axis < 0 || a.axis == b.axis;
  };
  for (const Candidate &other : candidates) {
    const bool counts = other.caption->line.number < body.firstLine ? !outranksTitles : other.hasPlainAxes();
    if (counts && other.axes() > 1 &&
        !std::equal(other.meanings.begin(), other.meanings.end(), header.meanings.begin(), agree))
      return other.caption;
  }
  std::vector<int> axes;
  for (const ColumnMeaning &meaning : header.meanings)
    if (meaning.axis >= 0) axes.push_back(meaning.axis);
  for (const Caption &caption : captions) { // a comment may be a mere title, above the names
    if (!header.caption->isComment || !liesBetween(caption, header, body)) continue;
    const std::vector<int> mentioned = axesMentionedIn(caption.line.text);
    if (axes.size() > 1 && mentioned.size() == axes.size() && mentioned != axes) return &caption;
  }
  return nullptr;
}

// Why a line that is not the header makes the order of the axes uncertain; empty if it does not.
std::string doubtOfLine(const Caption &caption, std::size_t columns) {
  std::string list(listIn(caption.line.text));
  for (char &letter : list) letter = letter == ',' || letter == ';' || letter == '|' ? ' ' : letter;
  const Names words = splitNames(list, ' ');
  const Candidate line{&caption, words, meaningsOf(words)};
  const bool isList = line.known() == words.size();
  std::vector<int> axes; // a sentence has other uses for words such as x, row or phase
  for (const auto &[kind, axis] : line.meanings)
    if (axis >= 0 && (isList || (kind != Kind::customary && kind != Kind::letter)) &&
        std::count(axes.begin(), axes.end(), axis) == 0)
      axes.push_back(axis);
  const std::vector<int> mentioned = axesMentionedIn(list);
  const std::size_t count = std::max(axes.size(), mentioned.size());
  if (count < 2) return "";
  if (isList && words.size() != columns)
    return quotedLine(caption) + " names " + std::to_string(words.size()) + " columns, but the rows have " +
           std::to_string(columns);
  const bool namesOthers =
      isList || line.countOf([](const ColumnMeaning &m) { return m.kind == Kind::weight || m.kind == Kind::time; }) > 0;
  if (namesOthers && count < columns) return quotedLine(caption) + " does not match its names to the columns";
  const bool inOrder = std::is_sorted(axes.begin(), axes.end()) && std::is_sorted(mentioned.begin(), mentioned.end());
  return inOrder ? "" : quotedLine(caption) + otherOrder;
}

// Why the lines above a table make it unsafe to take its columns as x, y, z in order; empty if they do not.
std::string doubtOfUnnamedAxes(const std::vector<Caption> &captions, const TableBody &body) {
  std::size_t columns = std::count(body.isFilled.begin(), body.isFilled.end(), true);
  if (columns > 3 && body.rows <= 3) columns = body.rows; // one row for each coordinate
  std::string prose;
  for (const Caption &caption : captions) {
    if (caption.line.number > body.firstLine) break;
    if (std::string doubt = doubtOfLine(caption, columns); !doubt.empty()) return doubt;
    prose += caption.line.text + " and ";
  }
  const std::vector<int> axes = axesMentionedIn(prose);
  if (columns == 1 || std::is_sorted(axes.begin(), axes.end())) return "";
  return std::string("the text above its numbers") + otherOrder;
}

} // namespace

Header headerAmong(const std::vector<Caption> &captions, const TableBody &body) {
  std::vector<Candidate> candidates;
  const Caption *nearest = nullptr; // the last line above the numbers, or else the last comment
  for (const Caption &caption : captions) {
    if (caption.line.number < body.firstLine && (!nearest || nearest->isComment || !caption.isComment))
      nearest = &caption;
    if (Names names = namesIn(caption.line.text, body); !names.empty())
      candidates.push_back({&caption, names, meaningsOf(names)});
  }
  const Candidate *best = bestOf(candidates, nearest, body);
  if (!best) return {{}, true, doubtOfUnnamedAxes(captions, body)};
  Header header{withUnits(*best, captions, body), best->caption->isComment, ""};
  const bool outranksTitles = best->caption == nearest && !header.isComment && best->hasPlainAxes();
  if (const Caption *conflict = conflictingLine(*best, outranksTitles, candidates, captions, body))
    header.doubt = quotedLine(*conflict) + " and " + quotedLine(*best->caption) + " name different axes";
  else if (best->axes() < 2)
    header.doubt = doubtOfUnnamedAxes(captions, body);
  return header;
}

bool namesTwoColumns(std::string_view line) {
  const std::vector<ColumnMeaning> meanings = meaningsOf(splitNames(listIn(line), ','));
  return meanings.size() == 2 && meanings[0].kind != Kind::unknown && meanings[1].kind != Kind::unknown &&
         (meanings[0].kind != meanings[1].kind || meanings[0].axis >= 0);
}

} // namespace apps
