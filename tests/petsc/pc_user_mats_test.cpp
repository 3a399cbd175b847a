// Other people's Mats: their types, layouts, orderings and communicators.
#include "petsc/pc_support.hpp"

#include <numeric>
#include <petscdmda.h>
#include <petsctao.h>

namespace fioinv::testing {
namespace {

int blockProductCalls = 0;

template <bool transposed>
PetscErrorCode countedBlockProduct(Mat shell, Mat X, Mat Y, void * /*context*/) {
  ++blockProductCalls;
  Owned<Mat> result;
  PetscCall((transposed ? MatTransposeMatMult : MatMatMult)(matBehind(shell), X, MAT_INITIAL_MATRIX, PETSC_DEFAULT,
                                                            result.out()));
  return MatCopy(result, Y, SAME_NONZERO_PATTERN);
}

// The Mat's column j is unknown natural[j] of the formula.
Owned<Mat> reorderedMat(const EntryFormula &entry, const std::vector<PetscInt> &natural, PetscInt localCols) {
  const auto size = static_cast<PetscInt>(natural.size());
  return matOfEntries(
      MATAIJ, size, size, [&](PetscInt i, PetscInt j) { return entry(natural[i], natural[j]); }, localCols);
}

// A file is in natural order, so it fits the naturally ordered Mat only if the solver found the right order.
void expectNaturalOrder(const Solver &solver, Mat mat, const EntryFormula &entry, const std::string &grid) {
  const ScratchFile file;
  check(PCFIOInvSetSaveFile(solver.pc(), file.path().c_str()));
  EXPECT_TRUE(solves(solver, mat, 5));
  EXPECT_TRUE(contains(solver.view(), "unknowns: " + grid));
  PetscInt size = 0;
  check(MatGetSize(mat, &size, nullptr));
  const Owned<Mat> natural = matOfEntries(MATAIJ, size, size, entry);
  EXPECT_TRUE(solves(Solver(natural, natural, "-ksp_type cg -pc_fioinv_pmat normal -pc_fioinv_load " + file.path()),
                     natural, 5));
}

TEST(PcUserMats, DenseSparseAndShellMatsAreInvertedSquareOrNot) {
  for (const PetscInt rows : {170, 230}) {
    const Owned<Mat> dense = matOfEntries(MATDENSE, rows, 170, blur(rows, 170));
    const Owned<Mat> sparse = matOfEntries(MATAIJ, rows, 170, blur(rows, 170));
    const Owned<Mat> shell = shellAround(sparse);
    const Owned<Mat> adjointOnly =
        shellAround(sparse, {MATOP_MULT, realScalars ? MATOP_MULT_TRANSPOSE : MATOP_MULT_HERMITIAN_TRANSPOSE});
    const Owned<Vec> b = randomOutput(dense);
    const Owned<Vec> expected = denseLeastSquares(dense, b);
    for (Mat K : {dense.get(), sparse.get(), shell.get(), adjointOnly.get()}) {
      const Solver solver(K, K, rows == 170 ? "-ksp_type gmres" : "-ksp_type lsqr");
      EXPECT_LT(relativeError(solver.solve(b), expected), 1e-7);
      EXPECT_LE(solver.iterations(), 5);
    }
  }
}

TEST(PcUserMats, AShellsBlockProductIsUsedAndItsShiftIsNotLost) {
  const Owned<Mat> sparse = matOfEntries(MATAIJ, 140, 140, blur(140, 140));
  const Owned<Mat> shell = shellAround(sparse);
  check(MatShellSetMatProductOperation(shell, MATPRODUCT_AB, nullptr, countedBlockProduct<false>, nullptr, MATDENSE,
                                       MATDENSE));
  check(MatShellSetMatProductOperation(shell, MATPRODUCT_AtB, nullptr, countedBlockProduct<true>, nullptr, MATDENSE,
                                       MATDENSE));
  blockProductCalls = 0;
  const Solver solver(shell, shell);
  EXPECT_TRUE(solves(solver, sparse, 5));
  EXPECT_GT(blockProductCalls, 0);
  check(MatShift(shell, 2));
  EXPECT_TRUE(solves(solver, shell, 5));
}

TEST(PcUserMats, AFlaggedMatIsSUnlessDeclaredForward) {
  const Owned<Mat> mat = matOfEntries(MATAIJ, 90, 90, smoother(90, 1));
  check(MatSetOption(mat, MAT_HERMITIAN, PETSC_TRUE));
  const Solver asNormal(mat, mat, "-ksp_type cg -pc_fioinv_tol 1e-8");
  const Solver asForward(mat, mat, "-pc_fioinv_pmat forward -pc_fioinv_tol 1e-8");
  EXPECT_TRUE(solves(asNormal, mat, 3));
  EXPECT_TRUE(solves(asForward, mat, 3));
  PetscReal once = 0;
  PetscReal twice = 0;
  check(PCFIOInvGetLogDeterminant(asNormal.pc(), &once));
  check(PCFIOInvGetLogDeterminant(asForward.pc(), &twice));
  EXPECT_NEAR(twice, 2 * once, 1e-5);
}

TEST(PcUserMats, AWrapperAroundAProductOnlyHessianIsS) {
  const Owned<Mat> mat = matOfEntries(MATAIJ, 60, 60, smoother(60, 1));
  const Owned<Mat> hessian = shellAround(mat, {MATOP_MULT});
  Mat part = hessian;
  Owned<Mat> sum;
  check(MatCreateComposite(PETSC_COMM_WORLD, 1, &part, sum.out()));
  EXPECT_TRUE(solves(Solver(sum, sum, "-ksp_type cg"), mat, 4));
}

TEST(PcUserMats, RealAndComplexMatsWorkInTheFourierBasis) {
  const Owned<Mat> K = matOfEntries(MATAIJ, 151, 151, blur(151, 151));
  const Solver solver(K, K, "-pc_fioinv_basis fourier");
  EXPECT_TRUE(solves(solver, K, 5));
  EXPECT_EQ(solver.statistics().basis, PC_FIOINV_BASIS_FOURIER);
  const auto applyHalf = [&] { return PCApplySymmetricRight(solver.pc(), randomInput(K, 1), randomInput(K, 2)); };
  const Outcome half = outcomeOf(applyHalf);
  EXPECT_TRUE(realScalars ? contains(half.message, "-pc_fioinv_basis native")
                          : ::testing::AssertionResult(half.code == 0));
}

TEST(PcUserMats, AShellHessianOnPairsTakesTheGridOfItsComplexEntries) {
  const Formulas formulas = wave({11, 9}, {11, 9});
  const Owned<Mat> pairs = denseMat(formulas);
  const Owned<Mat> S = petscNormalMat(pairs);
  const Owned<Mat> hessian = shellAround(S, {MATOP_MULT});
  const Solver solver(hessian, hessian, "-ksp_type cg -pc_fioinv_grid 11,9");
  EXPECT_TRUE(solves(solver, S, 4));
  EXPECT_TRUE(contains(solver.view(), realScalars ? "unknowns: 11 x 9 (re, im) pairs" : "unknowns: 11 x 9,"));
}

TEST(PcUserMats, AnyLayoutWorksEvenOneThatSplitsPairs) {
  constexpr PetscInt size = 134;
  const PetscInt last = worldSize() - 1;
  const PetscInt share = worldRank() == last ? size - 7 * (last / 2) : 7 * (worldRank() % 2);
  // With real scalars this is a complex operator on pairs.
  const auto entry = [](PetscInt i, PetscInt j) {
    const double angle = 0.1 * static_cast<double>(i - i % 2);
    if (i / 2 == j / 2) return PetscScalar(i == j ? 3 * std::cos(angle) : 3 * std::sin(angle) * (i < j ? -1 : 1));
    return PetscScalar(j == i + 2 ? 1 : 0);
  };
  const Owned<Mat> K = matOfEntries(MATAIJ, size, size, entry, share);
  const Solver solver(K, K);
  EXPECT_TRUE(solves(solver, K, 5));
  EXPECT_TRUE(contains(solver.view(), realScalars ? "unknowns: 67 (re, im) pairs" : "unknowns: 134"));
}

TEST(PcUserMats, SubCommunicatorsSolveSideBySide) {
  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(PETSC_COMM_WORLD, worldRank() % 2, 0, &half);
  {
    const PetscInt n = 100 + 37 * (worldRank() % 2);
    const Formulas formulas = wave({n}, {n});
    const Owned<Mat> K = fioMat(formulas, half);
    EXPECT_TRUE(solves(Solver(K, K), denseMat(formulas, half), 5, 1e-5));
  }
  MPI_Comm_free(&half);
}

TEST(PcGrid, ComesFromADmdaWhoseOrderingIsKept) {
  for (const PetscInt components : {1, 3}) {
    Owned<DM> dm;
    check(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 9, 8, worldSize(), 1,
                       components, 1, nullptr, nullptr, dm.out()));
    check(DMSetUp(dm));
    std::vector<PetscInt> natural(72 * components);
    std::iota(natural.begin(), natural.end(), 0);
    AO ordering = nullptr;
    PetscInt width = 0;
    check(DMDAGetAO(dm, &ordering));
    check(AOPetscToApplication(ordering, 72 * components, natural.data()));
    check(DMDAGetCorners(dm, nullptr, nullptr, nullptr, &width, nullptr, nullptr));

    const EntryFormula entry = smoother(9, 8, components);
    const Owned<Mat> S = reorderedMat(entry, natural, width * 8 * components);
    const Solver solver(S, S, "-ksp_type cg -pc_fioinv_pmat normal");
    check(components == 1 ? PCSetDM(solver.pc(), dm) : MatSetDM(S, dm));
    expectNaturalOrder(solver, S, entry,
                       components == 1 ? "9 x 8, from the DMDA" : "9 x 8 with 3 components, from the DMDA");
  }
}

TEST(PcGrid, ComesFromCoordinatesInAnyOrder) {
  constexpr PetscInt size = 13 * 10;
  std::vector<PetscInt> natural(size);
  for (PetscInt j = 0; j < size; ++j) natural[j] = (47 * j + 5) % size;
  const Owned<Mat> S = reorderedMat(smoother(13, 10), natural, PETSC_DECIDE);
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(S, &first, &end));
  std::vector<PetscReal> points;
  for (PetscInt j = first; j < end; ++j) {
    const PetscInt row = natural[j] / 13;
    points.insert(points.end(), {0.1 * (natural[j] % 13) - 7 + 1e-9 * std::sin(j), 1e3 * row});
  }
  const Solver solver(S, S, "-ksp_type cg -pc_fioinv_pmat normal");
  check(PCSetCoordinates(solver.pc(), 2, end - first, points.data()));
  expectNaturalOrder(solver, S, smoother(13, 10), "13 x 10, from PCSetCoordinates()");

  for (const double move : {0.04, 0.1}) {
    std::vector<PetscReal> moved = points;
    if (worldRank() == 0) moved[0] += move;
    check(PCSetCoordinates(solver.pc(), 2, end - first, moved.data()));
    EXPECT_TRUE(solves(solver, S, 5));
  }
  std::vector<PetscReal> broken = points;
  if (worldRank() == worldSize() - 1) broken[1] = NAN;
  check(PCSetCoordinates(solver.pc(), 2, end - first, broken.data()));
  EXPECT_TRUE(failsWith("not finite", [&] { return PCSetUp(solver.pc()); }));
  check(PCSetCoordinates(solver.pc(), 2, end - first - 1, points.data()));
  EXPECT_TRUE(failsWith("the Mat has 130", [&] { return PCSetUp(solver.pc()); }));
}

TEST(PcGrid, ThatDoesNotMatchIsAnErrorWithBothSizes) {
  const Owned<Mat> K = matOfEntries(MATAIJ, 60, 60, blur(60, 60));
  const Solver solver(K, K, retriable + "-pc_fioinv_grid 7,8");
  EXPECT_TRUE(
      failsWith("7 x 8 of -pc_fioinv_grid has 56 points, but the Mat has 60", [&] { return solver.trySolve(); }));
  EXPECT_TRUE(
      failsWith("30 points, but the Mat has 60", [&] { return Solver(K, K, "-pc_fioinv_grid 5,6").trySolve(); }));
  check(PCFIOInvSetGrid(solver.pc(), 0, nullptr));
  EXPECT_TRUE(solves(solver, K, 5));

  Owned<DM> dm;
  check(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 61, 1, 1, nullptr, dm.out()));
  check(DMSetUp(dm));
  check(MatSetDM(K, dm));
  EXPECT_TRUE(failsWith("a grid of 61", [&] { return Solver(K, K).trySolve(); }));

  const Formulas formulas = wave({4, 6}, {4, 6});
  const Owned<Mat> fio = fioMat(formulas);
  EXPECT_TRUE(failsWith("whose grid is 4 x 6", [&] { return Solver(fio, fio, "-pc_fioinv_grid 48").trySolve(); }));
}

#if !defined(PETSC_USE_COMPLEX)
// ||K x - b||^2 / 2
struct Misfit {
  Mat K;
  Vec b;
};

PetscErrorCode evaluateMisfit(Tao /*tao*/, Vec x, PetscReal *value, Vec gradient, void *context) {
  const Misfit &misfit = *static_cast<Misfit *>(context);
  const Owned<Vec> residual = times(misfit.K, x);
  PetscCall(VecAXPY(residual, -1, misfit.b));
  PetscCall(VecDot(residual, residual, value));
  *value /= 2;
  return MatMultTranspose(misfit.K, residual, gradient);
}

TEST(PcUserMats, TaoTakesItByOptionsAlone) {
  check(FIOInvInitializePackage());
  const ScopedOptions options("-tao_type nls -tao_nls_pc_type fioinv -tao_nls_ksp_type cg -tao_nls_ksp_rtol 1e-10");
  const Owned<Mat> K = matOfEntries(MATDENSE, 200, 150, blur(200, 150));
  const Owned<Mat> S = petscNormalMat(K);
  const Owned<Mat> hessian = shellAround(S, {MATOP_MULT});
  const Owned<Vec> b = randomOutput(K);
  const Owned<Vec> x = randomInput(K);
  Misfit misfit{K, b};
  Owned<Tao> tao;
  check(TaoCreate(PETSC_COMM_WORLD, tao.out()));
  check(TaoSetSolution(tao, x));
  check(TaoSetObjectiveAndGradient(tao, nullptr, evaluateMisfit, &misfit));
  check(TaoSetHessian(
      tao, hessian, hessian, [](Tao, Vec, Mat, Mat, void *) -> PetscErrorCode { return PETSC_SUCCESS; }, nullptr));
  check(TaoSetFromOptions(tao));
  check(TaoSolve(tao));
  PetscInt iterations = 0;
  check(TaoGetLinearSolveIterations(tao, &iterations));
  EXPECT_LE(iterations, 5);
  EXPECT_LT(relativeError(x, denseLeastSquares(K, b)), 1e-7);
}

TEST(PcUserMats, CgneWorksWithRealScalars) {
  const Owned<Mat> K = matOfEntries(MATAIJ, 150, 150, blur(150, 150));
  EXPECT_TRUE(solves(Solver(K, K, "-ksp_type cgne"), K, 6));
}
#endif

} // namespace
} // namespace fioinv::testing
