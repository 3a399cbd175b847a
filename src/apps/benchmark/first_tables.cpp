#include "benchmark/first_cases.hpp"
#include "benchmark/markdown.hpp"
#include "common/program.hpp"

#include <cmath>

namespace apps {
namespace {

double ownSeconds(const Record &run) { return run["setup_s"] + run["solve_s"]; }

// Only a shell counts its own products.
double productsOf(const Record &run) {
  return run["products"] > 0 ? run["products"] : run["setup_products"] + run["iterations"];
}

Cells firstCells(const Record &run) {
  return {{"Operator", run.problem},
          {"Unknowns", whole(run["unknowns"])},
          {"K and S s", decimal(run["butterfly_s"] + run["tables_s"])},
          {"Plain CG products", plain(run, whole(run["plain_iterations"]))},
          {"fioinv products", whole(productsOf(run))},
          {"Plain CG s", plain(run, decimal(run["plain_s"]))},
          {"fioinv s", decimal(ownSeconds(run))},
          {"Speed-up", plain(run, decimal(run["plain_s"] / ownSeconds(run), 2))},
          {"Products of setup", whole(run["setup_products"])},
          {"Iterations", whole(run["iterations"])},
          {"Setup s", decimal(run["setup_s"])},
          {"Peak MB", whole(run["peak_bytes"] / 1e6)}};
}

Cells hessianCells(const Record &run) {
  return {{"Hessian", run.problem},
          {"Unknowns", whole(run["unknowns"])},
          {"Plain CG", plain(run, whole(run["plain_iterations"]))},
          {"fioinv, setup included", whole(run["products"])}};
}

Cells convolutionCells(const Record &run) {
  const double convolution = run["yardstick_s"];
  return {{"Instrument", run.problem},
          {"Size", sizeOf(run)},
          {"Plain CG", plain(run, whole(run["plain_s"] / convolution))},
          {"fioinv, setup included", whole(ownSeconds(run) / convolution)},
          {"Tables of S", whole(run["tables_s"] / convolution)}};
}

// "symbol: 1.12 of none"
std::string verdict(const Record &run, int count) {
  const char *best = "-";
  double least = HUGE_VAL;
  for (const char *rival : {"none", "jacobi", "symbol", "loose", "tight"}) {
    const double seconds = run[rival + std::string("_setup_s")] + count * run[rival + std::string("_solve_s")];
    if (seconds < least) best = rival, least = seconds;
  }
  const std::string chosen = "chosen_" + std::to_string(count);
  return (run[chosen + "_factors"] > 0 ? "factors: " : "symbol: ") +
         formatNumber("%.2f of ", run[chosen + "_s"] / least) + best;
}

Cells choiceCells(const Record &run) {
  return {{"Operator", run.problem},
          {"Unknowns", whole(run["unknowns"])},
          {"1 solve", verdict(run, 1)},
          {"10 solves", verdict(run, 10)},
          {"1000 solves", verdict(run, 1000)}};
}

Cells gainCells(const Record &run) {
  const auto gain = [&](int count) {
    return decimal(count * run["none_solve_s"] / run["chosen_" + std::to_string(count) + "_s"], 2);
  };
  return {{"Operator", run.problem}, {"1 solve", gain(1)}, {"10", gain(10)}, {"1000", gain(1000)}};
}

Cells setupCells(const Record &run) {
  const auto isIn = [&](Unit unit) { return run["unit"] == static_cast<int>(unit); };
  const double operatorSeconds = run["butterfly_s"] + run["tables_s"];
  return {{"Operator", run.problem},
          {"Size", sizeOf(run)},
          {"tol", scientific(run["tol"], "%.0e")},
          {"Unit", isIn(Unit::fft)       ? "FFT"
                   : isIn(Unit::product) ? "product with S"
                                         : "convolution"},
          {"All setup in units", whole((operatorSeconds + run["inverse_s"]) / run["unit_s"])},
          {"All setup s", decimal(operatorSeconds + run["inverse_s"])},
          {"PC setup in units", whole(run["inverse_s"] / run["unit_s"])},
          {"Unit ms", decimal(run["unit_s"] * 1e3)},
          {"K and S s", decimal(operatorSeconds)},
          {"PC setup s", decimal(run["inverse_s"])},
          {"Products with S", whole(run["products"])},
          {"Iterations", whole(run["iterations"])},
          {"Factors MB", whole(run["hif_bytes"] / 1e6)},
          {"Peak MB", whole(run["peak_bytes"] / 1e6)}};
}

} // namespace

const std::vector<MarkdownTable> &firstTables() {
  static const std::vector<MarkdownTable> tables{
      {"first", "One solve with -pc_fioinv_solves 1, beside plain CG on the same S.", firstCells},
      {"hessians", "Products that a shell is asked for.", hessianCells,
       [](const Record &run) { return run["products"] > 0; }},
      {"convolutions", "Times in convolutions on FFTW. Every solver needs tables, so the others leave them out.",
       convolutionCells, [](const Record &run) { return run["yardstick_s"] > 0; }}};
  return tables;
}

const std::vector<MarkdownTable> &choiceTables() {
  static const std::vector<MarkdownTable> tables{
      {"choice", "What -pc_fioinv_solves chose, and its time over that of the best fixed choice.", choiceCells},
      {"gains", "Its speed-up over plain CG, with setup.", gainCells}};
  return tables;
}

const std::vector<MarkdownTable> &setupTables() {
  static const std::vector<MarkdownTable> tables{
      {"setups", "The setup of factors. All setup includes K and the tables of S.", setupCells}};
  return tables;
}

} // namespace apps
