// The setters, getters and options of KSPFIOCOMPARE.
#include "petsc/arguments.hpp"
#include "petsc/ksp/compare/comparison.hpp"
#include "petsc/ksp/methods.hpp"
#include "petsc/mpi_communicator.hpp"
#include "petsc/options.hpp"

#include <array>
#include <cctype>
#include <set>

namespace fioinv::compare {
namespace {

PetscErrorCode changeComparison(KSP ksp, const std::function<void(Comparison &)> &change,
                                const CallSite &site = CallSite()) {
  const auto body = [&] {
    requireNonNull(ksp, "The KSP");
    if (hasType(ksp, {KSPFIOCOMPARE})) change(comparisonOf(ksp));
  };
  return guard(commOf(ksp), body, site);
}

template <class Result, class Query>
PetscErrorCode queryComparison(KSP ksp, Result *result, const Query &query, const CallSite &site = CallSite()) {
  const auto body = [&] {
    requireNonNull(ksp, "The KSP");
    requireNonNull(result, "The pointer for the result");
    if (!hasType(ksp, {KSPFIOCOMPARE}))
      fail(Cause::unsupported, "The KSP is not of type fiocompare. Call KSPSetType() with KSPFIOCOMPARE first");
    *result = query(comparisonOf(ksp));
  };
  return guard(PETSC_COMM_SELF, body, site);
}

void requireSameText(KSP ksp, const std::string &text, const char *option) {
  const auto hash = static_cast<std::uint32_t>(std::hash<std::string>()(text));
  if (const MpiCommunicator comm(commOf(ksp)); comm.onAnyRank(comm.maxOf(hash) != hash))
    fail(Cause::badArgument, option, " differs between the ranks. Give all the same");
}

// The names of rows become parts of the names of options.
std::vector<std::string> validRowNames(KSP ksp, PetscInt count, const char *const *names) {
  if (count < 1) fail(Cause::badArgument, "-ksp_fiocompare_pcs needs at least one name, as in none,jacobi,fioinv");
  requireNonNull(names, "The array of names");
  std::vector<std::string> valid;
  std::set<std::string> seen;
  std::string all;
  for (PetscInt i = 0; i < count; ++i) {
    requireNonNull(names[i], "A name");
    const std::string &name = valid.emplace_back(names[i]);
    const auto isAllowed = [](unsigned char letter) { return std::isalnum(letter) != 0 || letter == '_'; };
    if (name.empty() || name.size() > 64 || !std::all_of(name.begin(), name.end(), isAllowed))
      fail(Cause::badArgument, "-ksp_fiocompare_pcs has the name \"", name,
           "\". Give names of 1 to 64 letters, digits and underscores, with commas between them");
    if (!seen.insert(inLowerCase(name)).second)
      fail(Cause::badArgument, "-ksp_fiocompare_pcs has ", name,
           " twice. Give the second a label, and its type with -fiocompare_LABEL_pc_type");
    all += name + ',';
  }
  requireSameText(ksp, all, "-ksp_fiocompare_pcs");
  return valid;
}

std::vector<std::string> splitAtCommas(const std::string &list) {
  std::vector<std::string> parts;
  std::istringstream text(list);
  for (std::string part; std::getline(text, part, ',');) parts.push_back(part);
  return parts;
}

void readComparisonOptions(KSP ksp, OptionItems PetscOptionsObject) {
  Comparison &comparison = comparisonOf(ksp);
  comparison.hostPc.noticeChanges();
  for (Row &row : comparison.rows) row.readOptionsAgain();
  const auto readText = [&](const char *option, const char *help, const char *manual, const std::string &current) {
    std::array<char, PETSC_MAX_PATH_LEN> value{};
    PetscBool given = PETSC_FALSE;
    check(PetscOptionsString(option, help, manual, current.c_str(), value.data(), value.size(), &given));
    return given == PETSC_TRUE ? std::optional<std::string>(value.data()) : std::nullopt;
  };

  if (const auto list = readText("-ksp_fiocompare_pcs", "The rows: types of PC, factor, symbol, or labels",
                                 "KSPFIOCompareSetPCs", comparison.listOfRows())) {
    const std::vector<std::string> parts = splitAtCommas(*list);
    std::vector<const char *> names(parts.size());
    std::transform(parts.begin(), parts.end(), names.begin(), [](const std::string &part) { return part.c_str(); });
    check(KSPFIOCompareSetPCs(ksp, static_cast<PetscInt>(names.size()), names.data()));
  }
  if (const auto type = readText("-ksp_fiocompare_ksp_type", "Krylov method of the rows, or auto",
                                 "KSPFIOCompareSetKSPType", comparison.method))
    check(KSPFIOCompareSetKSPType(ksp, type->c_str()));
  if (const auto path = readText("-ksp_fiocompare_csv", "File for the rows and their residual histories",
                                 "KSPFIOCompareSetCSVFile", comparison.csvFile))
    check(KSPFIOCompareSetCSVFile(ksp, path->c_str()));
  PetscBool prints = toPetscBool(comparison.prints);
  check(PetscOptionsBool("-ksp_fiocompare_print", "Print a table for each solve", "KSPFIOCompareSetPrint", prints,
                         &prints, nullptr));
  check(KSPFIOCompareSetPrint(ksp, prints));
}

KSPFIOCompareResult resultOf(const Outcome &outcome) {
  return {outcome.method.empty() ? nullptr : outcome.method.c_str(),
          outcome.solution.reason,
          outcome.failure.empty() ? nullptr : outcome.failure.c_str(),
          outcome.solution.iterations,
          outcome.hasCounts ? outcome.total.products : -1,
          outcome.hasCounts ? outcome.setup.products : -1,
          outcome.total.seconds,
          outcome.setup.seconds,
          outcome.residual,
          outcome.breakEven};
}

} // namespace

// TAO reads the options again between solves, and the rows must then keep their PCs.
void Comparison::setRows(const std::vector<std::string> &newNames) {
  if (std::equal(names.begin(), names.end(), newNames.begin(), newNames.end())) return;
  rows = std::vector<Row>(newNames.begin(), newNames.end());
  names.clear();
  for (const Row &row : rows) names.push_back(row.name().c_str());
  solves = 0;
}

std::string Comparison::listOfRows() const {
  std::string list;
  for (const Row &row : rows) list += (list.empty() ? "" : ",") + row.name();
  return list;
}

PetscErrorCode KSPSetFromOptions_FIOCompare(KSP ksp, OptionItems PetscOptionsObject) {
  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "fiocompare options; -fiocompare_NAME_ gives the row NAME its own");
  PetscCall(guardOptions(commOf(ksp), PetscOptionsObject, [&] { readComparisonOptions(ksp, PetscOptionsObject); }));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace fioinv::compare

using namespace fioinv;
using compare::changeComparison;
using compare::Comparison;
using compare::queryComparison;

PetscErrorCode KSPFIOCompareSetPCs(KSP ksp, PetscInt count, const char *const *names) {
  return changeComparison(
      ksp, [&](Comparison &comparison) { comparison.setRows(compare::validRowNames(ksp, count, names)); });
}

PetscErrorCode KSPFIOCompareGetPCs(KSP ksp, PetscInt *count, const char *const **names) {
  return queryComparison(ksp, names, [&](const Comparison &comparison) {
    requireNonNull(count, "The pointer for the count");
    *count = static_cast<PetscInt>(comparison.names.size());
    return comparison.names.data();
  });
}

PetscErrorCode KSPFIOCompareSetKSPType(KSP ksp, KSPType type) {
  return changeComparison(ksp, [&](Comparison &comparison) {
    requireNonNull(type, "The type");
    const std::string method = type;
    if (method != "auto" && (method.empty() || method == KSPFIOCOMPARE || constructorOf(type) == nullptr))
      fail(Cause::badArgument, "-ksp_fiocompare_ksp_type is \"", method,
           "\". Give a Krylov method such as cg, or auto");
    compare::requireSameText(ksp, method, "-ksp_fiocompare_ksp_type");
    comparison.method = method;
    compare::offerTrustRegion(ksp, compare::isTrustRegionMethod(comparison.wantedMethod()));
  });
}

PetscErrorCode KSPFIOCompareGetKSPType(KSP ksp, KSPType *type) {
  return queryComparison(ksp, type, [](const Comparison &comparison) { return comparison.method.c_str(); });
}

PetscErrorCode KSPFIOCompareSetCSVFile(KSP ksp, const char *path) {
  return changeComparison(ksp, [&](Comparison &comparison) {
    if (path != nullptr && *path == '\0') fail(Cause::badArgument, "-ksp_fiocompare_csv needs the name of a file");
    const std::string file = path != nullptr ? path : "";
    compare::requireSameText(ksp, file, "-ksp_fiocompare_csv");
    comparison.csvFile = file;
  });
}

PetscErrorCode KSPFIOCompareGetCSVFile(KSP ksp, const char **path) {
  return queryComparison(ksp, path, [](const Comparison &comparison) {
    return comparison.csvFile.empty() ? nullptr : comparison.csvFile.c_str();
  });
}

PetscErrorCode KSPFIOCompareSetPrint(KSP ksp, PetscBool print) {
  return changeComparison(ksp, [&](Comparison &comparison) {
    requireSameOnAllRanks(MpiCommunicator(commOf(ksp)), print != PETSC_FALSE ? 1 : 0, "-ksp_fiocompare_print");
    comparison.prints = print != PETSC_FALSE;
  });
}

PetscErrorCode KSPFIOCompareGetPrint(KSP ksp, PetscBool *print) {
  return queryComparison(ksp, print, [](const Comparison &comparison) { return toPetscBool(comparison.prints); });
}

PetscErrorCode KSPFIOCompareGetResult(KSP ksp, const char *name, KSPFIOCompareResult *result) {
  return queryComparison(ksp, result, [&](const Comparison &comparison) {
    requireNonNull(name, "The name");
    if (comparison.solves == 0) fail(Cause::badArgument, "The rows have no results yet. Call KSPSolve() first");
    for (const compare::Row &row : comparison.rows)
      if (row.name() == name) return compare::resultOf(row.outcome);
    fail(Cause::badArgument, "There is no row \"", name, "\". Give one of ", comparison.listOfRows());
  });
}
