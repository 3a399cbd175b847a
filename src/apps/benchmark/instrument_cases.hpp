// What the benchmark runs on instruments.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace apps {

// One product, shared by a preconditioner for each tolerance. Without tolerances the product alone is measured.
struct InstrumentCase {
  std::string name;
  std::int64_t n = 0; // per axis
  std::vector<double> tolerances = {};
  double lambda = 1e-2; // in units of the number of rows of one channel
  double productTolerance = 1e-6;
  std::int64_t block = 0; // right-hand sides that are also solved together
};

// Whether -suite or -problem asks for instruments, and not for the gallery.
bool instrumentsAreChosen();
bool normalSuiteIsChosen(); // of products with S
std::vector<InstrumentCase> instrumentCasesFromFlags();
std::string dataFolderFlag();

} // namespace apps
