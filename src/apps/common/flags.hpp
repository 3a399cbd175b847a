// A program's own options, from PETSc's database. Each prints its line under -help.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace apps {

bool hasFlag(const char *name);
bool hasUnreadFlagStartingWith(const std::string &prefix);
std::string textFlag(const char *name, const std::string &fallback, const char *meaning);
bool switchFlag(const char *name, bool fallback, const char *meaning);

// Finite and not negative.
double numberFlag(const char *name, double fallback, const char *meaning);

// Lists are separated by commas, and empty when the flag is absent.
std::vector<double> numbersFlag(const char *name, const char *meaning);
std::vector<std::int64_t> sizesFlag(const char *name, const char *meaning);

std::vector<std::string> splitAtCommas(const std::string &text);

} // namespace apps
