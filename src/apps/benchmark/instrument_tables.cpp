#include "benchmark/markdown.hpp"

#include <cmath>

namespace apps {
namespace {

Cells instrumentProductCells(const Record &run) {
  const double transform = run["transform_s"];
  return {{"Operator", run.problem},
          {"Size", sizeOf(run)},
          {"Rows", whole(run["rows"] * run["channels"])},
          {"Type", run.butterfly},
          {"Error", scientific(run["product_error"])},
          {"Product ms", decimal(run["product_s"] * 1e3)},
          {"Adjoint ms", decimal(run["adjoint_s"] * 1e3)},
          {"FINUFFT type 2 ms", decimal(transform * 1e3)},
          {"FINUFFT type 1 ms", decimal(run["transform_adjoint_s"] * 1e3)},
          {"Product in transforms", decimal(run["product_s"] / transform)},
          {"Adjoint in transforms", decimal(run["adjoint_s"] / transform)},
          {"One-off ratio", decimal(run["one_off_s"] / run["one_call_s"])},
          {"Build in transforms", decimal(run["butterfly_s"] / transform, 2)},
          {"Build s", decimal(run["butterfly_s"])},
          {"Stored MB", decimal(run["butterfly_bytes"] / 1e6)},
          {"Peak MB", whole(run["peak_bytes"] / 1e6)}};
}

Cells instrumentRunCells(const Record &run, const Cells &rest) {
  Cells cells{{"Operator", run.problem},
              {"Size", sizeOf(run)},
              {"lambda", scientific(run["lambda"], "%.0e")},
              {"tol", scientific(run["tol"], "%.0e")}};
  cells.insert(cells.end(), rest.begin(), rest.end());
  return cells;
}

double transformPairSeconds(const Record &run) { return run["transform_s"] + run["transform_adjoint_s"]; }

Cells instrumentSolveCells(const Record &run) {
  const double pair = transformPairSeconds(run);
  return instrumentRunCells(run, {{"Iterations", whole(run["iterations"])},
                                  {"Iterations of plain CG", plain(run, whole(run["plain_iterations"]))},
                                  {"Setup in FINUFFT pairs", whole(run["inverse_s"] / pair)},
                                  {"Solve in FINUFFT pairs", whole(run["solve_s"] / pair)},
                                  {"Setup s", decimal(run["inverse_s"])},
                                  {"Solve s", decimal(run["solve_s"])},
                                  {"Products with S", whole(run["products"])},
                                  {"Factors MB", whole(run["hif_bytes"] / 1e6)},
                                  {"Peak MB", whole(run["peak_bytes"] / 1e6)},
                                  {"Break-even", breakEven(run)}});
}

Cells blockCells(const Record &run) {
  const double each = run["block_s"] / run["block"];
  return instrumentRunCells(run, {{"Right-hand sides", whole(run["block"])},
                                  {"Iterations", whole(run["block_iterations"])},
                                  {"Seconds for each", decimal(each)},
                                  {"FINUFFT pairs for each", whole(each / transformPairSeconds(run))}});
}

Cells denseCells(const Record &run) {
  return instrumentRunCells(run, {{"Setup s", decimal(run["inverse_s"])},
                                  {"Forming S s", decimal(run["dense_form_s"])},
                                  {"Cholesky s", decimal(run["dense_factor_s"])},
                                  {"Ratio of setup to their sum",
                                   decimal(run["inverse_s"] / (run["dense_form_s"] + run["dense_factor_s"]))}});
}

Cells oneOffCells(const Record &run) {
  return {{"Operator", run.problem},
          {"Size", sizeOf(run)},
          {"Rows", whole(run["rows"])},
          {"Create and apply ms", decimal(run["one_off_s"] * 1e3)},
          {"FINUFFT's one call ms", decimal(run["one_call_s"] * 1e3)},
          {"Ratio", decimal(run["one_off_s"] / run["one_call_s"])}};
}

Cells wgridderCells(const Record &run) {
  return {{"Operator", run.problem},
          {"Size", sizeOf(run)},
          {"Product ms", decimal(run["product_s"] * 1e3)},
          {"wgridder's product ms", decimal(run["wgridder_s"] * 1e3)},
          {"Adjoint ms", decimal(run["adjoint_s"] * 1e3)},
          {"wgridder's adjoint ms", decimal(run["wgridder_adjoint_s"] * 1e3)}};
}

} // namespace

const std::vector<MarkdownTable> &instrumentTables() {
  static const std::vector<MarkdownTable> tables{
      {"products", "Products. One transform is FINUFFT's type 2 on the same points and grid.", instrumentProductCells},
      {"once", "One transform from known points, with all its setup.", oneOffCells,
       [](const Record &run) { return run["one_off_s"] > 0; }},
      {"wgridder", "Against ducc0's wgridder, whose image is real.", wgridderCells,
       [](const Record &run) { return run["wgridder_s"] > 0; }},
      {"solves",
       "CG on the normal equations to 1e-6. A FINUFFT pair is its type 2 and type 1; ~ marks an "
       "extrapolation.",
       instrumentSolveCells, [](const Record &run) { return run["inverse_s"] > 0; }},
      {"blocks", "Many right-hand sides together, with batchcg.", blockCells,
       [](const Record &run) { return run["block"] > 0; }},
      {"dense", "Against forming S by products and factoring it with LAPACK.", denseCells,
       [](const Record &run) { return run["dense_factor_s"] > 0; }}};
  return tables;
}

} // namespace apps
