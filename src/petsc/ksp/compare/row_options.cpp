#include "petsc/ksp/compare/row_options.hpp"

#include <algorithm>
#include <cctype>
#include <sstream>

namespace fioinv::compare {

std::string inLowerCase(std::string text) {
  for (char &letter : text) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return text;
}

RowOptions::RowOptions(KSP host, const std::string &row) {
  check(PetscObjectGetOptions(asObject(host), &database_));
  hostPrefix_ = prefixOf(host);
  prefix_ = concatenate(hostPrefix_, "fiocompare_", row, '_');

  char *all = nullptr;
  check(PetscOptionsGetAll(database_, &all));
  std::istringstream words(inLowerCase(all));
  check(PetscFree(all));
  const std::string start = inLowerCase('-' + prefix_);
  for (std::string word; words >> word;) {
    if (word.size() <= start.size() || word.rfind(start, 0) != 0) continue;
    if (const std::optional<Entry> entry = peek(word)) {
      ownNames_.push_back(word.substr(start.size()));
      overrideOption(ownNames_.back(), entry->value);
    }
  }
}

RowOptions::~RowOptions() {
  attempt(PETSC_COMM_SELF, [&] {
    for (const auto &[name, hosts] : overridden_) {
      const std::string option = '-' + hostPrefix_ + name;
      if (const std::optional<Entry> entry = peek(option); entry && entry->isUsed) own(name); // which marks it as used
      put(option, hosts);
    }
  });
}

void RowOptions::give(PetscObject object, const std::string &prefix) const {
  check(PetscObjectSetOptions(object, database_));
  check(PetscObjectSetOptionsPrefix(object, prefix.empty() ? nullptr : prefix.c_str()));
}

bool RowOptions::hasAnyForPc() const {
  return std::any_of(ownNames_.begin(), ownNames_.end(),
                     [](const std::string &name) { return name.rfind("ksp_", 0) != 0; });
}

std::optional<std::string> RowOptions::own(const std::string &name) const {
  if (std::find(ownNames_.begin(), ownNames_.end(), name) == ownNames_.end()) return std::nullopt;
  const char *value = nullptr;
  check(PetscOptionsFindPair(database_, nullptr, ('-' + prefix_ + name).c_str(), &value, nullptr));
  return value != nullptr ? value : "";
}

void RowOptions::setUnlessOwn(const std::string &name, const std::string &value) {
  if (!own(name)) overrideOption(name, value);
}

// Reading an option marks it as used, which only setting it anew undoes.
std::optional<RowOptions::Entry> RowOptions::peek(const std::string &option) const {
  PetscBool isUsed = PETSC_FALSE;
  PetscBool isGiven = PETSC_FALSE;
  const char *value = nullptr;
  check(PetscOptionsUsed(database_, option.c_str() + 1, &isUsed));
  check(PetscOptionsFindPair(database_, nullptr, option.c_str(), &value, &isGiven));
  if (isGiven == PETSC_FALSE) return std::nullopt;
  Entry entry{value != nullptr ? value : "", isUsed == PETSC_TRUE};
  if (!entry.isUsed) put(option, entry);
  return entry;
}

void RowOptions::put(const std::string &option, const std::optional<Entry> &entry) const {
  check(PetscOptionsClearValue(database_, option.c_str()));
  if (!entry) return;
  check(PetscOptionsSetValue(database_, option.c_str(), entry->value.empty() ? nullptr : entry->value.c_str()));
  PetscBool isGiven = PETSC_FALSE;
  if (entry->isUsed) check(PetscOptionsFindPair(database_, nullptr, option.c_str(), nullptr, &isGiven));
}

void RowOptions::overrideOption(const std::string &name, const std::string &value) {
  const std::string option = '-' + hostPrefix_ + name;
  if (overridden_.count(name) == 0) overridden_.emplace(name, peek(option));
  put(option, Entry{value});
}

} // namespace fioinv::compare
