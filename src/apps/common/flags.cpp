#include "common/flags.hpp"

#include "common/program.hpp"

#include <cmath>

namespace apps {
namespace {

void describeFlag(const char *name, const std::string &fallback, const char *meaning) {
  PetscBool help = PETSC_FALSE;
  check(PetscOptionsHasHelp(nullptr, &help));
  if (help) printLine(std::string("  ") + name + " <" + fallback + ">: " + meaning);
}

double parseNumber(const char *name, const std::string &text) {
  char *end = nullptr;
  const double value = std::strtod(text.c_str(), &end);
  if (text.empty() || *end != 0 || !std::isfinite(value) || value < 0)
    fail(name, " takes a number that is not negative, but got '", text, "'");
  return value;
}

} // namespace

bool hasFlag(const char *name) {
  PetscBool present = PETSC_FALSE;
  check(PetscOptionsHasName(nullptr, nullptr, name, &present));
  return present;
}

bool hasUnreadFlagStartingWith(const std::string &prefix) {
  const std::map<std::string, std::string> options = unreadOptions();
  const auto first = options.lower_bound(prefix);
  return first != options.end() && first->first.rfind(prefix, 0) == 0;
}

std::string textFlag(const char *name, const std::string &fallback, const char *meaning) {
  describeFlag(name, fallback, meaning);
  const char *value = nullptr;
  PetscBool present = PETSC_FALSE;
  check(PetscOptionsFindPair(nullptr, nullptr, name, &value, &present));
  if (!present) return fallback;
  const bool takesFormula = name == std::string("-phase") || std::string(name).rfind("-amplitude", 0) == 0;
  if (!value || *value == 0)
    fail(name, " needs a value",
         takesFormula ? ". A formula that starts with a minus sign looks like an option: put it in parentheses" : "");
  return value;
}

bool switchFlag(const char *name, bool fallback, const char *meaning) {
  describeFlag(name, fallback ? "true" : "false", meaning);
  PetscBool value = fallback ? PETSC_TRUE : PETSC_FALSE;
  check(PetscOptionsGetBool(nullptr, nullptr, name, &value, nullptr));
  return value;
}

double numberFlag(const char *name, double fallback, const char *meaning) {
  return parseNumber(name, textFlag(name, formatNumber("%.15g", fallback), meaning));
}

std::vector<double> numbersFlag(const char *name, const char *meaning) {
  std::vector<double> numbers;
  for (const std::string &part : splitAtCommas(textFlag(name, "", meaning))) numbers.push_back(parseNumber(name, part));
  return numbers;
}

std::vector<std::int64_t> sizesFlag(const char *name, const char *meaning) {
  std::vector<std::int64_t> sizes;
  for (const double size : numbersFlag(name, meaning)) {
    if (size < 1 || size != std::floor(size) || size > 1e15) fail(name, " takes positive integers, but got ", size);
    sizes.push_back(static_cast<std::int64_t>(size));
  }
  return sizes;
}

std::vector<std::string> splitAtCommas(const std::string &text) {
  std::vector<std::string> parts;
  std::istringstream stream(text);
  for (std::string part; std::getline(stream, part, ',');) parts.push_back(part);
  return parts;
}

} // namespace apps
