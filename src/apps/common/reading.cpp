#include "common/files.hpp"

#include "common/petsc_binary.hpp"
#include "formats/memory_limit.hpp"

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

std::string cflHeaderOf(const std::vector<std::string> &pair) {
  openInput(pair[0]); // a wrong name is likelier than a lost header
  if (!fs::exists(pair[1])) fail("BART keeps its shape in ", pair[1], ", which is missing");
  return contentOf(pair[1]);
}

// Enough for the header of any format.
std::string startOf(const std::string &path) {
  std::string start(std::size_t{1} << 17U, 0);
  start.resize(openInput(path).read(start.data(), start.size()).gcount());
  return start;
}

FileShape headerOf(const std::string &path) {
  if (const std::vector<std::string> pair = filesOf(path); pair.size() == 2) {
    const Shape dimensions = decodeCflHeader(cflHeaderOf(pair));
    requireCflBytes(dimensions, fs::file_size(pair[0]));
    return {dimensions, true};
  }
  const std::string start = startOf(path);
  if (!isNpy(start)) return {decodePngHeader(start), false, false, isPng(start)};
  const Array array = decodeNpyHeader(start, fs::file_size(path));
  return {array.shape.empty() ? Shape{1} : array.shape, false, !array.isComplex};
}

// Nothing if the file is not .cfl, .npy or PNG.
std::optional<Array> decodeBinaryArray(const std::string &path) {
  const FileShape header = headerOf(path);
  if (header.isPicture) return decodePng(contentOf(path));
  if (header.extents.empty()) return std::nullopt;
  const std::vector<std::string> files = filesOf(path);
  requireMemoryForArray(withoutUnitAxes(header.extents), fs::file_size(files[0]));
  return header.isCfl ? decodeCfl(cflHeaderOf(files), contentOf(files[0])) : decodeNpy(contentOf(path));
}

template <class Value>
void broadcast(std::vector<Value> &values) {
  values.resize(static_cast<std::size_t>(largestOverRanks(values.size())));
  constexpr std::size_t piece = std::size_t{1} << 24U; // MPI counts bytes in an int
  for (std::size_t at = 0; at < values.size(); at += piece)
    checkMpi(
        MPI_Bcast(&values[at], std::min(piece, values.size() - at) * sizeof(Value), MPI_BYTE, 0, PETSC_COMM_WORLD));
}

void requireFiniteEntries(const std::string &path, const Array &array, std::size_t first = 0, const char *cure = "") {
  for (std::size_t i = 0; i < array.values.size(); ++i)
    if (!std::isfinite(array.values[i].real()) || !std::isfinite(array.values[i].imag()))
      fail("entry ", first + i, " of ", path, " is not finite: ", array.values[i], cure);
}

Frames fitFile(const std::string &path, const Fit &fit, const FileShape &shape) {
  try {
    return fit(shape);
  } catch (const Failure &failure) {
    fail("cannot use ", path, ": ", failure.what());
  }
}

// The array that read() gives, and its frames. The data are not read if the header already shows a wrong shape.
std::pair<Array, Frames> readFitting(const std::string &path, const Fit &fit, const std::function<Array()> &read) {
  if (const FileShape header = readHeader(path); !header.extents.empty()) {
    Frames frames = fitFile(path, fit, header);
    return {read(), std::move(frames)};
  }
  Array array = read();
  Frames frames = fitFile(path, fit, {array.shape, false, !array.isComplex});
  return {std::move(array), std::move(frames)};
}

// Only the first rank gets the values.
Array readOnFirstRank(const std::string &path) {
  Array array;
  whileReading(path, [&] {
    if (std::optional<Array> decoded = decodeBinaryArray(path)) array = std::move(*decoded);
  });
  broadcast(array.shape);
  array.isComplex = largestOverRanks(array.isComplex) > 0;
  return array;
}

Framed<OwnedVec> readArrayStack(const std::string &path, const Space &space, Vec model, const CountCheck &admit) {
  const Fit fit = [&](const FileShape &file) {
    Frames frames = framesOf(file, space, true);
    admit(frames.count());
    if (file.hasRealType && space.isList && std::count(frames.extents.begin(), frames.extents.end(), 2) > 0)
      warn(path + " is real, and its axis of 2 is taken for two separate problems. If it holds real and imaginary "
                  "parts, save it as complex numbers");
    return frames;
  };
  const auto [array, frames] = readFitting(path, fit, [&] { return readOnFirstRank(path); });
  if (array.isComplex && !space.isComplex)
    fail("cannot use ", path, ": it holds complex numbers, but the operator is real");
  Framed<OwnedVec> stack{{}, frames};
  for (std::int64_t i = 0; i < frames.count(); ++i) {
    stack.values.push_back(vectorLike(model));
    scatterArray(array, space, stack.values.back(), i);
  }
  return stack;
}

// Each rank reads its own part.
Framed<OwnedVec> readBinaryStack(const std::string &path, const Space &space, Vec model, const CountCheck &admit) {
  PetscInt length = 0;
  check(VecGetSize(model, &length));
  std::int64_t count = 0;
  whileReading(path, [&] {
    std::ifstream file = openInput(path);
    count = countBinaryVectors(file, length);
    requireOrderOfBinary(space);
  });
  count = static_cast<std::int64_t>(largestOverRanks(count));
  admit(count);
  Framed<OwnedVec> stack{{}, {{count}}};
  const OwnedViewer viewer = openBinary(path, FILE_MODE_READ);
  for (std::int64_t i = 0; i < count; ++i) {
    stack.values.push_back(vectorLike(model));
    check(VecLoad(stack.values.back(), viewer));
  }
  return stack;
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

FileShape readHeader(const std::string &path) {
  FileShape header;
  whileReading(path, [&] { header = headerOf(path); });
  broadcast(header.extents);
  for (bool *flag : {&header.isCfl, &header.hasRealType, &header.isPicture}) *flag = largestOverRanks(*flag) > 0;
  return header;
}

Framed<Complex> readFrames(const std::string &path, const Fit &fit) {
  auto [array, frames] = readFitting(path, fit, [&] { return readArray(path); });
  return {std::move(array.values), std::move(frames)};
}

Framed<double> readRealFrames(const std::string &path, const Fit &fit, const std::function<Array()> &read) {
  const auto [array, frames] = readFitting(path, fit, [&] { return read ? read() : readArray(path); });
  return {realValues(array, path), frames};
}

Framed<OwnedVec> readStack(const std::string &path, const Space &space, Vec model, const CountCheck &admit) {
  const FileShape header = readHeader(path);
  return (header.isPicture || !header.extents.empty() ? readArrayStack : readBinaryStack)(path, space, model, admit);
}

void requireFiniteFrame(const std::string &path, const Space &space, Vec vector, std::size_t frame, const char *cure) {
  if (std::isfinite(normOf(vector))) return;
  const Array array = gatherArray(vector, space);
  onFirstRank([&] { requireFiniteEntries(path, array, frame * array.values.size(), cure); });
  fail("the entries of ", path, " are so large that its norm overflows. Scale them down");
}

OwnedMat readMatrix(const std::string &path, Vec model) {
  PetscInt order = 0;
  PetscInt local = 0;
  if (model) check(VecGetSize(model, &order));
  if (model) check(VecGetLocalSize(model, &local));
  bool dense = false;
  whileReading(path, [&] {
    std::ifstream file = openInput(path);
    if (const std::string next = requireBinaryMatrix(file, order); !next.empty())
      warn(path + " holds " + next + " after its first Mat. Only that Mat is read");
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
