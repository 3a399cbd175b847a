// The PCFIOInvPosterior functions by each route, on any number of ranks.
#include "petsc/pc_support.hpp"
#include "petsc/vectors.hpp"

namespace fioinv::testing {
namespace {

double entrySum(Vec vector) {
  PetscScalar sum = 0;
  check(VecSum(vector, &sum));
  return PetscRealPart(sum);
}

TEST(PcErrorBars, ReferToTheTrueOperatorByEachRoute) {
  constexpr double shift = 0.5;
  constexpr PetscInt draws = 15;
  const Formulas formulas = scattered(wave({20}, {20}), 45);
  const Owned<Mat> K = fioMat(formulas);
  check(MatFIOSetTolerance(K, 1e-2));
  const Owned<Mat> dense = denseMat(formulas);
  const Owned<Mat> S = normalMat(K, nullptr, shift);
  PetscInt size = 0;
  check(MatGetSize(S, &size, nullptr));
  for (const auto &[name, method] :
       {std::pair("factor", PC_FIOINV_METHOD_FACTOR), std::pair("symbol", PC_FIOINV_METHOD_SYMBOL)}) {
    const Solver solver(S, S, concatenate("-ksp_type cg -pc_fioinv_posterior_tol 1e-4 -pc_fioinv_method ", name));
    PCFIOInvMethod used = PC_FIOINV_METHOD_AUTO;
    check(PCFIOInvGetPosteriorMethod(solver.pc(), &used));
    EXPECT_EQ(used, method);

    PetscReal logarithm = 0;
    PetscReal error = 0;
    check(PCFIOInvPosteriorLogDeterminant(solver.pc(), 64, 1, &logarithm, &error));
    EXPECT_LT(std::abs(logarithm - denseLogDeterminant(dense, shift)), error);
    EXPECT_LT(error, 0.01);
    check(PCFIOInvGetMethodInUse(solver.pc(), &used));
    EXPECT_EQ(used, method);

    // tr K S^-1 K^H + shift tr S^-1 = N
    const Owned<Vec> variance = randomInput(K);
    const Owned<Vec> errors = randomInput(K);
    const Owned<Vec> leverage = randomOutput(K);
    check(PCFIOInvPosteriorVariance(solver.pc(), nullptr, PETSC_DECIDE, 0, variance, errors));
    check(PCFIOInvPosteriorVariance(solver.pc(), K, PETSC_DECIDE, 0, leverage, nullptr));
    EXPECT_NEAR(entrySum(leverage) + shift * entrySum(variance), size, 1e-4 * size);
    EXPECT_LT(entrySum(errors), 1e-4 * entrySum(variance));
    const Owned<Vec> sampled = randomInput(K);
    check(PCFIOInvPosteriorVariance(solver.pc(), nullptr, 16, 2, sampled, nullptr));
    EXPECT_LT(relativeError(sampled, variance), 0.4);

    // x^H S x has the mean N
    const Owned<Mat> X = randomBlock(variance, draws);
    check(PCFIOInvPosteriorSample(solver.pc(), 3, X, &error));
    EXPECT_LE(error, 1e-4);
    double energy = 0;
    for (PetscInt j = 0; j < draws; ++j) {
      ScalarWriter(sampled.get()).scalars() = ScalarReader(X.get()).scalars().col(j);
      PetscReal form = 0;
      check(VecDotRealPart(normalTimes(dense, nullptr, shift, sampled), sampled, &form));
      energy += form;
    }
    EXPECT_NEAR(energy / (draws * size), 1, 0.2);
    EXPECT_TRUE(contains(solver.view(), "posterior tolerance 0.0001"));
    EXPECT_TRUE(contains(solver.view(), "error bars "));
  }
}

TEST(PcErrorBars, TakeAnAccurateOperatorAndNameMistakes) {
  const Owned<Mat> exact = matOfEntries(MATAIJ, 30, 20, blur(30, 20));
  const Owned<Mat> rough =
      matOfEntries(MATAIJ, 30, 20, [](PetscInt i, PetscInt j) { return 1.02 * blur(30, 20)(i, j); });
  const Owned<Mat> S = normalMat(rough, nullptr, 0.1);
  const Solver solver(S, S, "-ksp_type cg");
  PC pc = solver.pc();
  PetscReal ofG = 1;
  check(PCFIOInvGetPosteriorErrors(pc, &ofG, nullptr));
  EXPECT_LT(ofG, 1e-3);
  check(PCFIOInvSetAccurateOperator(pc, exact));
  check(PCFIOInvGetPosteriorErrors(pc, &ofG, nullptr));
  EXPECT_NEAR(ofG, 0.045, 0.015);
  PetscInt64 products = 0;
  const Owned<Vec> variance = randomInput(exact);
  check(PCFIOInvPosteriorVariance(pc, nullptr, 4, 0, variance, nullptr));
  check(PCFIOInvGetPosteriorProducts(pc, &products));
  EXPECT_GE(products, 4);

  const Owned<Mat> other = matOfEntries(MATAIJ, 20, 7, blur(20, 7));
  EXPECT_TRUE(failsWith("columns of A", [&] { return PCFIOInvPosteriorVariance(pc, other, 1, 0, variance, nullptr); }));
  EXPECT_TRUE(failsWith("must be dense", [&] { return PCFIOInvPosteriorSample(pc, 0, other, nullptr); }));
  EXPECT_TRUE(failsWith("-pc_fioinv_posterior_tol", [&] { return PCFIOInvSetPosteriorTolerance(pc, -1); }));
  check(PCFIOInvSetAccurateOperator(pc, other));
  EXPECT_TRUE(failsWith("PCFIOInvSetAccurateOperator", [&] { return PCFIOInvGetPosteriorErrors(pc, &ofG, nullptr); }));
}

} // namespace
} // namespace fioinv::testing
