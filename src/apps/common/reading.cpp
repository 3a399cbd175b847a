#include "common/files.hpp"

#include "common/petsc_binary.hpp"
#include "common/shapes.hpp"

#include <cmath>
#include <cstring>
#include <filesystem>
#include <optional>

namespace apps {
namespace {

namespace fs = std::filesystem;

std::ifstream openInput(const std::string &path) {
  std::error_code problem;
  if (!fs::is_regular_file(path, problem)) fail(problem ? problem.message() : "it is not a plain file");
  std::ifstream file(path, std::ios::binary);
  if (!file) fail(std::strerror(errno));
  return file;
}

std::string contentOf(const std::string &path) {
  std::ifstream file = openInput(path);
  std::string content(fs::file_size(path), 0);
  if (!file.read(content.data(), content.size())) fail(std::strerror(errno));
  return content;
}

// Runs read on rank 0, and names the file in what it throws.
void whileReading(const std::string &path, const std::function<void()> &read) {
  onFirstRank([&] {
    try {
      read();
    } catch (const Failure &failure) {
      fail("cannot read ", path, ": ", failure.what());
    }
  });
}

// Nothing if the file is not .cfl, .npy or PNG.
std::optional<Array> decodeBinaryArray(const std::string &path) {
  if (const std::vector<std::string> pair = filesOf(path); pair.size() == 2) {
    const std::string data = contentOf(pair[0]);
    if (!fs::exists(pair[1])) fail("BART keeps its shape in ", pair[1], ", which is missing");
    return decodeCfl(contentOf(pair[1]), data);
  }
  std::string magic(8, 0);
  openInput(path).read(magic.data(), magic.size());
  if (isNpy(magic)) return decodeNpy(contentOf(path));
  if (isPng(magic)) return decodePng(contentOf(path));
  return std::nullopt;
}

template <class Value>
void broadcast(std::vector<Value> &values) {
  values.resize(static_cast<std::size_t>(largestOverRanks(values.size())));
  constexpr std::size_t piece = std::size_t{1} << 24U; // MPI counts bytes in an int
  for (std::size_t at = 0; at < values.size(); at += piece)
    checkMpi(
        MPI_Bcast(&values[at], std::min(piece, values.size() - at) * sizeof(Value), MPI_BYTE, 0, PETSC_COMM_WORLD));
}

void requireFiniteEntries(const std::string &path, const Array &array) {
  for (std::size_t i = 0; i < array.values.size(); ++i)
    if (!std::isfinite(array.values[i].real()) || !std::isfinite(array.values[i].imag()))
      fail("entry ", i, " of ", path, " is not finite: ", array.values[i]);
}

void requireFiniteNorm(const std::string &path, const Space &space, Vec vector) {
  if (std::isfinite(normOf(vector))) return;
  const Array array = gatherArray(vector, space);
  onFirstRank([&] { requireFiniteEntries(path, array); });
  fail("the entries of ", path, " are so large that its norm overflows. Scale them down");
}

// The first rank reads it from an array, and each rank its own part from PETSc's format.
std::vector<OwnedVec> readVectors(const std::string &path, const Space &space, Vec model, bool mayBeStack) {
  PetscInt length = 0;
  check(VecGetSize(model, &length));
  Array array;
  std::int64_t count = 0;
  whileReading(path, [&] {
    std::optional<Array> decoded = decodeBinaryArray(path);
    if (!decoded) {
      std::ifstream file = openInput(path);
      requireBinaryVector(file, length);
      return requireOrderOfBinary(space);
    }
    array = std::move(*decoded);
    count = countInStack(array.shape, space, mayBeStack);
    if (array.isComplex && !space.isComplex) fail("it holds complex numbers, but the operator is real");
  });
  onFirstRank([&] { requireFiniteEntries(path, array); });
  count = static_cast<std::int64_t>(largestOverRanks(count));
  std::vector<OwnedVec> vectors(std::max<std::int64_t>(count, 1));
  for (std::size_t i = 0; i < vectors.size(); ++i) {
    vectors[i] = vectorLike(model);
    if (count > 0)
      scatterArray(array, space, vectors[i], i);
    else
      check(VecLoad(vectors[i], openBinary(path, FILE_MODE_READ)));
    requireFiniteNorm(path, space, vectors[i]);
    if (space.isRealValued && hasImaginaryPart(vectors[i], space))
      fail(path, " has an imaginary part, but the unknowns are real. Save its real part, or drop -real");
  }
  return vectors;
}

} // namespace

std::vector<std::string> filesOf(const std::string &path) {
  const std::string extension = fs::path(path).extension();
  std::error_code unreadable;
  std::string stem;
  if (extension == ".cfl" || extension == ".hdr")
    stem = path.substr(0, path.size() - extension.size());
  else if (!fs::exists(path, unreadable) && fs::exists(path + ".cfl", unreadable))
    stem = path;
  if (stem.empty()) return {path};
  return {stem + ".cfl", stem + ".hdr"};
}

Table readTable(const std::string &path, int expectedColumns) {
  Table table;
  whileReading(path, [&] {
    std::optional<Array> array = decodeBinaryArray(path);
    table = array ? Table{std::move(*array), {}} : decodeTable(contentOf(path), expectedColumns);
  });
  Array &array = table.numbers;
  broadcast(array.shape);
  broadcast(array.values);
  array.isComplex = largestOverRanks(array.isComplex) > 0;
  requireFiniteEntries(path, array);
  table.names.resize(static_cast<std::size_t>(largestOverRanks(table.names.size())));
  for (std::string &name : table.names) {
    std::vector<char> letters(name.begin(), name.end());
    broadcast(letters);
    name.assign(letters.begin(), letters.end());
  }
  return table;
}

Array readArray(const std::string &path) { return readTable(path, 1).numbers; }

std::vector<double> realValues(const Array &array, const std::string &path) {
  std::vector<double> values;
  values.reserve(array.values.size());
  for (const Complex &value : array.values) {
    if (value.imag() != 0) fail("entry ", values.size(), " of ", path, " is ", value, ", but it must be real");
    values.push_back(value.real());
  }
  return values;
}

OwnedVec readVector(const std::string &path, const Space &space, Vec model) {
  return std::move(readVectors(path, space, model, false).front());
}

std::vector<OwnedVec> readStack(const std::string &path, const Space &space, Vec model) {
  return readVectors(path, space, model, true);
}

OwnedMat readMatrix(const std::string &path, Vec model) {
  PetscInt order = 0;
  PetscInt local = 0;
  if (model) check(VecGetSize(model, &order));
  if (model) check(VecGetLocalSize(model, &local));
  bool dense = false;
  whileReading(path, [&] {
    std::ifstream file = openInput(path);
    requireBinaryMatrix(file, order);
    dense = holdsDenseMatrix(file);
  });
  OwnedMat matrix;
  check(MatCreate(PETSC_COMM_WORLD, matrix.out()));
  if (model) check(MatSetSizes(matrix, local, local, order, order));
  check(MatSetType(matrix, largestOverRanks(dense) > 0 ? MATDENSE : MATAIJ));
  check(MatSetFromOptions(matrix));
  check(MatLoad(matrix, openBinary(path, FILE_MODE_READ)));
  return matrix;
}

} // namespace apps
