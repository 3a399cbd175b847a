// The Mat of MatCreateFIONormal(). Its lambda is the shift of its scaling, so that MatShift() and MatScale() act on it.
#include "petsc/any_mat.hpp"
#include "petsc/arguments.hpp"
#include "petsc/mat/fio_mat.hpp"
#include "petsc/mat/shell.hpp"

#include <cmath>

namespace fioinv {
namespace {

struct LocalShape {
  explicit LocalShape(Mat mat) { check(MatGetLocalSize(mat, &rows, &cols)); }
  PetscInt rows = 0;
  PetscInt cols = 0;
};

class NormalMatrix final : public ShellMatrix {
public:
  NormalMatrix(MPI_Comm comm, Mat forward)
      : ShellMatrix(comm, LocalShape(forward).cols, LocalShape(forward).cols), forward_(Owned<Mat>::share(forward)) {
    team().checkpoint();
    check(MatCreateVecs(forward, nullptr, rowPattern_.out()));
  }

  Mat forward() const { return forward_; }
  Vec weights() const { return weights_; }
  bool hasPairedWeights() const { return pairedWeights_; }

  void setWeights(Vec weights) {
    Owned<Vec> copy;
    bool paired = true;
    if (!team().onAllRanks(weights == nullptr)) {
      const ScalarColumn values = checkedWeights(weights);
      paired = team().onAllRanks(hasEqualPairs(values));
      copy = newRowVector();
      ScalarWriter(copy.get()).scalars() = values;
    }
    weights_ = std::move(copy);
    pairedWeights_ = paired;
  }

  void setShift(Mat mat, double lambda) {
    validShift(team(), "lambda", lambda);
    if (std::exchange(scaling().shift, lambda) != lambda) markChanged(mat);
  }

  std::unique_ptr<ShellMatrix> clone() const override { return std::make_unique<NormalMatrix>(*this); }
  bool isHermitian() const override { return true; }

  void multiplyUnscaled(Op /*op*/, const ConstScalarsRef &x, ScalarsRef y, Precision precision) const override {
    if (const ShellMatrix *shell = shellOf(forward_)) {
      Scalars image(shell->localRows(), x.cols());
      shell->multiply(Op::plain, x, image, precision);
      shell->multiply(Op::adjoint, weighed(std::move(image)), y, precision);
      return;
    }
    const AnyMat forward(team(), forward_); // new each time, since a failed product leaves its vectors locked
    y = forward.adjointTimes(weighed(forward.times(x)));
  }

  ScalarColumn unscaledDiagonal() const override {
    if (const ShellMatrix *shell = shellOf(forward_))
      return shell->squaredColumnNorms(localWeights()).cast<PetscScalar>();
    if (holdsEntries(forward_)) return diagonalFromEntries();
    return probeDiagonal(
        [&](const ConstScalarsRef &x, const ScalarsRef &y) { multiplyUnscaled(Op::plain, x, y, Precision::float64); });
  }

  std::vector<std::string> describe() const override {
    MatType type = nullptr;
    check(MatGetType(forward_, &type));
    std::vector<std::string> lines{concatenate("normal matrix K^H ", weights() != nullptr ? "diag(w) " : "",
                                               "K + lambda I with lambda = ", PetscRealPart(scaling().shift),
                                               " and K of type ", type)};
    if (const ShellMatrix *shell = shellOf(forward_))
      for (const std::string &line : shell->describe()) lines.push_back("  " + line);
    return lines;
  }

  void readOptions(Mat mat, OptionItems PetscOptionsObject) override {
    PetscReal lambda = PetscRealPart(scaling().shift);
    PetscBool given = PETSC_FALSE;
    check(PetscOptionsReal("-mat_fio_normal_shift", "The lambda of K^H diag(w) K + lambda I", "MatFIONormalSetShift",
                           lambda, &lambda, &given));
    if (given) setShift(mat, lambda);
  }

private:
  Scalars weighed(Scalars image) const {
    if (weights() != nullptr) image.array().colwise() *= ScalarReader(weights()).scalars().col(0).array();
    return image;
  }

  Owned<Vec> newRowVector() const {
    Owned<Vec> vector;
    team().checkpoint();
    check(VecDuplicate(rowPattern_, vector.out()));
    return vector;
  }

  ScalarColumn checkedWeights(Vec weights) const {
    requireNonNull(weights, "On some ranks only, w");
    ScalarColumn values = localValues(weights);
    if (const PetscInt rows = LocalShape(forward_).rows; values.size() != rows)
      throw FailureError({PETSC_ERR_ARG_SIZ,
                          concatenate("w has ", values.size(), " weights on rank ", team().rank(), ", where K has ",
                                      rows, " rows. Create it with MatCreateVecs(K, NULL, &w)"),
                          Cause::badArgument});
    PetscInt first = 0;
    check(VecGetOwnershipRange(rowPattern_, &first, nullptr));
    for (Index i = 0; i < values.size(); ++i)
      if (const double real = PetscRealPart(values[i]); !std::isfinite(real) || real < 0 || values[i] != real)
        fail(Cause::badArgument, "Weight ", first + i, " is ", values[i],
             ". Weights must be real, finite and not negative");
    return values;
  }

  RealVector localWeights() const {
    if (weights() == nullptr) return RealVector::Ones(LocalShape(forward_).rows);
    return localValues(weights_).real();
  }

  ScalarColumn diagonalFromEntries() const {
    PetscInt first = 0;
    PetscInt cols = 0;
    check(MatGetOwnershipRangeColumn(forward_, &first, nullptr));
    check(MatGetSize(forward_, nullptr, &cols));
    RealVector norms(cols);
    const Owned<Vec> roots = newRowVector();
    ScalarWriter(roots.get()).scalars() = localWeights().cwiseSqrt().cast<PetscScalar>();
    team().checkpoint();
    Owned<Mat> weighted = forward_;
    if (weights() != nullptr) {
      check(MatDuplicate(forward_, MAT_COPY_VALUES, weighted.out()));
      check(MatDiagonalScale(weighted, roots, nullptr));
    }
    check(MatGetColumnNorms(weighted, NORM_2, norms.data()));
    return norms.segment(first, localCols()).cwiseAbs2().cast<PetscScalar>();
  }

  Owned<Mat> forward_;
  Owned<Vec> weights_; // never changed, only replaced
  bool pairedWeights_ = true;
  Owned<Vec> rowPattern_;
};

NormalMatrix *normalMatrixOf(Mat mat) { return dynamic_cast<NormalMatrix *>(shellOf(mat)); }

// For the getters, which are not collective.
template <class Value, class Question>
PetscErrorCode askNormal(Mat mat, Value *answer, Question question, const CallSite &site = CallSite()) {
  const auto body = [&] {
    requireNonNull(answer, "The pointer for the result");
    const NormalMatrix *normal = normalMatrixOf(mat);
    if (normal == nullptr)
      throw FailureError({PETSC_ERR_ARG_WRONG, "The Mat must come from MatCreateFIONormal()", Cause::badArgument});
    *answer = question(*normal);
  };
  return guard(PETSC_COMM_SELF, body, site);
}

} // namespace

std::optional<NormalDescription> describeNormalMat(Mat mat) {
  const NormalMatrix *normal = normalMatrixOf(mat);
  if (normal == nullptr) return std::nullopt;
  const Scaling &scaling = normal->scaling();
  if (scaling.hasVectors() || !scaling.keepsHermitian() || PetscRealPart(scaling.factor) <= 0) return std::nullopt;

  return NormalDescription{normal->forward(), normal->weights(), normal->hasPairedWeights(),
                           PetscRealPart(scaling.factor), PetscRealPart(scaling.shift)};
}

} // namespace fioinv

using namespace fioinv;

PetscErrorCode MatCreateFIONormal(Mat K, Vec w, PetscReal lambda, Mat *S) {
  return createShell(commOf(K), S, [&](Mat mat) {
    requireNonNull(K, "K");
    if (!claimsAdjoint(K))
      fail(Cause::unsupported, "K has no adjoint. Give a shell MATOP_MULT_TRANSPOSE or MATOP_MULT_HERMITIAN_TRANSPOSE");
    auto normal = std::make_unique<NormalMatrix>(commOf(mat), K);
    normal->scaling().shift = validShift(normal->team(), "lambda", lambda);
    normal->setWeights(w);
    PetscInt blockSize = 1;
    check(MatGetBlockSizes(K, nullptr, &blockSize));
    makeShell(mat, std::move(normal), blockSize, blockSize);
  });
}

PetscErrorCode MatFIONormalSetShift(Mat S, PetscReal lambda) {
  return guard(commOf(S), [&] {
    if (NormalMatrix *normal = normalMatrixOf(S)) normal->setShift(S, lambda);
  });
}

PetscErrorCode MatFIONormalSetWeights(Mat S, Vec w) {
  return guard(commOf(S), [&] {
    NormalMatrix *normal = normalMatrixOf(S);
    if (normal == nullptr) return;
    normal->setWeights(w);
    markChanged(S);
  });
}

PetscErrorCode MatFIONormalGetShift(Mat S, PetscReal *lambda) {
  return askNormal(S, lambda, [](const NormalMatrix &normal) { return PetscRealPart(normal.scaling().shift); });
}

PetscErrorCode MatFIONormalGetWeights(Mat S, Vec *w) {
  return askNormal(S, w, [](const NormalMatrix &normal) { return normal.weights(); });
}

PetscErrorCode MatFIONormalGetMat(Mat S, Mat *K) {
  return askNormal(S, K, [](const NormalMatrix &normal) { return normal.forward(); });
}
