#include "common/vectors.hpp"

#include <algorithm>
#include <cmath>

namespace apps {
namespace {

struct FirstRankCopy {
  explicit FirstRankCopy(Vec vector) { check(VecScatterCreateToZero(vector, scatter.out(), whole.out())); }

  void transfer(Vec from, Vec to, ScatterMode direction) const {
    check(VecScatterBegin(scatter, from, to, INSERT_VALUES, direction));
    check(VecScatterEnd(scatter, from, to, INSERT_VALUES, direction));
  }

  fioinv::Owned<VecScatter> scatter;
  OwnedVec whole;
};

// Visits the array's indices in the order in which the rank stores their entries.
template <class Visit>
void forEntriesOfRank(Vec vector, const Space &space, int rank, const Visit &visit) {
  const PetscInt *starts = nullptr;
  check(VecGetOwnershipRanges(vector, &starts));
  const std::int64_t stride = numbersPerEntry(space) * space.channels;
  const std::int64_t perChannel = countOf(space.shape) / space.channels;
  for (std::int64_t channel = 0; channel < space.channels; ++channel)
    for (std::int64_t i = starts[rank] / stride; i < starts[rank + 1] / stride; ++i) visit(channel * perChannel + i);
}

void putEntry(Complex value, const Space &space, double *&parts) {
  *parts++ = value.real();
  if (space.isComplex) *parts++ = value.imag();
}

} // namespace

// The SplitMix64 generator, which can jump to any position.
double uniformAt(std::uint64_t seed, std::uint64_t position) {
  std::uint64_t bits = ((seed << 48U) + position + 1) * 0x9e3779b97f4a7c15U;
  bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebU;
  return (static_cast<double>((bits ^ (bits >> 31U)) >> 12U) + 0.5) * 0x1p-52;
}

void fillVector(Vec vector, const Space &space, const std::function<Complex(std::int64_t)> &entry) {
  PetscScalar *numbers = nullptr;
  check(VecGetArrayWrite(vector, &numbers));
  auto *parts = reinterpret_cast<double *>(numbers);
  forEntriesOfRank(vector, space, thisRank(), [&](std::int64_t i) { putEntry(entry(i), space, parts); });
  check(VecRestoreArrayWrite(vector, &numbers));
}

void fillGaussian(Vec vector, const Space &space, std::uint64_t seed) {
  fillVector(vector, space, [&](std::int64_t i) {
    const Complex value =
        std::polar(std::sqrt(-2 * std::log(uniformAt(seed, 2 * i))), 2 * M_PI * uniformAt(seed, 2 * i + 1));
    return space.isRealValued ? Complex(value.real()) : value;
  });
}

Array gatherArray(Vec vector, const Space &space) {
  const FirstRankCopy copy(vector);
  copy.transfer(vector, copy.whole, SCATTER_FORWARD);
  Array array{space.shape, space.hasImaginaryParts(), std::vector<Complex>(thisRank() == 0 ? countOf(space.shape) : 0)};
  const PetscScalar *numbers = nullptr;
  check(VecGetArrayRead(copy.whole, &numbers));
  const auto *parts = reinterpret_cast<const double *>(numbers);
  for (int rank = 0; rank < rankCount() && thisRank() == 0; ++rank)
    forEntriesOfRank(vector, space, rank, [&](std::int64_t i) {
      array.values[i].real(*parts++);
      if (space.hasImaginaryParts()) array.values[i].imag(*parts);
      if (space.isComplex) ++parts;
    });
  check(VecRestoreArrayRead(copy.whole, &numbers));
  return array;
}

void scatterArray(const Array &array, const Space &space, Vec vector, std::int64_t index) {
  const FirstRankCopy copy(vector);
  const std::int64_t offset = index * countOf(space.shape);
  PetscScalar *numbers = nullptr;
  check(VecGetArrayWrite(copy.whole, &numbers));
  auto *parts = reinterpret_cast<double *>(numbers);
  for (int rank = 0; rank < rankCount() && thisRank() == 0; ++rank)
    forEntriesOfRank(vector, space, rank, [&](std::int64_t i) { putEntry(array.values[offset + i], space, parts); });
  check(VecRestoreArrayWrite(copy.whole, &numbers));
  copy.transfer(copy.whole, vector, SCATTER_REVERSE);
}

OwnedVec vectorLike(Vec model) {
  OwnedVec vector;
  check(VecDuplicate(model, vector.out()));
  return vector;
}

OwnedVec inputVector(Mat matrix) {
  OwnedVec vector;
  check(MatCreateVecs(matrix, vector.out(), nullptr));
  return vector;
}

OwnedVec outputVector(Mat matrix) {
  OwnedVec vector;
  check(MatCreateVecs(matrix, nullptr, vector.out()));
  return vector;
}

OwnedMat blockLike(Vec column, PetscInt columns) {
  PetscInt rows = 0;
  check(VecGetLocalSize(column, &rows));
  OwnedMat block;
  check(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, columns, nullptr, block.out()));
  check(MatAssemblyBegin(block, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(block, MAT_FINAL_ASSEMBLY));
  return block;
}

double normOf(Vec vector, NormType type) {
  PetscReal norm = 0;
  check(VecNorm(vector, type, &norm));
  return norm;
}

bool hasImaginaryPart(Vec vector, const Space &space) {
  const PetscScalar *numbers = nullptr;
  PetscInt count = 0;
  check(VecGetLocalSize(vector, &count));
  check(VecGetArrayRead(vector, &numbers));
  const auto *entries = reinterpret_cast<const Complex *>(numbers);
  const bool found = space.isComplex && std::any_of(entries, entries + count / numbersPerEntry(space),
                                                    [](Complex entry) { return entry.imag() != 0; });
  check(VecRestoreArrayRead(vector, &numbers));
  return largestOverRanks(found ? 1 : 0) > 0;
}

OwnedVec withoutFlagged(Vec vector, Vec weights) {
  OwnedVec kept = vectorLike(vector);
  check(VecCopy(vector, kept));
  if (!weights) return kept;
  PetscScalar *numbers = nullptr;
  const PetscScalar *weight = nullptr;
  PetscInt count = 0;
  check(VecGetLocalSize(kept, &count));
  check(VecGetArray(kept, &numbers));
  check(VecGetArrayRead(weights, &weight));
  for (PetscInt i = 0; i < count; ++i)
    if (PetscRealPart(weight[i]) == 0) numbers[i] = 0;
  check(VecRestoreArrayRead(weights, &weight));
  check(VecRestoreArray(kept, &numbers));
  return kept;
}

double relativeDistance(Vec actual, Vec expected) {
  const OwnedVec difference = vectorLike(expected);
  check(VecWAXPY(difference, -1, expected, actual));
  const double distance = normOf(difference);
  return distance == 0 ? 0 : distance / normOf(expected);
}

} // namespace apps
