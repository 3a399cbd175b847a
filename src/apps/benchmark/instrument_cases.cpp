#include "benchmark/instrument_cases.hpp"

#include "benchmark/instruments.hpp"
#include "common/flags.hpp"

#include <cmath>

namespace apps {
namespace {

// Empty for a suite of the gallery.
std::vector<InstrumentCase> instrumentSuite(const std::string &name) {
  std::vector<InstrumentCase> cases;
  if (name == "products" || name == "instruments")
    cases = {{"ct", 640},           {"spiral", 384}, {"random1d", 300000}, {"random3d", 64},
             {"spiral_field", 384}, {"sar", 320},    {"radio", 1024}};
  if (name == "solves" || name == "instruments")
    cases.insert(cases.end(), {{"brain", 64, {1e-3}},
                               {"random3d", 16, {1e-3}},
                               {"spiral_field", 96, {0.1}},
                               {"ct", 128, {0.1}},
                               {"ct", 128, {0.1}, 1e-4},
                               {"sar", 128, {0.1}},
                               {"random1d", 300000, {1e-3}, 1e-9, 1e-10},
                               {"spiral", 384, {0.1}, 1e-4, 1e-6, 32}});
  if (name == "normal")
    cases = {{"ct", 256},
             {"spiral", 384},
             {"phantom", 192},
             {"radial", 256},
             {"modis", 128, {}, 0.81 / 105569, 1e-9}, // the variance of the noise, over the rows
             {"random3d", 48},
             {"dense3d", 48},
             {"spiral_field", 128},
             {"sar", 128},
             {"radio", 512}};
  return cases;
}

std::string suiteFlag() {
  return textFlag("-suite", "",
                  "On instruments: products, solves, instruments for both, or normal for products with S");
}

std::vector<std::string> instrumentsFlag() {
  return splitAtCommas(textFlag("-problem", "", ("On instruments: " + instrumentNames()).c_str()));
}

std::int64_t defaultSide(const std::string &name) {
  return name == "phantom" ? 192 : std::llround(std::pow(4096, 1.0 / instrumentDimension(name)));
}

// -problem and -lambda pick rows from a suite. Without one they describe the rows.
std::vector<InstrumentCase> chosenInstruments() {
  const std::vector<std::string> names = instrumentsFlag();
  const double lambda =
      numberFlag("-lambda", InstrumentCase().lambda, "On instruments, in units of the rows of one channel");
  std::vector<InstrumentCase> cases;
  for (const std::string &name : names) {
    const std::int64_t side = defaultSide(name); // refuses an unknown name, with a suite too
    if (!hasFlag("-suite")) cases.push_back({name, side, {}, lambda});
  }
  for (const InstrumentCase &run : instrumentSuite(suiteFlag()))
    if ((names.empty() || std::count(names.begin(), names.end(), run.name) > 0) &&
        (!hasFlag("-lambda") || (run.lambda == lambda && !run.tolerances.empty())))
      cases.push_back(run);
  return cases;
}

// The normal suite takes any instrument, and unless some are named, skips those that lack their data.
std::vector<InstrumentCase> chosenForNormalSuite() {
  const std::vector<InstrumentCase> suite = instrumentSuite("normal");
  const std::vector<std::string> names = instrumentsFlag();
  std::vector<InstrumentCase> cases;
  for (const std::string &name : names) {
    const auto known = std::find_if(suite.begin(), suite.end(), [&](const auto &run) { return run.name == name; });
    cases.push_back(known != suite.end() ? *known : InstrumentCase{name, defaultSide(name)});
  }
  if (!names.empty()) return cases;
  std::string skipped;
  for (const InstrumentCase &run : suite)
    if (needsData(run.name) && dataFolderFlag().empty())
      skipped += (skipped.empty() ? "" : ", ") + run.name;
    else
      cases.push_back(run);
  if (!skipped.empty()) warn("skipping " + skipped + ", which need measured data. Name their folder with -data");
  return cases;
}

} // namespace

std::string dataFolderFlag() { return textFlag("-data", "", "The folder with the instruments' files"); }

bool normalSuiteIsChosen() { return suiteFlag() == "normal"; }

bool instrumentsAreChosen() {
  const std::vector<std::string> names = instrumentsFlag();
  return !instrumentSuite(suiteFlag()).empty() || std::any_of(names.begin(), names.end(), isInstrument);
}

std::vector<InstrumentCase> instrumentCasesFromFlags() {
  const Shape sizes = sizesFlag("-sizes", "Pixels per axis, in place of the suite's");
  const std::vector<double> tolerances = numbersFlag("-tols", "Solve with these tolerances of the preconditioner");
  const double block = numberFlag("-block", 0, "Also solve this many right-hand sides together, with batchcg");
  const double fewest = numberFlag("-min_unknowns", 0, "Skip smaller problems");
  const double most = numberFlag("-max_unknowns", 1e9, "Skip larger problems");

  std::vector<InstrumentCase> cases;
  for (InstrumentCase run : normalSuiteIsChosen() ? chosenForNormalSuite() : chosenInstruments()) {
    if (!tolerances.empty()) run.tolerances = tolerances;
    if (hasFlag("-block")) run.block = static_cast<std::int64_t>(std::min(block, 1e6));
    for (const std::int64_t n : sizes.empty() ? Shape{run.n} : sizes) {
      run.n = n;
      const double unknowns = std::pow(n, instrumentDimension(run.name));
      if (unknowns >= fewest && unknowns <= std::min(most, 1e18)) cases.push_back(run);
    }
  }
  if (cases.empty())
    fail("these options leave nothing to run; check -suite, -problem, -lambda, -min_unknowns and -max_unknowns");
  return cases;
}

} // namespace apps
