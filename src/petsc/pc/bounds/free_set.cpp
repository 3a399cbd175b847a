#include "petsc/pc/bounds/free_set.hpp"

#include "petsc/mat/shell.hpp"
#include "petsc/mat/submatrix.hpp"
#include "petsc/private_petsc.hpp"
#include "petsc/probes.hpp"

#include <algorithm>

namespace fioinv {
namespace {

constexpr std::uint64_t paddingProbeKey = 0xf4ee;

class PaddedSubmatrix final : public ShellMatrix {
public:
  PaddedSubmatrix(MPI_Comm mpiComm, Mat submatrix, const FreeSet &freeSet, double padding)
      : ShellMatrix(mpiComm, freeSet.localSize, freeSet.localSize), submatrix_(Owned<Mat>::share(submatrix)),
        freeSet_(freeSet), padding_(padding) {}

  std::unique_ptr<ShellMatrix> clone() const override { return std::make_unique<PaddedSubmatrix>(*this); }
  bool isHermitian() const override { return true; }
  std::vector<std::string> describe() const override { return {"a submatrix, padded with a multiple of I"}; }
  void readOptions(Mat /*mat*/, OptionItems /*options*/) override {}

  void multiplyUnscaled(Op /*op*/, const ConstScalarsRef &x, ScalarsRef y, Precision /*precision*/) const override {
    const Scalars image = AnyMat(comm(), submatrix_).times(freeSet_.gather(x));
    y = padding_ * x;
    y(freeSet_.places, Eigen::all) = image;
  }

private:
  Owned<Mat> submatrix_;
  FreeSet freeSet_;
  double padding_;
};

IndexList indicesOf(IS set, Index first) {
  PetscInt count = 0;
  const PetscInt *indices = nullptr;
  check(ISGetLocalSize(set, &count));
  check(ISGetIndices(set, &indices));
  IndexList list(indices, indices + count);
  check(ISRestoreIndices(set, &indices));
  for (Index &index : list) index -= first;
  return list;
}

bool holdsOwnUnknownsOnce(const FreeSet &freeSet) {
  const auto isOwn = [&](Index place) { return place >= 0 && place < freeSet.localSize; };
  if (!std::all_of(freeSet.places.begin(), freeSet.places.end(), isOwn)) return false;
  const std::vector<bool> members = freeSet.members();
  return std::count(members.begin(), members.end(), true) == sizeOf(freeSet.places);
}

} // namespace

std::vector<bool> FreeSet::members() const {
  std::vector<bool> members(localSize, false);
  for (const Index place : places) members[place] = true;
  return members;
}

Scalars FreeSet::scatter(const ConstScalarsRef &onFree) const {
  Scalars onWhole = Scalars::Zero(localSize, onFree.cols());
  onWhole(places, Eigen::all) = onFree;
  return onWhole;
}

Scalars FreeSet::gather(const ConstScalarsRef &onWhole) const { return onWhole(places, Eigen::all); }

std::optional<FreeSet> freeSetOfSubmatrix(const MpiCommunicator &comm, Mat submatrix) {
  const std::optional<VirtualSubmatrix> parts = virtualSubmatrixOf(submatrix);
  if (!parts) return std::nullopt;
  Mat whole = matBehindAlias(parts->parent);
  const MatShape shape = shapeOf(whole);
  const Index first = shape.rowStarts[comm.rank()];
  FreeSet freeSet{whole, shape.rowStarts[comm.rank() + 1] - first, indicesOf(parts->rows, first)};
  const bool fits =
      shape.isSquare() && freeSet.places == indicesOf(parts->columns, first) && holdsOwnUnknownsOnce(freeSet);
  return comm.onAllRanks(fits) ? std::optional(std::move(freeSet)) : std::nullopt;
}

std::optional<FreeSet> freeSetOfSubvector(const MpiCommunicator &comm, Vec subvector) {
  PetscSF scatter = scatterOfSubvector(subvector);
  if (!comm.onAllRanks(scatter != nullptr)) return std::nullopt;
  PetscInt roots = 0;
  PetscInt leaves = 0;
  PetscInt localSize = 0;
  const PetscInt *targets = nullptr;
  const PetscSFNode *sources = nullptr;
  check(PetscSFGetGraph(scatter, &roots, &leaves, &targets, &sources));
  check(VecGetLocalSize(subvector, &localSize));
  const int rank = MpiCommunicator(commOf(scatter)).rank();
  FreeSet freeSet{nullptr, roots, IndexList(localSize, -1)};
  for (PetscInt i = 0; i < leaves; ++i)
    if (const PetscInt target = targets != nullptr ? targets[i] : i; sources[i].rank == rank && target < localSize)
      freeSet.places[target] = sources[i].index;
  return comm.onAllRanks(holdsOwnUnknownsOnce(freeSet)) ? std::optional(std::move(freeSet)) : std::nullopt;
}

Owned<Mat> padSubmatrix(const MpiCommunicator &comm, Mat submatrix, const FreeSet &freeSet) {
  const Scalars probe = randomRightVector(submatrix, paddingProbeKey);
  const double imageNorm = normOfScalars(comm, AnyMat(comm, submatrix).times(probe));
  const double gain = imageNorm / normOfScalars(comm, probe);
  Owned<Mat> padded;
  check(createShell(comm.mpi(), padded.out(), [&](Mat mat) {
    makeShell(mat, std::make_unique<PaddedSubmatrix>(commOf(mat), submatrix, freeSet, std::isnormal(gain) ? gain : 1),
              1, 1);
  }));
  return padded;
}

} // namespace fioinv
