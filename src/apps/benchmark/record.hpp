// The figures of one run, and the CSV file that keeps them.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace apps {

struct Record {
  std::string problem;
  std::string butterfly;
  std::map<std::string, double> figures; // by the names of the CSV columns

  double operator[](const std::string &name) const; // NaN when it was not measured
};

// The kinds of run. Each has its own columns, and so needs a CSV file of its own.
enum class Family { gallery, instruments, normal, first, choice, setups };

// Starts the file if need be, and otherwise keeps to its columns. Refuses a file of another family. Collective.
void appendToCsv(const std::string &path, Family family, const std::vector<Record> &records);
std::pair<Family, std::vector<Record>> readCsv(const std::string &path); // the records are on rank 0 alone

} // namespace apps
