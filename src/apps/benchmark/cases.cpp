#include "benchmark/cases.hpp"

#include "common/flags.hpp"

#include <algorithm>
#include <cmath>

namespace apps {
namespace {

struct Series {
  std::string problem;
  Shape sizes;
  std::vector<double> tolerances;
  GallerySettings settings = {};
  double butterflyTolerance = 0; // 0 takes the paper's: 1e-6 in one dimension, and 1e-4 in more
};

std::vector<Series> suiteNamed(const std::string &name) {
  const Shape paperSizes{1024, 4096, 16384, 65536, 262144};
  if (name == "paper")
    return {{"wave1d", paperSizes, {1e-6, 1e-3}},
            {"gauss1d", paperSizes, {1e-5, 1e-3}},
            {"gauss1d", paperSizes, {1e-4, 1e-3}, {0.05}},
            {"radon2d", {64, 128, 256, 512}, {1e-3}}};
  if (name == "scaling")
    return {{"wave1d", {2048, 8192, 32768, 131072, 524288, 2097152}, {1e-6}},
            {"radon2d", {32, 64, 128, 256, 512}, {1e-3}}};
  if (name == "gallery")
    return {{"wave1d", {4096}, {1e-3}},
            {"gauss1d", {4096}, {1e-3}, {0.05}},
            {"bump1d", {4096}, {1e-3}},
            {"warp1d", {4096}, {1e-3}, {0.1, 1.5}},
            {"scattered1d", {4096}, {1e-8}, {}, 1e-10},
            {"radon2d", {64}, {1e-3}},
            {"gauss2d", {64}, {1e-3}},
            {"sphere3d", {16}, {1e-3}}};
  fail("there is no suite '", name,
       "'. Choose from gallery, paper, scaling, products, solves, instruments, normal, first, choice and setups");
}

// -problem picks from the suite when there is one, and otherwise from the whole gallery.
std::vector<Series> seriesFromFlags() {
  std::vector<Series> suite = suiteNamed(textFlag("-suite", "gallery", "gallery, paper or scaling"));
  const std::vector<std::string> names = splitAtCommas(textFlag("-problem", "", "Only these, such as wave1d,radon2d"));
  const GallerySettings settings = gallerySettingsFromFlags();
  if (names.empty()) return suite;

  std::vector<Series> chosen;
  for (const std::string &name : names) {
    const auto side = std::llround(std::pow(4096, 1.0 / galleryDimension(name)));
    if (!hasFlag("-suite")) chosen.push_back({name, {side}, {1e-3}, settings});
    for (const Series &series : suite)
      if (hasFlag("-suite") && series.problem == name &&
          (!hasFlag("-sigma2") || series.settings.sigma2 == settings.sigma2))
        chosen.push_back(series);
  }
  return chosen;
}

struct PaperRow {
  const char *label;
  std::int64_t n;
  double tolerance;
  PaperFigures figures;
};

// From the tables of Feliu-Faba and Ying, "Approximate inversion of discrete Fourier integral operators".
const std::vector<PaperRow> &paperRows() {
  static const std::vector<PaperRow> rows{{"wave1d", 1024, 1e-6, {3.59e-7, 28, 4.32e-6, 2}},
                                          {"wave1d", 1024, 1e-3, {3.59e-7, 28, 2.06e-3, 3}},
                                          {"wave1d", 4096, 1e-6, {4.77e-7, 28, 8.71e-6, 2}},
                                          {"wave1d", 4096, 1e-3, {4.77e-7, 28, 2.08e-3, 3}},
                                          {"wave1d", 16384, 1e-6, {5.49e-7, 27, 2.73e-5, 2}},
                                          {"wave1d", 16384, 1e-3, {5.49e-7, 27, 4.26e-3, 3}},
                                          {"wave1d", 65536, 1e-6, {7.87e-7, 28, 9.56e-5, 2}},
                                          {"wave1d", 65536, 1e-3, {7.87e-7, 28, 4.07e-3, 3}},
                                          {"wave1d", 262144, 1e-6, {8.90e-7, 27, 2.89e-4, 2}},
                                          {"wave1d", 262144, 1e-3, {8.90e-7, 27, 5.57e-3, 3}},
                                          {"gauss1d 0.1", 1024, 1e-5, {3.66e-7, 173, 6.13e-5, 2}},
                                          {"gauss1d 0.1", 1024, 1e-3, {3.66e-7, 173, 3.79e-2, 3}},
                                          {"gauss1d 0.1", 4096, 1e-5, {5.03e-7, 200, 1.38e-4, 2}},
                                          {"gauss1d 0.1", 4096, 1e-3, {5.03e-7, 200, 5.69e-3, 3}},
                                          {"gauss1d 0.1", 16384, 1e-5, {6.69e-7, 205, 3.48e-4, 2}},
                                          {"gauss1d 0.1", 16384, 1e-3, {6.69e-7, 205, 8.52e-3, 3}},
                                          {"gauss1d 0.1", 65536, 1e-5, {8.49e-7, 207, 9.97e-4, 3}},
                                          {"gauss1d 0.1", 65536, 1e-3, {8.49e-7, 207, 8.45e-3, 3}},
                                          {"gauss1d 0.1", 262144, 1e-5, {8.58e-7, 207, 3.92e-3, 3}},
                                          {"gauss1d 0.1", 262144, 1e-3, {8.58e-7, 207, 1.45e-2, 4}},
                                          {"gauss1d 0.05", 1024, 1e-4, {3.33e-7, 1020, 3.11e-3, 3}},
                                          {"gauss1d 0.05", 1024, 1e-3, {3.33e-7, 1020, 1.02e-2, 4}},
                                          {"gauss1d 0.05", 4096, 1e-4, {4.10e-7, 2221, 5.57e-3, 3}},
                                          {"gauss1d 0.05", 4096, 1e-3, {4.10e-7, 2221, 1.24e-1, 4}},
                                          {"gauss1d 0.05", 16384, 1e-4, {7.08e-7, 2517, 1.37e-2, 4}},
                                          {"gauss1d 0.05", 16384, 1e-3, {7.08e-7, 2517, 2.45e-2, 4}},
                                          {"gauss1d 0.05", 65536, 1e-4, {7.51e-7, 2630, 1.87e-2, 4}},
                                          {"gauss1d 0.05", 65536, 1e-3, {7.51e-7, 2630, 4.46e-2, 5}},
                                          {"gauss1d 0.05", 262144, 1e-4, {7.29e-7, 2668, 6.36e-2, 5}},
                                          {"gauss1d 0.05", 262144, 1e-3, {7.29e-7, 2668, 1.75e-1, 7}},
                                          {"radon2d", 64, 1e-3, {9.62e-5, 20, 2.13e-3, 3}},
                                          {"radon2d", 128, 1e-3, {9.72e-5, 21, 2.64e-3, 3}},
                                          {"radon2d", 256, 1e-3, {2.05e-4, 22, 4.75e-3, 3}},
                                          {"radon2d", 512, 1e-3, {2.27e-4, 22, 9.46e-3, 4}}};
  return rows;
}

} // namespace

std::string Case::label() const {
  return problem + (problem.rfind("gauss", 0) == 0 ? formatNumber(" %g", settings.sigma2) : "") +
         (settings.oversampling > 0 ? formatNumber(" x%g", settings.oversampling) : "");
}

std::vector<Case> casesFromFlags() {
  const std::vector<Series> allSeries = seriesFromFlags();
  const Shape sizes = sizesFlag("-sizes", "Points per axis, in place of the suite's, such as 1024,4096");
  const std::vector<double> tolerances = numbersFlag("-tols", "The preconditioner's tolerances, such as 1e-6,1e-3");
  const double fewest = numberFlag("-min_unknowns", 0, "Skip smaller problems");
  const double most = numberFlag("-max_unknowns", 1e9, "Skip larger problems");

  std::vector<Case> cases;
  for (const Series &series : allSeries) {
    const int dim = galleryDimension(series.problem);
    const double paperTolerance = dim == 1 ? 1e-6 : 1e-4;
    for (const std::int64_t n : sizes.empty() ? series.sizes : sizes)
      if (std::pow(n, dim) >= fewest && std::pow(n, dim) <= std::min(most, 1e18))
        cases.push_back({series.problem, series.settings, n,
                         series.butterflyTolerance > 0 ? series.butterflyTolerance : paperTolerance,
                         tolerances.empty() ? series.tolerances : tolerances});
  }
  if (cases.empty()) fail("these options leave nothing to run; check -problem, -min_unknowns and -max_unknowns");
  return cases;
}

std::optional<PaperFigures> paperFigures(const Case &run, double tolerance) {
  for (const PaperRow &row : paperRows())
    if (row.label == run.label() && row.n == run.n && row.tolerance == tolerance) return row.figures;
  return std::nullopt;
}

} // namespace apps
