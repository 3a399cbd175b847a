// What the imaging tutorials share: errors, flags, vectors of complex values on either build of PETSc, a test object.
#pragma once

#include "files.hpp"

#include <fioinv.h>

#include <array>
#include <dlfcn.h>
#include <filesystem>
#include <functional>
#include <unistd.h>
#include <utility>

inline std::string petscMessage; // of the latest error

inline void check(PetscErrorCode code) {
  if (code != 0) fail(petscMessage);
}

// Destroys its PETSc object: Owned<Vec> v; check(VecDuplicate(x, v.out()));
template <class Object>
class Owned {
public:
  Owned() = default;
  Owned(Owned &&other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  ~Owned() { static_cast<void>(PetscObjectDestroy(reinterpret_cast<PetscObject *>(&object_))); }
  operator Object() const { return object_; }
  Object *out() { return &object_; }

private:
  Object object_ = nullptr;
};

inline void warnOfUnusedOptions() {
  PetscInt count = 0;
  char **names = nullptr;
  char **values = nullptr;
  check(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  for (PetscInt i = 0; i < count; ++i) {
    bool readAtExit = false;
    for (const char *prefix : {"log_", "malloc_", "memory_", "options_", "objects_", "mpi_", "get_total_flops"})
      readAtExit = readAtExit || std::string(names[i]).rfind(prefix, 0) == 0;
    if (!readAtExit && PetscGlobalRank == 0)
      std::fprintf(stderr, "warning: the option -%s was not used; -help lists the options\n", names[i]);
  }
  check(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
}

// Runs body between PetscInitialize and PetscFinalize. An error ends all ranks with one message and exit status 1.
inline int runProgram(int argc, char **argv, const char *help, void (*body)()) {
  const auto keepMessage = [](MPI_Comm, int, const char *, const char *, PetscErrorCode code, PetscErrorType type,
                              const char *message, void *) {
    if (type == PETSC_ERROR_INITIAL) petscMessage = message ? message : "PETSc failed";
    return code;
  };
  if (PetscInitialize(&argc, &argv, nullptr, help) != 0) return 1;
  int status = 0;
  try {
    check(PetscPushErrorHandler(keepMessage, nullptr));
    check(FIOInvInitializePackage());
    // After each vector update OpenBLAS's threads would spin on the cores that the next product needs.
    if (void *set = dlsym(RTLD_DEFAULT, "openblas_set_num_threads")) reinterpret_cast<void (*)(int)>(set)(1);
    body();
    warnOfUnusedOptions();
  } catch (const std::exception &failure) {
    if (PetscGlobalRank != 0) sleep(10); // if rank 0 has failed too, it reports and ends this one
    std::fprintf(stderr, "error: %s\n", failure.what());
    if (PetscGlobalSize > 1) MPI_Abort(PETSC_COMM_WORLD, 1);
    status = 1;
  }
  return PetscPopErrorHandler() != 0 || PetscFinalize() != 0 ? 1 : status;
}

// -help shows the fallback and the meaning.
inline std::string textFlag(const char *name, const std::string &fallback, const char *meaning) {
  PetscBool present = PETSC_FALSE;
  check(PetscOptionsHasHelp(nullptr, &present));
  if (present) check(PetscPrintf(PETSC_COMM_WORLD, "  %s <%s>: %s\n", name, fallback.c_str(), meaning));
  const char *value = nullptr;
  check(PetscOptionsFindPair(nullptr, nullptr, name, &value, &present));
  if (present && (!value || *value == 0)) fail(name, " needs a value");
  return present ? value : fallback;
}

inline double numberFlag(const char *name, double fallback, const char *meaning) {
  std::ostringstream shown;
  shown << fallback;
  const std::string text = textFlag(name, shown.str(), meaning);
  char *end = nullptr;
  const double value = std::strtod(text.c_str(), &end);
  if (*end != 0 || !std::isfinite(value) || value < 0)
    fail(name, " takes a number that is not negative, but got '", text, "'");
  return value;
}

inline PetscInt parseSize(const char *name, const std::string &text) {
  char *end = nullptr;
  const double size = std::strtod(text.c_str(), &end);
  if (*end != 0 || size < 1 || size > 16384 || size != std::floor(size))
    fail(name, " takes an integer from 1 to 16384, but got '", text, "'");
  return static_cast<PetscInt>(size);
}

inline PetscInt sizeFlag(const char *name, int fallback, const char *meaning) {
  return parseSize(name, textFlag(name, std::to_string(fallback), meaning));
}

// With a slash at the end. It is checked here, before any work is spent on the results.
inline std::string outputFolderFlag(const char *meaning) {
  std::string folder = textFlag("-folder", ".", meaning) + "/";
  if (PetscGlobalRank == 0 && access(folder.c_str(), W_OK) != 0)
    fail("cannot write in ", folder, ": ", std::strerror(errno));
  return folder;
}

// The folder of that name within the given one, or else the given one itself; with a slash at the end.
inline std::string dataSet(const std::string &folder, const std::string &name) {
  return folder + "/" + (std::filesystem::is_directory(folder + "/" + name) ? name + "/" : "");
}

inline Owned<Vec> inputVector(Mat matrix) {
  Owned<Vec> vector;
  check(MatCreateVecs(matrix, vector.out(), nullptr));
  return vector;
}

inline Owned<Vec> outputVector(Mat matrix) {
  Owned<Vec> vector;
  check(MatCreateVecs(matrix, nullptr, vector.out()));
  return vector;
}

inline double normOf(Vec vector) {
  PetscReal norm = 0;
  check(VecNorm(vector, NORM_2, &norm));
  return norm;
}

inline double relativeError(Vec actual, Vec expected) {
  Owned<Vec> difference;
  check(VecDuplicate(expected, difference.out()));
  check(VecWAXPY(difference, -1, expected, actual));
  return normOf(difference) / normOf(expected);
}

// On real PETSc a complex value takes two entries of a Vec.
constexpr PetscInt entriesPerValue = PetscDefined(USE_COMPLEX) ? 1 : 2;

// Sets value i to valueAt(i), counting channel after channel. Each rank holds its own rows of every channel.
inline void fillVector(Vec vector, const std::function<Complex(std::int64_t)> &valueAt, PetscInt channels = 1) {
  PetscInt size = 0, first = 0, end = 0;
  check(VecGetSize(vector, &size));
  check(VecGetOwnershipRange(vector, &first, &end));
  const PetscInt stride = entriesPerValue * channels;
  PetscScalar *entries = nullptr;
  check(VecGetArrayWrite(vector, &entries));
  auto *values = reinterpret_cast<Complex *>(entries);
  for (PetscInt channel = 0; channel < channels; ++channel)
    for (PetscInt row = first / stride; row < end / stride; ++row) *values++ = valueAt(channel * (size / stride) + row);
  check(VecRestoreArrayWrite(vector, &entries));
}

// All the values on rank 0, and none on the others.
inline std::vector<Complex> gather(Vec vector) {
  Owned<VecScatter> scatter;
  Owned<Vec> whole;
  check(VecScatterCreateToZero(vector, scatter.out(), whole.out()));
  check(VecScatterBegin(scatter, vector, whole, INSERT_VALUES, SCATTER_FORWARD));
  check(VecScatterEnd(scatter, vector, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscInt size = 0;
  const PetscScalar *entries = nullptr;
  check(VecGetLocalSize(whole, &size));
  check(VecGetArrayRead(whole, &entries));
  const auto *first = reinterpret_cast<const Complex *>(entries);
  std::vector<Complex> values(first, first + size / entriesPerValue);
  check(VecRestoreArrayRead(whole, &entries));
  return values;
}

// These two write what gather() gave.
inline void saveArray(const std::string &path, const Shape &shape, const std::vector<Complex> &values) {
  if (PetscGlobalRank == 0) writeNpy(path, shape, values);
}

inline void savePicture(const std::string &path, const Shape &shape, const std::vector<Complex> &values,
                        double decibels = 0) {
  if (PetscGlobalRank == 0) writePng(path, shape, values, decibels);
}

struct Ellipse {
  double x, y, width, height, brightness; // the centre and the half axes, in fields of view from the middle
};

constexpr std::array<Ellipse, 6> phantomEllipses{{{0, 0, 0.42, 0.36, 0.9},
                                                  {0, 0, 0.38, 0.32, -0.55},
                                                  {-0.17, -0.07, 0.09, 0.14, 0.4},
                                                  {0.14, -0.12, 0.12, 0.06, -0.25},
                                                  {0.22, 0.08, 0.04, 0.04, 0.65},
                                                  {0.02, 0.19, 0.14, 0.025, 0.5}}};

// Of pixel j, in fields of view from the middle, which is pixel floor(n / 2) along each axis.
inline std::array<double, 2> positionOf(std::int64_t j, const std::array<std::int64_t, 2> &n) {
  const std::int64_t column = j % n[0] - n[0] / 2;
  const std::int64_t row = j / n[0] - n[1] / 2;
  return {static_cast<double>(column) / n[0], static_cast<double>(row) / n[1]};
}

inline double phantomAt(std::int64_t j, const std::array<std::int64_t, 2> &n) {
  const auto [x, y] = positionOf(j, n);
  double brightness = 0;
  for (const Ellipse &ellipse : phantomEllipses)
    if (std::hypot((x - ellipse.x) / ellipse.width, (y - ellipse.y) / ellipse.height) < 1)
      brightness += ellipse.brightness;
  return brightness;
}

// Uniform in (0, 1), and the same on any number of ranks: the SplitMix64 generator can jump to any position.
inline double uniformAt(std::uint64_t position) {
  std::uint64_t bits = ((std::uint64_t{1} << 48U) + position + 1) * 0x9e3779b97f4a7c15U;
  bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebU;
  return (static_cast<double>((bits ^ (bits >> 31U)) >> 12U) + 0.5) * 0x1p-52;
}

// Gaussian, at this level relative to the data.
inline void addNoise(Vec data, double level, PetscInt channels = 1) {
  const auto gaussianAt = [](std::int64_t i) {
    return std::polar(std::sqrt(-2 * std::log(uniformAt(2 * i))), 2 * M_PI * uniformAt(2 * i + 1));
  };
  Owned<Vec> noise;
  check(VecDuplicate(data, noise.out()));
  fillVector(noise, gaussianAt, channels);
  check(VecAXPY(data, level * normOf(data) / normOf(noise), noise));
}

// Until the slowest rank is done.
inline double secondsOf(const std::function<void()> &work) {
  check(PetscBarrier(nullptr));
  const double start = MPI_Wtime();
  work();
  check(PetscBarrier(nullptr));
  return MPI_Wtime() - start;
}

inline void printEffort(const char *label, KSP ksp, double setupSeconds, double solveSeconds) {
  PetscInt iterations = 0;
  check(KSPGetIterationNumber(ksp, &iterations));
  check(PetscPrintf(PETSC_COMM_WORLD, "%s: iterations %" PetscInt_FMT ", setup %.2f s, solve %.2f s\n", label,
                    iterations, setupSeconds, solveSeconds));
}
