#include "startup.hpp"

#include "call.hpp"

#include <nanobind/stl/tuple.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <dlfcn.h>
#include <string>
#include <string_view>
#include <unistd.h>
#include <vector>

namespace fioinv::python {
namespace {

#ifdef FIOINV_WHEEL
constexpr bool petscIsPrivate = true;
#else
constexpr bool petscIsPrivate = false;
#endif

bool isRegistered = false;
pid_t startingProcess = 0;
bool startedMpi = false;
MPI_Comm startingComm{};

// Signals are Python's to handle, but MPI and its network libraries take some as they load.
class SignalRestorer {
public:
  SignalRestorer() {
    for (int signal = 1; signal < count; ++signal) sigaction(signal, nullptr, &actions_[signal]);
  }
  SignalRestorer(const SignalRestorer &) = delete;
  ~SignalRestorer() {
    for (int signal = 1; signal < count; ++signal) sigaction(signal, &actions_[signal], nullptr);
  }

private:
  static constexpr int count = 32;
  std::array<struct sigaction, count> actions_{};
};

// What MPI leaves in the environment would make a child process take itself for a rank of this one's job.
class EnvironmentRestorer {
public:
  EnvironmentRestorer() : variables_(current()) {}
  EnvironmentRestorer(const EnvironmentRestorer &) = delete;
  ~EnvironmentRestorer() {
    for (const auto &[name, value] : current())
      if (std::find(variables_.begin(), variables_.end(), Variable(name, value)) == variables_.end())
        unsetenv(name.c_str());
    for (const auto &[name, value] : variables_) setenv(name.c_str(), value.c_str(), 0);
  }

  // Hides the launcher from MPI. Launchers set too many variables to list, so this keeps only paths to MPI's files.
  void hideAllButPaths() const {
    const auto endsIn = [](std::string_view name, std::string_view end) {
      return name.size() >= end.size() && name.substr(name.size() - end.size()) == end;
    };
    for (const auto &[name, value] : variables_)
      if (name != "HOME" && name.rfind("OPAL_", 0) != 0 && !endsIn(name, "PATH") && !endsIn(name, "_ROOT"))
        unsetenv(name.c_str());
  }

private:
  using Variable = std::pair<std::string, std::string>;

  static std::vector<Variable> current() {
    std::vector<Variable> variables;
    for (char **entry = environ; entry != nullptr && *entry != nullptr; ++entry) {
      const std::string text = *entry;
      const std::size_t equals = text.find('=');
      if (equals != std::string::npos) variables.emplace_back(text.substr(0, equals), text.substr(equals + 1));
    }
    return variables;
  }

  std::vector<Variable> variables_;
};

bool mpiIs(int (*query)(int *)) {
  int answer = 0;
  return query(&answer) == MPI_SUCCESS && answer != 0;
}

// A process by itself needs no daemon, no network and no folder for its session.
void startMpi(bool joinsJob) {
  const EnvironmentRestorer environment;
  if (!joinsJob) {
    environment.hideAllButPaths();
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 1);
    setenv("OMPI_MCA_orte_create_session_dirs", "0", 1);
    setenv("OMPI_MCA_pml", "ob1", 1);
    setenv("OMPI_MCA_btl", "self", 1);
    setenv("OMPI_MCA_if", "^posix_ipv4,linux_ipv6", 1);
    setenv("OMPI_MCA_osc", "^ucx", 1);
    setenv("HWLOC_COMPONENTS", "-gl,-opencl", 1); // these would look for displays and GPUs
  }
  int provided = 0;
  if (MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided) != MPI_SUCCESS)
    throw std::runtime_error("MPI failed to start. fioinv's wheel needs none");
  startedMpi = true;
}

void stopPetsc() {
  if (getpid() != startingProcess || mpiIs(MPI_Finalized)) return;
  if (petscIsRunning() && isIdle()) {
    PETSC_COMM_WORLD = startingComm;
    static_cast<void>(PetscFinalize());
  }
  if (startedMpi) MPI_Finalize();
}

// PETSc starts collectively, so it does so on this rank alone unless petsc4py will want it on all.
void startPetsc(bool onAllRanks) {
  const EnvironmentRestorer environment;
  // Options in the environment and in files are meant for the program's PETSc, and not for a private one.
  if (petscIsPrivate) environment.hideAllButPaths();
  static std::array<const char *, 3> words{"python", "-skip_petscrc", nullptr};
  int count = petscIsPrivate ? 2 : 1;
  auto **arguments = const_cast<char **>(words.data());
  PETSC_COMM_WORLD = startingComm = onAllRanks ? MPI_COMM_WORLD : MPI_COMM_SELF;
  // An option can be cleared only once one has been set.
  const bool started = PetscOptionsSetValue(nullptr, "-no_signal_handler", nullptr) == 0 &&
                       PetscOptionsClearValue(nullptr, "-dll_prepend") == 0 &&
                       PetscInitialize(&count, &arguments, nullptr, nullptr) == 0;
  PETSC_COMM_WORLD = MPI_COMM_WORLD;
  if (!started) throw std::runtime_error("PETSc failed to start. Check PETSC_OPTIONS and any .petscrc file");
}

void registerLibrary() {
  isRegistered = FIOInvInitializePackage() == 0;
  if (!isRegistered)
    throw nb::import_error("fioinv does not fit this program's PETSc. Install it again with that PETSC_DIR");
}

void startAll() {
  const bool needsMpi = !mpiIs(MPI_Initialized);
  const auto [sharesCores, joinsJob, onAllRanks] = nb::cast<std::tuple<bool, bool, bool>>(
      nb::module_::import_("fioinv._job").attr("plan_start")(needsMpi && !PetscDefined(HAVE_MPIUNI)));
  if (PetscInitializeCalled) return; // by another thread, while Python ran
  const SignalRestorer signals;
  if (startingProcess == 0) Py_AtExit(stopPetsc);
  startingProcess = getpid();
  if (!mpiIs(MPI_Initialized)) startMpi(joinsJob);
  startPetsc(onAllRanks);
  // The library counts the ranks of MPI's world, which may be fewer than were launched.
  PetscBool isGiven = PETSC_FALSE;
  if (sharesCores && PetscOptionsHasName(nullptr, nullptr, "-fioinv_threads", &isGiven) == 0 && !isGiven)
    static_cast<void>(FIOInvSetThreads(1));
}

} // namespace

void announceToPetsc() {
  if (petscIsRunning()) return registerLibrary();
  // PETSc keeps the options that it is given before it starts. -dll_append is left to the user.
  Dl_info library{};
  if (!petscIsPrivate && dladdr(reinterpret_cast<void *>(FIOInvInitializePackage), &library) != 0 &&
      std::string_view(library.dli_fname).find(',') == std::string_view::npos) // PETSc splits paths at commas
    static_cast<void>(PetscOptionsSetValue(nullptr, "-dll_prepend", library.dli_fname));
}

void requirePetsc() {
  if (mpiIs(MPI_Finalized) || (PetscFinalizeCalled && !PetscInitializeCalled))
    throw std::runtime_error("MPI or PETSc has been finalized, so fioinv can no longer be used. Finalize it later, or "
                             "install fioinv's wheel, which has a PETSc of its own");
  if (!PetscInitializeCalled) startAll();
  if (!isRegistered) registerLibrary();
}

bool petscIsRunning() { return PetscInitializeCalled && !mpiIs(MPI_Finalized); }

} // namespace fioinv::python
