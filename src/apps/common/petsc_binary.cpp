#include "common/petsc_binary.hpp"

namespace apps {
namespace {

// PETSc's integers are big-endian. Beyond the end of the file this gives -2, which no header holds.
std::int64_t integerAt(std::ifstream &file, double offset) {
  file.clear();
  PetscInt value = 0;
  if (offset < 0 || offset > 1e18 ||
      !file.seekg(static_cast<std::streamoff>(offset)).read(reinterpret_cast<char *>(&value), sizeof value))
    return -2;
  if (!PetscBinaryBigEndian()) check(PetscByteSwap(&value, PETSC_INT, 1));
  return value;
}

// What starts at the offset; nothing at the end of the file.
std::string objectAt(std::ifstream &file, double offset) {
  const std::int64_t kind = integerAt(file, offset);
  return kind == -2 ? "" : kind == VEC_FILE_CLASSID ? "a Vec" : kind == MAT_FILE_CLASSID ? "a Mat" : "another object";
}

// The header does not say whether the numbers are real or complex, so this tells by the object's size. Returns its end.
double requireScalarsOfThisBuild(std::ifstream &file, double start, double count) {
  file.clear();
  const auto size = static_cast<double>(file.seekg(0, std::ios::end).tellg());
  const auto objectEndsWith = [&](double scalarBytes) {
    const std::int64_t next = integerAt(file, start + count * scalarBytes);
    return start + count * scalarBytes == size || std::abs(next - VEC_FILE_CLASSID) < 100;
  };
  if (objectEndsWith(sizeof(PetscScalar))) return start + count * sizeof(PetscScalar);
  if (!objectEndsWith(complexPetsc ? sizeof(double) : sizeof(Complex))) fail("it is cut off or damaged");
  fail("it was written by a ", complexPetsc ? "real" : "complex", " PETSc, and this program is built on a ",
       complexPetsc ? "complex" : "real", " one. Set PETSC_DIR to the other and build again");
}

// PETSc trusts the lengths of the rows and the indices of the columns, and would reach beyond its arrays.
void requireIntegersUpTo(std::ifstream &file, double offset, std::int64_t count, std::int64_t most, const char *what) {
  constexpr std::int64_t piece = 1 << 16;
  file.clear();
  file.seekg(static_cast<std::streamoff>(offset));
  for (std::vector<PetscInt> values; count > 0; count -= piece) {
    values.resize(std::min(count, piece));
    file.read(reinterpret_cast<char *>(values.data()), values.size() * sizeof(PetscInt));
    if (!PetscBinaryBigEndian()) check(PetscByteSwap(values.data(), PETSC_INT, values.size()));
    for (const PetscInt value : values)
      if (value < 0 || value > most)
        fail("it is damaged: ", what, " is ", value, ", and must lie between 0 and ", most);
  }
}

} // namespace

std::int64_t countBinaryVectors(std::ifstream &file, PetscInt expected) {
  if (integerAt(file, 0) == MAT_FILE_CLASSID) fail("it holds a Mat, not a Vec");
  if (integerAt(file, 0) != VEC_FILE_CLASSID)
    fail("it is not .npy, PNG, or a PETSc binary Vec with ", 8 * sizeof(PetscInt), "-bit indices, nor named .cfl");
  std::int64_t count = 0;
  for (double at = 0; !objectAt(file, at).empty(); ++count) {
    if (integerAt(file, at) != VEC_FILE_CLASSID)
      fail("it holds ", objectAt(file, at), " after Vec ", count, ". Write the Vecs to a file of their own");
    const std::int64_t length = integerAt(file, at + sizeof(PetscInt));
    at = requireScalarsOfThisBuild(file, at + 2 * sizeof(PetscInt), length);
    if (length != expected)
      fail("its Vec ", count > 0 ? std::to_string(count + 1) + " " : "", "has length ", length,
           ", but the operator needs ", expected);
  }
  return count;
}

std::string requireBinaryMatrix(std::ifstream &file, PetscInt order) {
  constexpr double word = sizeof(PetscInt);
  if (integerAt(file, 0) != MAT_FILE_CLASSID) fail("it is not a PETSc binary Mat with ", 8 * word, "-bit indices");
  const double rows = integerAt(file, word);
  const double columns = integerAt(file, 2 * word);
  const double stored = integerAt(file, 3 * word);
  if (rows < 1 || columns < 1 || stored < MATRIX_BINARY_FORMAT_DENSE)
    fail("its Mat is empty, or its header is damaged");
  if (order > 0 && (rows != order || columns != order))
    fail("its Mat is ", rows, " x ", columns, ", but the unknowns need ", order, " x ", order);
  if (stored == MATRIX_BINARY_FORMAT_DENSE)
    return objectAt(file, requireScalarsOfThisBuild(file, 4 * word, rows * columns));
  const double end = requireScalarsOfThisBuild(file, (4 + rows + stored) * word, stored);
  requireIntegersUpTo(file, 4 * word, rows, stored, "the length of a row");
  requireIntegersUpTo(file, (4 + rows) * word, stored, columns - 1, "the index of a column");
  return objectAt(file, end);
}

bool holdsDenseMatrix(std::ifstream &file) {
  return integerAt(file, 3 * sizeof(PetscInt)) == MATRIX_BINARY_FORMAT_DENSE;
}

void requireOrderOfBinary(const Space &space) {
  if (space.channels > 1 && rankCount() > 1)
    fail("PETSc's binary format cannot hold the data of several channels on several ranks. Use .npy or .cfl");
}

OwnedViewer openBinary(const std::string &path, PetscFileMode mode) {
  OwnedViewer viewer;
  check(PetscViewerCreate(PETSC_COMM_WORLD, viewer.out()));
  check(PetscViewerSetType(viewer, PETSCVIEWERBINARY));
  check(PetscViewerBinarySetSkipInfo(viewer, PETSC_TRUE));
  check(PetscViewerBinarySetSkipOptions(viewer, PETSC_TRUE));
  check(PetscViewerFileSetMode(viewer, mode));
  check(PetscViewerFileSetName(viewer, path.c_str()));
  return viewer;
}

} // namespace apps
