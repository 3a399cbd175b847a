#include "benchmark/markdown.hpp"

#include "common/program.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace apps {

void MarkdownTable::printHead(bool withCaption) const {
  std::string titles = "|";
  std::string rule = "|";
  for (const auto &[title, text] : cellsOf({})) {
    titles += std::string(" ") + title + " |";
    rule += " --- |";
  }
  if (withCaption) printLine(std::string("\n") + caption + "\n");
  printLine(titles + "\n" + rule);
}

void MarkdownTable::printRow(const Record &record) const {
  std::string row = "|";
  for (const auto &[title, text] : cellsOf(record)) row += " " + text + " |";
  printLine(row);
}

void MarkdownTable::print(const std::vector<Record> &records, bool withCaption) const {
  if (std::any_of(records.begin(), records.end(), shows)) printHead(withCaption);
  for (const Record &record : records)
    if (shows(record)) printRow(record);
}

const std::vector<MarkdownTable> &tablesOf(Family family) {
  constexpr std::array byFamily{galleryTables, instrumentTables, normalTables, firstTables, choiceTables, setupTables};
  return byFamily.at(static_cast<std::size_t>(family))();
}

std::string decimal(double value, int digits) {
  if (std::isnan(value)) return "-";
  const int decimals = value > 0 ? std::clamp(digits - 1 - static_cast<int>(std::floor(std::log10(value))), 0, 6) : 0;
  return formatNumber(("%." + std::to_string(decimals) + "f").c_str(), value);
}

std::string whole(double value) { return std::isnan(value) ? "-" : formatNumber("%.0f", value); }

std::string scientific(double value, const char *format) {
  if (std::isnan(value)) return "-";
  std::string text = formatNumber(format, value);
  if (text[text.size() - 2] == '0') text.erase(text.size() - 2, 1);
  return text;
}

std::string sizeOf(const Record &run) { return whole(run["n"]) + (run["dim"] > 1 ? "^" + whole(run["dim"]) : ""); }

std::string plain(const Record &run, const std::string &figure) {
  return (run["plain_extrapolated"] > 0 ? "~" : "") + figure;
}

std::string breakEven(const Record &run) {
  const double saved = run["plain_s"] - run["solve_s"];
  return saved <= 0 ? "never" : plain(run, whole(std::ceil(run["inverse_s"] / saved)));
}

} // namespace apps
