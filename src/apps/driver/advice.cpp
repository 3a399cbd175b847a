#include "driver/advice.hpp"

#include <array>
#include <cstdarg>

namespace apps {
namespace {

std::vector<std::pair<std::string, std::string>> phrases; // the library's, and what takes their place
decltype(PetscVFPrintf) petscPrint = nullptr;

// It follows words such as "else", and so starts in lower case.
std::string adviceOnLambda(const Request &request) {
  if (request.isRegularized()) return request.lambda > 0 ? "raise -lambda" : "raise -relative_lambda, or give -lambda";
  return std::string("regularize with -lambda or -relative_lambda") +
         (request.solvesNormalEquations() ? "" : ", and -ksp_type cg");
}

std::string capitalized(std::string text) {
  text[0] = static_cast<char>(std::toupper(text[0]));
  return text;
}

std::string cureOfSingularity(const Request &request) {
  std::string cure = capitalized(adviceOnLambda(request));
  if (!hasFlag("-points") && !hasFlag("-mat"))
    return cure + ", or take more samples with " + (hasFlag("-nx") ? "-nx" : "-oversampling");
  if (hasFlag("-mat") || request.isRegularized()) return cure;
  return cure + ". Measured points seldom determine every pixel. Try -relative_lambda 1e-2" +
         (request.needsFactors() || request.iterations > 0 ? "" : ", or stop early with -iterations 30");
}

// Unless the user has set it, a budget is all the memory that is free.
std::string adviceOnMemory(const std::string &budget) {
  return hasFlag(budget.c_str()) ? "raise " + budget + ", or use a smaller grid"
                                 : "use a smaller grid or more machines";
}

// A looser tolerance shrinks no dense part of the factors, and may well enlarge them.
std::string cureOfLargeFactors(const Request &request) {
  const bool appliesInverse = request.method == KSPPREONLY || request.method == KSPRICHARDSON;
  return std::string("To do without factors, ") + (hasFlag("-pc_fioinv_save") ? "drop -pc_fioinv_save and " : "") +
         "give -pc_fioinv_method symbol" + (appliesInverse ? " and -ksp_type cg" : "") +
         (hasFlag("-mat") && !hasFlag("-n") ? ". If the unknowns lie in 2 or 3 dimensions, give their grid with -n"
                                            : "");
}

// Drops the sentences that recommend a C function. The first sentence stays, since it gives the cause.
std::string withoutCallsOfFunctions(std::string message) {
  for (std::size_t start = message.find(". "); start != std::string::npos;) {
    const std::size_t end = message.find(". ", start + 1);
    const bool calls = message.substr(start, end - start).find("()") != std::string::npos;
    if (calls) message.erase(start, end - start);
    start = calls ? message.find(". ", start) : end;
  }
  return message;
}

std::string rephrased(std::string text) {
  for (const auto &[phrase, ours] : phrases)
    if (const std::size_t at = text.find(phrase); at != std::string::npos) text.replace(at, phrase.size(), ours);
  return text;
}

PetscErrorCode printRephrased(FILE *file, const char *format, va_list arguments) {
  std::array<char, 2048> text{};
  va_list copy;
  va_copy(copy, arguments);
  const int length = std::vsnprintf(text.data(), text.size(), format, copy);
  va_end(copy);
  const bool isWhole = length >= 0 && static_cast<std::size_t>(length) < text.size();
  const std::string ours = rephrased(text.data());
  if (!isWhole || ours == text.data()) return petscPrint(file, format, arguments);
  return std::fputs(ours.c_str(), file) < 0 || std::fflush(file) != 0 ? PETSC_ERR_FILE_WRITE : PetscErrorCode{};
}

} // namespace

void adaptAdviceTo(const Request &request) {
  const std::string lambda = adviceOnLambda(request);
  phrases = {
      {"Regularize with -pc_fioinv_shift, or oversample so that K has more rows than columns",
       cureOfSingularity(request)},
      {"If the Mat is K itself, use -pc_fioinv_pmat forward; else add -pc_fioinv_shift",
       "A -regularizer from a file must be positive semidefinite; else " + lambda},
      {"Loosen -mat_fio_tol, use smaller sizes or more machines, or raise -mat_fio_memory_budget",
       capitalized(adviceOnMemory("-mat_fio_memory_budget"))},
      {"Check the grid (-pc_fioinv_grid) and the basis (-pc_fioinv_basis), loosen -pc_fioinv_tol, or raise "
       "-pc_fioinv_memory_budget",
       cureOfLargeFactors(request) + ". Else " + adviceOnMemory("-pc_fioinv_memory_budget")},
      {"CG or LSQR with the symbol (-pc_fioinv_solves) or with none (-pc_type none) is the better tool for it. Else "
       "check -pc_fioinv_grid, loosen -pc_fioinv_tol to 0.1, add a larger shift, or set",
       cureOfLargeFactors(request) + ". Else, if you have that memory, grant it with"},
      {"Use a looser tolerance, a smaller problem", "Use a smaller grid"},
      {"add a shift", lambda},
      {"Add a shift", capitalized(lambda)},
      {"A shift helps", "To cure that, " + lambda},
      {"or factor S", "or use -pc_fioinv_method factor"},
      {"was made for the shift", "was made for lambda ="},
      {"Use that shift", "Give that as -lambda"},
      {"Check the callbacks", "Check the formulas"},
      {"as a sparse Mat", "as a sparse Mat with -mat"}};
  petscPrint = std::exchange(PetscVFPrintf, printRephrased);
}

std::string withDriversAdvice(const std::string &message) { return withoutCallsOfFunctions(rephrased(message)); }

} // namespace apps
