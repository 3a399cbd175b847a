// With K^H diag(w) K = 0, S is its penalty alone, in whichever way the zero comes about.
#include "petsc/pc_support.hpp"

#include <algorithm>

namespace fioinv::testing {
namespace {

Formulas silenced(Formulas formulas) {
  formulas.amplitude = [](const double *, const double *) { return 0; };
  return formulas;
}

Owned<Mat> silentIndexedMat() {
  const auto phase = [](PetscInt rows, const PetscInt *, PetscInt cols, const PetscInt *, PetscReal *out,
                        void *) -> PetscErrorCode {
    std::fill_n(out, rows * cols, 0.25);
    return PETSC_SUCCESS;
  };
  const auto amplitude = [](PetscInt rows, const PetscInt *, PetscInt cols, const PetscInt *, PetscComplex *out,
                            void *) -> PetscErrorCode {
    std::fill_n(out, rows * cols, 0);
    return PETSC_SUCCESS;
  };
  const PetscInt unknowns = 24;
  Owned<Mat> K;
  check(MatCreateFIOIndexed(PETSC_COMM_WORLD, PETSC_DECIDE, 30, 1, &unknowns, phase, amplitude, nullptr, K.out()));
  return K;
}

Owned<Mat> withConstantMaps(Mat K, double value) {
  const Owned<Vec> map = randomInput(K);
  check(VecSet(map, value));
  return channelMat(K, {map, map});
}

void expectPenaltyInverted(Mat K, Vec w) {
  const Owned<Mat> S = normalMat(K, w, 2);
  const Owned<Mat> identity = sparseLike(S, [](PetscInt i, PetscInt j) { return i == j ? 1 : 0; });
  const auto chain = [](PetscInt i, PetscInt j) { return i == j ? 3 : (std::abs(i - j) == scalarsPerValue ? -1 : 0); };
  for (const Owned<Mat> &R : {identity, sparseLike(S, chain)}) {
    if (R.get() != identity.get()) check(MatFIONormalSetRegularizer(S, R));
    Owned<Mat> truth;
    check(MatDuplicate(R, MAT_COPY_VALUES, truth.out()));
    check(MatScale(truth, 2));
    for (const char *options :
         {"-pc_fioinv_method factor", "-pc_fioinv_method symbol", "-pc_fioinv_solves 1", "-pc_type jacobi"})
      EXPECT_TRUE(solves(Solver(S, S, concatenate("-ksp_type cg ", options)), truth, 30)) << options;
  }
}

TEST(ZeroOperator, AZeroAmplitudeLeavesThePenaltyForEachConstructor) {
  const Formulas grid = silenced(wave({24}, {24}));
  const Formulas plane = silenced(wave({6, 7}, {6, 5}));
  const Formulas points = silenced(scattered(wave({24}, {24}), 40));
  const Owned<Mat> onSpace = fioMat(grid);
  check(MatFIOSetDomain(onSpace, MAT_FIO_SPACE));
  int number = 0;
  for (const Owned<Mat> &K : {fioMat(grid), fioMat(plane), fioMat(points), silentIndexedMat(), onSpace,
                              withConstantMaps(fioMat(points), 1)}) {
    SCOPED_TRACE(number++);
    expectPenaltyInverted(K, nullptr);
  }
}

TEST(ZeroOperator, EveryTypeOfProductHoldsIt) {
  const Formulas formulas = silenced(wave({24}, {24}));
  for (const char *type : {"id", "spectral", "nufft"}) {
    SCOPED_TRACE(type);
    const ScopedOptions options(concatenate("-mat_fio_type ", type));
    const Owned<Mat> K = fioMat(formulas);
    expectPenaltyInverted(K, nullptr);
    EXPECT_TRUE(contains(printedView(K), "amplitude vanishes at every point)"));
    PetscReal error = 1;
    check(MatFIOEstimateError(K, &error));
    EXPECT_EQ(error, 0);
  }
  const Owned<Mat> S = normalMat(fioMat(formulas), nullptr, 1);
  check(MatFIONormalSetProductType(S, MAT_FIO_NORMAL_CONVOLUTION));
  EXPECT_EQ(relativeError(times(S, randomInput(S)), randomInput(S)), 0);
}

TEST(ZeroOperator, ZeroWeightsMapsAndScalingsLeaveThePenalty) {
  for (const Formulas &formulas : {wave({24}, {24}), scattered(wave({6, 5}, {6, 5}, 0), 400)}) {
    const Owned<Mat> K = fioMat(formulas);
    const Owned<Vec> zeros = randomOutput(K);
    check(VecSet(zeros, 0));
    expectPenaltyInverted(K, zeros);
    expectPenaltyInverted(withConstantMaps(K, 0), nullptr);
    Owned<Mat> scaled;
    check(MatDuplicate(K, MAT_COPY_VALUES, scaled.out()));
    check(MatDiagonalScale(scaled, zeros, nullptr));
    expectPenaltyInverted(scaled, nullptr);
    check(MatScale(K, 0));
    expectPenaltyInverted(K, nullptr);
    const Owned<Mat> S = normalMat(fioMat(formulas), nullptr, 1);
    check(MatScale(S, 0));
    check(MatShift(S, 2));
    EXPECT_TRUE(solves(Solver(S, S, "-ksp_type cg"), S, 2));
  }
}

TEST(ZeroOperator, AShiftOfKOrOfThePreconditionerSuffices) {
  const Formulas formulas = silenced(wave({24}, {24}));
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> S = normalMat(K, nullptr, 2);
  EXPECT_TRUE(solves(Solver(S, K, "-ksp_type preonly -pc_fioinv_shift 2"), S, 1, 1e-6));
  const Solver hopeless(K, K, "-ksp_type preonly");
  EXPECT_TRUE(contains(outputOf(PETSC_STDERR, [&] { check(hopeless.trySolve()); }), "The operator is zero"));
  EXPECT_EQ(hopeless.reason(), KSP_DIVERGED_PC_FAILED);
  check(MatShift(K, 3));
  EXPECT_TRUE(solves(Solver(K, K, "-ksp_type preonly"), K, 1, 1e-6));
}

} // namespace
} // namespace fioinv::testing
