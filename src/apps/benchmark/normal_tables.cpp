#include "benchmark/markdown.hpp"

namespace apps {
namespace {

Cells normalCells(const Record &run) {
  const double convolution = run["convolution_s"];
  return {{"Operator", run.problem},
          {"Size", sizeOf(run)},
          {"Rows", whole(run["rows"])},
          {"Channels", whole(run["channels"])},
          {"Product", run["convolves"] > 0 ? "convolution" : "pair"},
          {"Product in convolutions", decimal(run["normal_s"] / convolution)},
          {"Pair in convolutions", decimal(run["pair_s"] / convolution)},
          {"Product ms", decimal(run["normal_s"] * 1e3)},
          {"FFTW convolution ms", decimal(convolution * 1e3)},
          {"Difference from the pair", scientific(run["difference"])},
          {"Tables s", decimal(run["tables_s"])},
          {"Tables in doubles a pixel", decimal(run["tables_bytes"] / sizeof(double) / run["unknowns"])}};
}

} // namespace

const std::vector<MarkdownTable> &normalTables() {
  static const std::vector<MarkdownTable> tables{
      {"normal", "One product with S. One convolution is FFTW's, on the same grid and channels.", normalCells}};
  return tables;
}

} // namespace apps
