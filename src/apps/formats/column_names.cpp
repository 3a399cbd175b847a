#include "formats/column_names.hpp"

#include "formats/text.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <map>
#include <set>

namespace apps {
namespace {

using Words = std::vector<std::string>;
using Kind = ColumnMeaning::Kind;

struct Vocabulary {
  ColumnMeaning meaning;
  std::string_view words;
};

// A name has one of these meanings if it consists of its words, and perhaps of numbers and fillers.
constexpr std::array<Vocabulary, 8> vocabularies{
    {{{Kind::time}, "t time times timing sec secs seconds ms msec milliseconds us usec ?s microseconds ns nanoseconds"},
     {{Kind::weight}, "w wt wgt weight weights weighting dcf dcw density compensation"},
     {{Kind::customary, 0}, "read readout ro fe col cols column re lon longitude east horizontal kread kro kfe kcol"},
     {{Kind::customary, 1}, "phase pe row rows im imag imaginary lat latitude north vertical kphase kpe krow"},
     {{Kind::customary, 2}, "slice partition par kslice kpar"},
     {{Kind::polar}, "radius rho kr theta phi angle azimuth magnitude abs ktheta kphi"},
     {{Kind::counter}, "index idx id no nr number sample shot spoke interleave interleaf arm coil frame echo unnamed"},
     {{Kind::datum}, "value values data signal amplitude"}}};
constexpr std::string_view fillers =
    "k traj pos dir enc encode encoding in per m fov s rad deg sample readout acq acquisition adc";

bool isNumber(const std::string &word) { return std::isdigit(static_cast<unsigned char>(word[0])) != 0; }

// Brackets hold a unit, but for an index such as that of k[1].
std::string withoutBrackets(std::string_view name) {
  std::string outside;
  for (std::size_t open = 0; (open = name.find_first_of("([")) != std::string_view::npos;) {
    const std::size_t close = std::min(name.find_first_of(")]", open), name.size() - 1);
    const std::string_view inside = name.substr(open + 1, close - open - 1);
    const bool isIndex = inside.size() <= 3 && inside.find_first_not_of("0123xyzXYZ:,") == std::string_view::npos;
    outside.append(name.substr(0, open)).append(" ").append(isIndex ? inside : "").append(" ");
    name.remove_prefix(close + 1);
  }
  return outside.append(name);
}

// The words of a column's name; none if it is rather a part of a title, such as "x = 64" or "420 rows".
Words wordsOfName(std::string_view name) {
  const std::string bare = withoutBrackets(name);
  Words words = wordsOf(bare);
  if (words.size() < 2 || words[0] == "unnamed") return words; // pandas writes "Unnamed: 0"
  const bool isSetting = bare.find('=') != std::string::npos || bare.find(": ") != std::string::npos;
  return isSetting || isNumber(words[0]) ? Words() : words;
}

int axisOfWord(std::string_view word) {
  if (word.size() == 2 && word[0] == 'k') word.remove_prefix(1);
  return word.size() == 1 && word[0] >= 'x' && word[0] <= 'z' ? word[0] - 'x' : -1;
}

bool isAxisWord(const std::string &word) { return axisOfWord(word) >= 0; }

ColumnMeaning letteredAxis(const Words &words) {
  const auto found = std::find_if(words.begin(), words.end(), isAxisWord);
  if (found == words.end() || std::any_of(found + 1, words.end(), isAxisWord)) return {};
  const bool hasK = found->size() == 2 || (found != words.begin() && found[-1] == "k");
  if (found - words.begin() == (hasK && found->size() == 1 ? 1 : 0))
    return {hasK ? Kind::waveNumber : Kind::letter, axisOfWord(*found)};
  const bool isSentence = words.size() > 4 || std::any_of(words.begin(), words.end(), isNumber); // as in 64 x 64
  return isSentence ? ColumnMeaning{} : ColumnMeaning{Kind::labelled, axisOfWord(*found)};
}

ColumnMeaning meaningAlone(const Words &words) {
  for (const Vocabulary &vocabulary : vocabularies) {
    // A number may be part of a name, as in t2 or 1/m, but "slice 3" belongs to a title.
    const bool mayCount = vocabulary.meaning.kind == Kind::time || vocabulary.meaning.kind == Kind::weight ||
                          std::any_of(words.begin(), words.end(),
                                      [](const std::string &word) { return isAmongWords(word, "m fov unnamed"); });
    const auto isKey = [&](const std::string &word) { return isAmongWords(word, vocabulary.words); };
    const auto fits = [&](const auto &word) {
      return isKey(word) || (isNumber(word) && mayCount) || isAmongWords(word, fillers);
    };
    if (std::any_of(words.begin(), words.end(), isKey) && std::all_of(words.begin(), words.end(), fits))
      return vocabulary.meaning;
  }
  return letteredAxis(words);
}

std::string joined(Words::const_iterator first, Words::const_iterator last) {
  std::string text;
  for (; first != last; ++first) text += *first;
  return text;
}

void findBaselines(const std::vector<Words> &names, std::vector<ColumnMeaning> &meanings) {
  constexpr std::array<std::string_view, 3> spellings{"u uu ku", "v vv kv", "w ww kw"};
  std::vector<int> axes(names.size(), -1);
  for (std::size_t i = 0; i < names.size(); ++i) {
    const std::size_t first = names[i].size() > 1 && names[i][0] == "k" ? 1 : 0;
    for (int axis = 0; axis < 3 && !names[i].empty(); ++axis)
      if (isAmongWords(names[i][first], spellings[axis])) axes[i] = axis;
  }
  if (std::count(axes.begin(), axes.end(), 0) == 0 || std::count(axes.begin(), axes.end(), 1) == 0) return;
  for (std::size_t i = 0; i < names.size(); ++i)
    if (axes[i] >= 0) meanings[i] = {Kind::baseline, axes[i]};
}

// Names that differ in a number alone. Only k, x and xi, counted from 1, surely mean the axes in that order.
void findNumbered(const std::vector<Words> &names, std::vector<ColumnMeaning> &meanings) {
  std::map<std::string, std::multimap<int, std::size_t>> series;
  for (std::size_t i = 0; i < names.size(); ++i) {
    const auto number = std::find_if(names[i].begin(), names[i].end(), isNumber);
    const bool isFree = meanings[i].kind == Kind::unknown || meanings[i].kind == Kind::customary ||
                        (meanings[i].kind == Kind::letter && meanings[i].axis == 0);
    if (isFree && number != names[i].end() && number->size() < 9)
      series[joined(names[i].begin(), number)].emplace(std::stoi(*number), i);
  }
  for (const auto &[stem, columns] : series) {
    const int least = columns.begin()->first;
    const bool countsColumns = least == 0 && columns.rbegin()->first + 1 == static_cast<int>(columns.size());
    if (least == columns.rbegin()->first || (stem.empty() && !countsColumns)) continue; // 420 2 is a size
    const bool isSure = least == 1 && columns.rbegin()->first <= 3 && isAmongWords(stem, "k x xi");
    for (const auto &[number, i] : columns) meanings[i] = {isSure ? Kind::numbered : Kind::customary, number - least};
  }
}

// Words that differ in an x, y or z at one end alone, such as qx and qy, or xpos and ypos.
void findSiblings(const std::vector<Words> &names, std::vector<ColumnMeaning> &meanings) {
  std::map<std::string, std::multimap<int, std::size_t>> families;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (meanings[i].kind != Kind::unknown || names[i].empty()) continue;
    const std::string &word = names[i][0];
    for (const std::size_t at : std::set<std::size_t>{0, word.size() - 1})
      if (const int axis = axisOfWord(word.substr(at, 1)); axis >= 0 && word.size() > 1)
        families[std::string(word).replace(at, 1, "*")].emplace(axis, i);
  }
  for (const auto &[stem, columns] : families)
    if (columns.begin()->first != columns.rbegin()->first)
      for (const auto &[axis, i] : columns) meanings[i] = {Kind::labelled, axis};
}

// A phrase such as "Phantom Z" names an axis only beside one that differs from it in that letter alone.
void forgetLonePhrases(const Words &written, const std::vector<Words> &names, std::vector<ColumnMeaning> &meanings) {
  std::multimap<std::string, std::size_t> phrases;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (meanings[i].kind != Kind::labelled || trimmed(withoutBrackets(written[i])).find(' ') == std::string::npos)
      continue;
    Words rest = names[i];
    rest.erase(std::find_if(rest.begin(), rest.end(), isAxisWord));
    phrases.emplace(joined(rest.begin(), rest.end()), i);
  }
  for (const auto &[rest, i] : phrases)
    if (phrases.count(rest) == 1) meanings[i] = {};
}

} // namespace

std::vector<std::string> wordsOf(std::string_view text) {
  Words words;
  unsigned char previous = ' ';
  for (const unsigned char letter : text) {
    const auto isInWord = [](unsigned char c) { return std::isalnum(c) != 0 || c == '?'; };
    const bool starts = !isInWord(previous) || (std::isdigit(letter) != 0) != (std::isdigit(previous) != 0) ||
                        (std::isupper(letter) != 0 && std::islower(previous) != 0);
    if (isInWord(letter) && starts) words.emplace_back();
    if (isInWord(letter)) words.back() += static_cast<char>(std::tolower(letter));
    previous = letter;
  }
  return words;
}

std::vector<ColumnMeaning> meaningsOf(const std::vector<std::string> &names) {
  std::vector<Words> words;
  std::vector<ColumnMeaning> meanings;
  for (const std::string &name : names) {
    words.push_back(wordsOfName(name));
    meanings.push_back(meaningAlone(words.back()));
  }
  forgetLonePhrases(names, words, meanings);
  findBaselines(words, meanings);
  findNumbered(words, meanings);
  findSiblings(words, meanings);
  return meanings;
}

std::vector<int> axesMentionedIn(std::string_view text) {
  const Words words = wordsOf(text);
  std::vector<int> axes;
  for (std::size_t i = 0; i < words.size(); ++i) {
    const int axis = axisOfWord(words[i]);
    // 64 x 64 or y = 3, but not y [1/m]
    const bool isSetting =
        words[i].size() == 1 && i + 1 < words.size() && isNumber(words[i + 1]) && words[i + 1] != "1";
    if (axis >= 0 && !isSetting && std::count(axes.begin(), axes.end(), axis) == 0) axes.push_back(axis);
  }
  return axes;
}

std::string timeUnitIn(const std::string &name) {
  if (meaningsOf({name})[0].kind != Kind::time) return "";
  for (const std::string &word : wordsOf(lowerCase(name))) {
    if (isAmongWords(word, "s sec secs seconds")) return "s";
    if (isAmongWords(word, "ms msec milliseconds")) return "ms";
    if (isAmongWords(word, "us usec ?s ?sec microseconds")) return "us"; // ? was a micro sign
    if (isAmongWords(word, "ns nanoseconds")) return "ns";
  }
  return "";
}

CoordinateUnit coordinateUnitIn(const std::string &name) {
  std::string plain = lowerCase(name);
  std::replace(plain.begin(), plain.end(), '?', ' '); // it was a micro sign or a raised digit
  const Words words = wordsOf(plain);
  const auto has = [&](std::string_view list) {
    return std::any_of(words.begin(), words.end(), [&](const std::string &word) { return isAmongWords(word, list); });
  };
  // Words of a title may pass for unknown names, as in "Spiral, 5 mm slice". Alone, m is a name.
  const bool mayBeTitle = words.size() > 2 && !has("per") && name.find_first_of("([/") == std::string::npos;
  if ((mayBeTitle && meaningsOf({name})[0].axis < 0) || plain == "m") return CoordinateUnit::unstated;
  const bool inRadians = has("rad rads radian radians");
  if (has("fov")) return inRadians ? CoordinateUnit::other : CoordinateUnit::unstated;
  if (has("m km cm mm um nm meter meters metre metres angstrom lambda klambda wavelengths s ms hz khz deg degrees pi"))
    return CoordinateUnit::other;
  if (inRadians) return CoordinateUnit::radiansPerPixel;
  const bool divides = has("per") || name.find('/') != std::string::npos || name.find("-1") != std::string::npos;
  return divides && has("px pix pixel pixels voxel sample") ? CoordinateUnit::cyclesPerPixel : CoordinateUnit::unstated;
}

} // namespace apps
