#include "petsc/ksp/compare/report.hpp"

#include "petsc/mpi_communicator.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <iomanip>

namespace fioinv::compare {
namespace {

// Solves are numbered for each file, not for each KSP, since a program may create a KSP for each Newton step.
std::map<std::string, int> solvesInCsv;

std::string numberAs(const char *format, double value) {
  std::array<char, 400> text{};
  static_cast<void>(std::snprintf(text.data(), text.size(), format, value));
  return text.data();
}

std::string productsText(const Outcome &outcome, double products, const char *unknown) {
  return outcome.hasCounts ? numberAs("%.15g", products) : unknown;
}

std::string breakEvenText(const Outcome &outcome, const char *none) {
  if (outcome.breakEven == 0) return none;
  return std::isinf(outcome.breakEven) ? "never" : numberAs("%.0f", outcome.breakEven);
}

// On one line. Empty if the row has met the tolerance.
std::string remarkOn(const Outcome &outcome) {
  const KSPConvergedReason reason = outcome.solution.reason;
  std::string failure = outcome.failure;
  std::replace(failure.begin(), failure.end(), '\n', ' ');
  if (!failure.empty()) return "failed: " + failure;
  if (reason == KSP_CONVERGED_RTOL || reason == KSP_CONVERGED_ATOL) return "";
  return concatenate(outcome.converged() ? "stopped: " : "not converged: ", KSPConvergedReasons[reason]);
}

std::string totalOf(const Row &row, PetscInt solves) {
  if (row.unsolved == solves) return "unsolved";
  return concatenate(productsText(row.outcome, row.spent.products, "-"), " products in ",
                     numberAs("%.2f", row.spent.seconds), " s",
                     row.unsolved > 0 ? concatenate(" (", row.unsolved, " unsolved)") : "");
}

void printCells(MPI_Comm comm, const std::string &name, const std::vector<std::string> &cells,
                const std::string &remark) {
  constexpr std::array widths{10, 9, 9, 9, 11, 8, 15, 14};
  std::ostringstream line;
  line << std::left << std::setw(14) << name << std::right;
  for (std::size_t i = 0; i < cells.size(); ++i) line << ' ' << std::setw(widths.at(i)) << cells[i];
  check(PetscPrintf(comm, "%s%s%s\n", line.str().c_str(), remark.empty() ? "" : "  ", remark.c_str()));
}

void writeCsv(MPI_Comm comm, const std::string &path, const std::function<void(std::ostream &, int &solves)> &write) {
  if (MpiCommunicator(comm).rank() == 0) {
    int &solves = solvesInCsv[path];
    if (std::error_code error; std::filesystem::file_size(path, error) == 0 || error) solves = 0;
    std::ofstream file(path, solves == 0 ? std::ios::trunc : std::ios::app);
    file.imbue(std::locale::classic());
    write(file, solves);
    file.close();
    if (!file)
      fail(Cause::file, "Cannot write ", path, ": ", std::strerror(errno), ". Give -ksp_fiocompare_csv another path");
  }
  checkpoint(comm);
}

void writeCsvRow(std::ostream &file, int solve, const Row &row) {
  const Outcome &outcome = row.outcome;
  const std::string remark = remarkOn(outcome);
  std::ostringstream start;
  start.imbue(file.getloc());
  start << solve << ',' << row.name() << ',' << outcome.method << ','
        << std::quoted(remark.empty() ? "converged" : remark, '"', '"') << ',' << outcome.solution.iterations << ','
        << productsText(outcome, outcome.total.products, "") << ',' << productsText(outcome, outcome.setup.products, "")
        << ',' << outcome.total.seconds << ',' << outcome.setup.seconds << ',';
  if (outcome.failure.empty()) start << outcome.residual;
  start << ',' << breakEvenText(outcome, "") << ',';
  const std::vector<Step> &history = outcome.solution.history;
  if (history.empty()) file << start.str() << ",,\n";
  for (std::size_t i = 0; i < history.size(); ++i)
    file << start.str() << i << ',' << productsText(outcome, std::round(2 * history[i].products) / 2, "") << ','
         << history[i].residual << '\n';
}

} // namespace

void printTableHead(const Assignment &assignment, PetscInt solve) {
  const System &system = assignment.system;
  const std::string prefix = prefixOf(assignment.host);
  PetscReal tolerance = 0;
  check(KSPGetTolerances(assignment.host, &tolerance, nullptr, nullptr, nullptr));
  const std::string head =
      concatenate("Comparison ", solve, prefix.empty() ? "" : " of " + prefix, ": ", system.unknowns, " unknowns, ",
                  system.rhs.size() > 1 ? concatenate(system.rhs.size(), " right-hand sides, ") : "",
                  system.isLeastSquares() ? "||A^H (b - A x)|| / ||A^H b||" : "||b - A x|| / ||b||", " to ", tolerance);
  check(PetscPrintf(commOf(assignment.host), "%s\n", head.c_str()));
  printCells(
      commOf(assignment.host), "PC",
      {"iterations", "products", "seconds", "residual", "break-even", "method", "setup products", "setup seconds"}, "");
}

void printTableRow(MPI_Comm comm, const Row &row) {
  const Outcome &outcome = row.outcome;
  if (!outcome.failure.empty()) return printCells(comm, row.name(), {}, remarkOn(outcome));
  printCells(comm, row.name(),
             {std::to_string(outcome.solution.iterations), productsText(outcome, outcome.total.products, "-"),
              numberAs("%.4f", outcome.total.seconds), numberAs("%.1e", outcome.residual), breakEvenText(outcome, "-"),
              outcome.method, productsText(outcome, outcome.setup.products, "-"),
              numberAs("%.4f", outcome.setup.seconds)},
             remarkOn(outcome));
}

void printTableFoot(MPI_Comm comm, const std::vector<Row> &rows, const Row *returned, PetscInt solve) {
  std::string foot = returned != nullptr && returned->outcome.converged()
                         ? "The solution is that of " + returned->name() + ".\n"
                         : "No row has converged.\n";
  if (solve > 1) {
    foot += concatenate("All ", solve, " solves:");
    for (const Row &row : rows)
      foot += concatenate(' ', row.name(), ' ', totalOf(row, solve), &row == &rows.back() ? '\n' : ',');
  }
  check(PetscPrintf(comm, "%s", foot.c_str()));
}

void startCsv(MPI_Comm comm, const std::string &path) {
  writeCsv(comm, path, [](std::ostream & /*file*/, int & /*solves*/) {});
}

void addToCsv(MPI_Comm comm, const std::string &path, const std::vector<Row> &rows) {
  writeCsv(comm, path, [&](std::ostream &file, int &solves) {
    if (++solves == 1)
      file << "solve,pc,method,status,iterations,products,setup_products,seconds,setup_seconds,true_residual,"
              "break_even,iteration,products_so_far,residual\n";
    for (const Row &row : rows) writeCsvRow(file, solves, row);
  });
}

} // namespace fioinv::compare
