#include "benchmark/markdown.hpp"

namespace apps {
namespace {

std::string withPaper(const std::string &ours, const std::string &paper) {
  return paper == "-" ? ours : ours + " (" + paper + ")";
}

Cells runCells(const Record &run, const Cells &rest) {
  Cells cells{{"Problem", run.problem}, {"N", sizeOf(run)}, {"tol", scientific(run["tol"], "%.0e")}};
  cells.insert(cells.end(), rest.begin(), rest.end());
  return cells;
}

Cells solveCells(const Record &run) {
  return runCells(run, {{"e_a", withPaper(scientific(run["e_a"]), scientific(run["paper_e_a"]))},
                        {"e_s", withPaper(scientific(run["e_s"]), scientific(run["paper_e_s"]))},
                        {"Iterations", withPaper(whole(run["iterations"]), whole(run["paper_iterations"]))},
                        {"Plain iterations",
                         withPaper(plain(run, whole(run["plain_iterations"])), whole(run["paper_plain_iterations"]))},
                        {"Butterfly s", decimal(run["butterfly_s"])},
                        {"PC setup s", decimal(run["inverse_s"])},
                        {"Solve s", decimal(run["solve_s"])},
                        {"Plain solve s", plain(run, decimal(run["plain_s"]))},
                        {"Break-even", breakEven(run)}});
}

Cells stageCells(const Record &run) {
  return runCells(run, {{"Butterfly", run.butterfly + " " + scientific(run["butterfly_tol"], "%.0e")},
                        {"Butterfly MB", decimal(run["butterfly_bytes"] / 1e6)},
                        {"Product ms", decimal(run["product_s"] * 1e3)},
                        {"Peeling s", decimal(run["peel_s"])},
                        {"H-matrix MB", decimal(run["peel_bytes"] / 1e6)},
                        {"Products with S", whole(run["products"])},
                        {"HIF s", decimal(run["hif_s"])},
                        {"HIF MB", decimal(run["hif_bytes"] / 1e6)},
                        {"Check s", decimal(run["check_s"])},
                        {"PCApply ms", decimal(run["apply_s"] * 1e3)},
                        {"Peak MB a rank", whole(run["peak_bytes"] / 1e6)}});
}

Cells yardstickCells(const Record &run) {
  const double setup = run["butterfly_s"] + run["inverse_s"];
  return runCells(run, {{"Ranks", whole(run["ranks"])},
                        {"Threads", whole(run["threads"])},
                        {"FFT ms", decimal(run["fft_s"] * 1e3)},
                        {"Product in FFTs", whole(run["product_s"] / run["fft_s"])},
                        {"Butterfly in FFTs", whole(run["butterfly_s"] / run["fft_s"])},
                        {"All setup in FFTs", whole(setup / run["fft_s"])},
                        {"All setup + solve s", decimal(setup + run["solve_s"])},
                        {"Butterfly + plain solve s", plain(run, decimal(run["butterfly_s"] + run["plain_s"]))},
                        {"Dense LU + solve s", decimal(run["dense_s"])},
                        {"Peak MB a rank", whole(run["peak_bytes"] / 1e6)}});
}

Cells trafficCells(const Record &run) {
  const auto traffic = [&](const std::string &stage) {
    return decimal(run[stage + "_sent"] / 1e6) + " / " + whole(run[stage + "_messages"]);
  };
  return runCells(run, {{"Ranks", whole(run["ranks"])},
                        {"Butterfly", traffic("butterfly")},
                        {"Product", traffic("product")},
                        {"PC setup", traffic("inverse")},
                        {"Its reductions", whole(run["inverse_reductions"])},
                        {"PCApply", traffic("apply")},
                        {"Peak MB a rank", whole(run["peak_bytes"] / 1e6)}});
}

} // namespace

const std::vector<MarkdownTable> &galleryTables() {
  static const std::vector<MarkdownTable> tables{
      {"solves",
       "CG on the normal equations to 1e-8. The paper's figures are in brackets; ~ marks an extrapolation.\n"
       "Break-even is the number of right-hand sides at which the PC's setup has paid for itself.",
       solveCells},
      {"stages", "The stages. Peak memory is above that of an empty PETSc program.", stageCells},
      {"yardsticks", "Against one single-core FFT of the same size, plain CG and dense LU.", yardstickCells},
      {"traffic", "MB / messages that the busiest rank sends.", trafficCells,
       [](const Record &run) { return run["ranks"] > 1; }}};
  return tables;
}

} // namespace apps
