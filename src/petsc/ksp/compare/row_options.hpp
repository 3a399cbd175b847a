// How a row inherits options. Its PC keeps the prefix of the host's KSP, so the PC and all that it creates read the
// host's options. While the row runs, its own options stand in their place.
#pragma once

#include "petsc/boundary.hpp"

#include <map>

namespace fioinv::compare {

// Names are given without their dash and prefix. The destructor puts the options database back as it was.
class RowOptions {
public:
  RowOptions(KSP host, const std::string &row);
  RowOptions(const RowOptions &) = delete;
  RowOptions &operator=(const RowOptions &) = delete;
  ~RowOptions();

  const std::string &hostPrefix() const { return hostPrefix_; }
  const std::string &prefix() const { return prefix_; }
  void give(PetscObject object, const std::string &prefix) const; // the prefix, and the database of the host

  bool hasAnyForPc() const;
  std::optional<std::string> own(const std::string &name) const;
  void setUnlessOwn(const std::string &name, const std::string &value);

private:
  struct Entry {
    std::string value;
    bool isUsed = false; // as -options_left sees it
  };

  std::optional<Entry> peek(const std::string &option) const;
  void put(const std::string &option, const std::optional<Entry> &entry) const;
  void overrideOption(const std::string &name, const std::string &value);

  PetscOptions database_ = nullptr;
  std::string hostPrefix_, prefix_;
  std::vector<std::string> ownNames_;
  std::map<std::string, std::optional<Entry>> overridden_; // the host's, by name
};

std::string inLowerCase(std::string text); // as PETSc compares the names of options

} // namespace fioinv::compare
