// The benchmark: what each stage costs, and what the preconditioner saves. See docs/results.md.
#include "benchmark/first_runner.hpp"
#include "benchmark/instrument_runner.hpp"
#include "benchmark/markdown.hpp"
#include "benchmark/normal_runner.hpp"
#include "benchmark/runner.hpp"

namespace apps {
namespace {

const char *const help =
    "Times every stage of fioinv on the gallery or on instruments, and prints Markdown tables.\n"
    "  fioinv-benchmark -suite paper -max_unknowns 16384\n"
    "  fioinv-benchmark -problem radon2d -sizes 32,64 -tols 1e-3 -csv runs.csv\n"
    "  fioinv-benchmark -suite normal -data FOLDER\n"
    "  fioinv-benchmark -suite setups -data FOLDER\n"
    "  fioinv-benchmark -suite first -problem blur2d,fan,radial\n"
    "  fioinv-benchmark -problem ct -sizes 128 -lambda 1e-4 -tols 0.1 -peer_python venv/bin/python\n"
    "docs/results.md has the main flags. The others are:\n"
    "  -min_unknowns N, -max_unknowns N   skip other sizes\n"
    "  -sigma2 S, -oversampling R         as in the driver\n"
    "  -lambda L                          the shift; for an instrument, over the rows of one channel (1e-2)\n"
    "  -block N                           also solve N right-hand sides of an instrument together\n"
    "  -dense_unknowns N                  time a dense factorization up to this size (4096)\n"
    "  -fft 0, -estimate_errors 0         skip the FFT, or e_a and e_s\n"
    "  -transform_ms A,B                  take FINUFFT's times for types 2 and 1 from an earlier run\n"
    "  -product_view, -normal_view        show how K or S was built\n"
    "  -table NAME                        with -report, print this table alone\n\n";

void printReport(const std::string &path) {
  const std::string only = textFlag("-table", "", "With -report: print this table alone, without its caption");
  const auto [family, records] = readCsv(path);
  std::string names;
  bool known = only.empty();
  for (const MarkdownTable &table : tablesOf(family)) {
    if (only.empty() || only == table.name) table.print(records, only.empty());
    known = known || only == table.name;
    names += std::string(" ") + table.name;
  }
  if (!known) fail("there is no table '", only, "' for ", path, ". Choose from", names);
}

std::string labelOf(const Case &run) { return run.label(); }
std::string labelOf(const FirstCase &run) { return run.label(); }
std::string labelOf(const InstrumentCase &run) { return run.name; }

// The first table grows as the runs finish.
template <class AnyRunner, class AnyCase>
void runCases(Family family, const std::vector<AnyCase> &cases) {
  const std::string csv = textFlag("-csv", "", "Add each row to this file as it finishes");
  AnyRunner runner;
  if (!csv.empty()) appendToCsv(csv, family, {});
  const std::vector<MarkdownTable> &tables = tablesOf(family);
  std::vector<Record> records;
  std::string failures;
  tables.front().printHead(true);
  for (const AnyCase &run : cases) {
    try {
      runner.run(run, [&](const Record &record) {
        records.push_back(record);
        tables.front().printRow(record);
        if (!csv.empty()) appendToCsv(csv, family, {record});
      });
    } catch (const Failure &failure) {
      failures += "\n" + labelOf(run) + ", n = " + std::to_string(run.n) + ": " + failure.what();
      printLine("| " + labelOf(run) + " | " + std::to_string(run.n) + " | failed |");
    }
  }
  for (std::size_t i = 1; i < tables.size(); ++i) tables[i].print(records, true);
  if (!failures.empty()) fail("some runs failed.", failures);
}

void benchmark() {
  const std::string report = textFlag("-report", "", "Run nothing, and print the tables of this CSV file");
  if (!report.empty()) return printReport(report);
  if (const std::optional<Family> family = firstFamily()) return runCases<FirstRunner>(*family, firstCasesFromFlags());
  if (normalSuiteIsChosen()) return runCases<NormalRunner>(Family::normal, instrumentCasesFromFlags());
  if (instrumentsAreChosen()) return runCases<InstrumentRunner>(Family::instruments, instrumentCasesFromFlags());
  runCases<Runner>(Family::gallery, casesFromFlags());
}

} // namespace
} // namespace apps

int main(int argc, char **argv) { return apps::runProgram(argc, argv, apps::help, apps::benchmark); }
