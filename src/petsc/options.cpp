#include "petsc/options.hpp"

#include <array>

namespace fioinv {

PetscErrorCode guardOptions(MPI_Comm comm, OptionItems PetscOptionsObject, const std::function<void()> &body,
                            const CallSite &site) {
  const std::optional<Failure> failure = attempt(comm, body);
  if (!failure) return PETSC_SUCCESS;
  static_cast<void>(PetscOptionsEnd_Private(PetscOptionsObject));
  return raiseError(*failure, site);
}

int readChoice(OptionItems PetscOptionsObject, const char *option, const char *help, const char *manualPage,
               const std::vector<const char *> &names, int current) {
  std::string choices;
  for (const char *name : names) choices += concatenate(choices.empty() ? "" : ", ", name);
  std::array<char, 64> value{};
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsString(option, concatenate(help, " (one of ", choices, ")").c_str(), manualPage, names[current],
                           value.data(), value.size(), &given));
  if (!given) return current;
  PetscInt choice = 0;
  PetscBool known = PETSC_FALSE;
  check(PetscEListFind(static_cast<PetscInt>(names.size()), names.data(), value.data(), &choice, &known));
  if (!known) fail(Cause::badArgument, option, " is \"", value.data(), "\". Give one of ", choices);
  return static_cast<int>(choice);
}

bool prefixEndsIn(PC pc, const std::string &ending) {
  const std::string prefix = prefixOf(pc);
  return prefix.size() >= ending.size() && prefix.substr(prefix.size() - ending.size()) == ending;
}

} // namespace fioinv
