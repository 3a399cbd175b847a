#include "driver/destinations.hpp"

#include "common/files.hpp"

#include <filesystem>
#include <set>

namespace apps {
namespace {

struct NamedFile {
  std::string flag;
  std::string path;
};

struct NamedFiles {
  std::vector<NamedFile> inputs;
  std::vector<NamedFile> results;
  std::vector<NamedFile> logs; // of PETSc's viewers, which may share a file or write to a device
};

// Matches the option under any prefix, such as that of a row of a comparison.
bool endsInOption(const std::string &flag, std::string_view name) {
  return flag.size() > name.size() && flag.substr(flag.size() - name.size()) == name;
}

// A viewer's option has the value type:file:format:mode.
std::vector<std::string> filesOfViewer(const std::string &flag, const std::string &value) {
  const auto mentions = [&](const char *word) { return flag.find(word) != std::string::npos; };
  if (endsInOption(flag, "ksp_fiocompare_csv")) return {value};
  if (!mentions("_view") && !mentions("_monitor") && !mentions("_converged_")) return {};
  const std::size_t colon = value.find(':');
  const std::string type = value.substr(0, colon);
  std::string path = colon == std::string::npos ? "" : value.substr(colon + 1, value.find(':', colon + 1) - colon - 1);
  if (type == PETSCVIEWERBINARY) {
    if (path.empty()) path = "binaryoutput";
    return {path, path + ".info"};
  }
  if (path.empty() || path == "stdout" || path == "stderr" || type == PETSCVIEWERDRAW || type == PETSCVIEWERSOCKET)
    return {};
  return {path};
}

// The unread options, plus -log_view and -options_file, which PETSc has read while it started.
std::map<std::string, std::string> givenOptions() {
  std::map<std::string, std::string> options = unreadOptions();
  const char *log = nullptr;
  check(PetscOptionsFindPair(nullptr, nullptr, "-log_view", &log, nullptr));
  if (log) options["-log_view"] = log;
  int count = 0;
  char **arguments = nullptr;
  check(PetscGetArgs(&count, &arguments));
  for (int i = 1; i + 1 < count; ++i)
    if (arguments[i] == std::string("-options_file")) options[arguments[i]] = arguments[i + 1];
  return options;
}

NamedFiles namedFiles() {
  const std::set<std::string> arrays{"-rhs", "-truth", "-points", "-times", "-fieldmap", "-maps", "-weights", "-prior"};
  const std::set<std::string> otherInputs{"-mat", "-regularizer", "-options_file"};
  const std::set<std::string> results{"-solution", "-write_rhs", "-magnitude", "-variance"};
  NamedFiles files;
  std::error_code missing;
  for (const auto &option : givenOptions()) {
    const auto &[flag, value] = option;
    const auto add = [&](std::vector<NamedFile> &list, const std::vector<std::string> &paths) {
      for (const std::string &path : paths) list.push_back({option.first, path});
    };
    if (value.empty()) continue;
    // The stem of a .cfl pair counts as an input too: a new file of that name would be read in place of the pair.
    if (arrays.count(flag) > 0) add(files.inputs, {value});
    if (arrays.count(flag) > 0) add(files.inputs, filesOf(value));
    const bool isOtherInput = otherInputs.count(flag) > 0 || endsInOption(flag, "pc_fioinv_load");
    if (isOtherInput && std::filesystem::exists(value, missing)) add(files.inputs, {value});
    if (results.count(flag) > 0) add(files.results, filesWrittenFor(value));
    if (endsInOption(flag, "pc_fioinv_save")) add(files.results, {value});
    add(files.logs, filesOfViewer(flag, value));
  }
  return files;
}

// Where a write would land, also through a link to a file that is not there yet.
std::filesystem::path targetOf(const std::string &name) {
  namespace fs = std::filesystem;
  constexpr int mostLinks = 40;
  std::error_code problem;
  fs::path path = fs::absolute(name);
  for (int link = 0; link < mostLinks && fs::is_symlink(path, problem); ++link)
    path = path.parent_path() / fs::read_symlink(path);
  const fs::path canonical = fs::weakly_canonical(path, problem);
  return problem ? path : canonical;
}

bool areSameFile(const NamedFile &a, const NamedFile &b) {
  std::error_code missing;
  return std::filesystem::equivalent(a.path, b.path, missing) || targetOf(a.path) == targetOf(b.path);
}

void requireNoClash(const NamedFile &output, const NamedFiles &files) {
  for (const NamedFile &input : files.inputs)
    if (areSameFile(output, input))
      fail("writing ", output.path, " for ", output.flag, " would replace the input ", input.path, " of ", input.flag,
           ". Choose another name");
  for (const NamedFile &result : files.results)
    if (&result != &output && areSameFile(output, result))
      fail("two results would be written to ", output.path, ", by ", output.flag, " and ", result.flag,
           ". Choose another name");
}

} // namespace

void requireSafeDestinations() {
  const NamedFiles files = namedFiles();
  try {
    onFirstRank([&] {
      for (const NamedFile &result : files.results) requireNoClash(result, files);
      for (const NamedFile &log : files.logs) requireNoClash(log, files);
    });
    for (const NamedFile &result : files.results) requireFileWritable(result.path);
    for (const NamedFile &log : files.logs)
      if (std::error_code missing; largestOverRanks(std::filesystem::exists(log.path, missing)) == 0)
        requireFileWritable(log.path);
  } catch (const Failure &) {
    // PETSc would still write some of them when it ends.
    for (const NamedFile &log : files.logs) check(PetscOptionsClearValue(nullptr, log.flag.c_str()));
    throw;
  }
}

} // namespace apps
