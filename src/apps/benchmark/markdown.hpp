// The figures of runs as Markdown tables.
#pragma once

#include "benchmark/record.hpp"

namespace apps {

using Cells = std::vector<std::pair<const char *, std::string>>; // each with the title of its column

struct MarkdownTable {
  const char *name; // for -table
  const char *caption;
  Cells (*cellsOf)(const Record &);
  bool (*shows)(const Record &) = [](const Record &) { return true; };

  void printHead(bool withCaption) const;
  void printRow(const Record &record) const;
  void print(const std::vector<Record> &records, bool withCaption) const; // nothing, if it shows none of them
};

const std::vector<MarkdownTable> &tablesOf(Family family);
const std::vector<MarkdownTable> &galleryTables();
const std::vector<MarkdownTable> &instrumentTables();
const std::vector<MarkdownTable> &normalTables();
const std::vector<MarkdownTable> &firstTables();
const std::vector<MarkdownTable> &choiceTables();
const std::vector<MarkdownTable> &setupTables();

// These give "-" for a figure that was not measured.
std::string decimal(double value, int digits = 3); // without an exponent
std::string whole(double value);
std::string scientific(double value, const char *format = "%.1e"); // 1e-6 rather than 1e-06
std::string sizeOf(const Record &run);                             // 64^2

// Marks a figure that rests on a plain solve that was cut short.
std::string plain(const Record &run, const std::string &figure);

// The right-hand sides at which the PC's setup has paid for itself.
std::string breakEven(const Record &run);

} // namespace apps
