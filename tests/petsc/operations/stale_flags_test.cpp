// Mats whose flags of symmetry have outlived it, against dense copies that have no flags.
#include "petsc/any_mat.hpp"
#include "petsc/pc_support.hpp"

namespace fioinv::testing {
namespace {

constexpr PetscInt stencilSize = 40;

PetscScalar symmetricStencil(PetscInt i, PetscInt j) { return i == j ? 0.6 : (std::abs(i - j) == 1 ? 0.2 : 0); }

Owned<Mat> stencilMat(MatType type) { return matOfEntries(type, stencilSize, stencilSize, symmetricStencil); }

// They keep a Mat invertible, and some flag in some version of PETSc. The last keeps it symmetric.
std::vector<std::function<void(Mat)>> changesThatKeepFlags() {
  return {[](Mat mat) { check(MatDiagonalScale(mat, randomWeights(mat), nullptr)); },
          [](Mat mat) { check(MatDiagonalScale(mat, randomWeights(mat, 2), randomWeights(mat, 3))); },
          [](Mat mat) {
            const auto upper = [](PetscInt i, PetscInt j) { return j == i + 1 ? 0.1 : 0; };
            const Owned<Mat> added =
                matOfEntries(holdsEntries(mat) && !hasType(mat, {MATSEQAIJ, MATMPIAIJ}) ? MATDENSE : MATAIJ,
                             stencilSize, stencilSize, upper);
            check(MatAXPY(mat, 1, added, SUBSET_NONZERO_PATTERN));
          },
          [](Mat mat) { check(MatScale(mat, scalar(1, 2))); }};
}

void forEachStaleMat(const std::function<void(Mat stale, Mat truth)> &test) {
  const Owned<Mat> behind = stencilMat(MATAIJ);
  for (const MatOption flag : {MAT_SYMMETRIC, MAT_HERMITIAN, MAT_SPD}) {
    int number = 0;
    for (const auto &change : changesThatKeepFlags()) {
      const Owned<Mat> truth = stencilMat(MATDENSE);
      change(truth);
      for (const Owned<Mat> &K : {stencilMat(MATAIJ), stencilMat(MATDENSE), shellAround(behind)}) {
        SCOPED_TRACE(concatenate("flag ", flag, ", case ", number++));
        check(MatSetOption(K, flag, PETSC_TRUE));
        change(K);
        test(K, truth);
      }
    }
  }
}

TEST(StaleFlags, TheNormalMatrixHasTheTrueAdjoint) {
  forEachStaleMat([](Mat K, Mat truth) {
    const Owned<Mat> S = normalMat(K, nullptr, 0.1);
    const Owned<Vec> x = randomInput(K);
    EXPECT_LT(relativeError(times(S, x), normalTimes(truth, nullptr, 0.1, x)), 1e-13);
    const MpiCommunicator comm(commOf(K));
    const Scalars block = ScalarReader(randomBlock(x, 2).get()).scalars();
    EXPECT_LT((AnyMat(comm, K).adjointTimes(block) - AnyMat(comm, truth).adjointTimes(block)).norm(), 1e-12);
    const Owned<Vec> rhs = randomInput(K);
    check(MatFIONormalFormRHS(S, x, nullptr, rhs));
    EXPECT_LT(relativeError(rhs, adjointTimes(truth, x)), 1e-13);
  });
}

TEST(StaleFlags, ThePreconditionerTakesTheMatForK) {
  forEachStaleMat([](Mat K, Mat truth) { EXPECT_TRUE(solves(Solver(K, K, "-ksp_type preonly"), truth, 1, 1e-5)); });
}

TEST(StaleFlags, AmatIsKBesideAStoredS) {
  const Owned<Mat> K = stencilMat(MATAIJ);
  check(MatSetOption(K, MAT_HERMITIAN, PETSC_TRUE));
  check(MatDiagonalScale(K, randomWeights(K), nullptr));
  Owned<Mat> S;
  check(MatConvert(normalMat(K), MATDENSE, MAT_INITIAL_MATRIX, S.out()));
  EXPECT_TRUE(solves(Solver(K, S, "-ksp_type preonly"), K, 1, 1e-5));
}

TEST(StaleFlags, AFlagServesAsTheAdjointOfAShellWhileItIsTrue) {
  const Owned<Mat> behind = stencilMat(MATAIJ);
  for (const MatOption flag : {MAT_SYMMETRIC, MAT_HERMITIAN, MAT_SPD}) {
    const Owned<Mat> K = shellAround(behind, {MATOP_MULT});
    const Owned<Mat> truth = stencilMat(MATDENSE);
    check(MatSetOption(K, flag, PETSC_TRUE));
    const Owned<Mat> S = normalMat(K);
    const Owned<Vec> x = randomInput(K);
    for (const PetscScalar factor : {scalar(2, 0), scalar(1, 1)}) {
      check(MatScale(K, factor));
      check(MatScale(truth, factor));
      EXPECT_LT(relativeError(times(S, x), normalTimes(truth, nullptr, 0, x)), 1e-13);
    }
    check(MatDiagonalScale(K, randomWeights(K), nullptr));
    const Outcome outcome = outcomeOf([&] { return MatMult(S, x, randomInput(K)); });
    EXPECT_NE(outcome.code, PETSC_SUCCESS);
    EXPECT_TRUE(contains(outcome.message, "transpose") || contains(outcome.message, "MATOP_MULT_TRANSPOSE"));
  }
}

} // namespace
} // namespace fioinv::testing
