// Where Amat is not Pmat: -pc_use_amat, and the break-even. And where -log_view books a setup that has waited.
#include "petsc/unknowns/hessian.hpp"

#include <regex>

namespace fioinv::testing {
namespace {

Owned<Mat> identityLike(Mat mat) {
  PetscInt rows = 0;
  Owned<Mat> identity;
  check(MatGetLocalSize(mat, nullptr, &rows));
  check(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 1, nullptr, 0, nullptr,
                     identity.out()));
  check(MatAssemblyBegin(identity, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(identity, MAT_FINAL_ASSEMBLY));
  check(MatShift(identity, 1));
  return identity;
}

TEST(PcUseAmat, BuildsFromTheHessianAndFollowsItsChanges) {
  for (const auto &[method, most] : {std::pair("factor", 4), std::pair("symbol", 45)}) {
    BlurHessian hessian(24, sitesOfGrid(24));
    const Owned<Mat> stored = hessian.stored();
    const Owned<Mat> regularizer = identityLike(stored);
    const std::string options = cgToSixDigits + "-pc_fioinv_grid 24,24 -pc_fioinv_method " + method;
    for (Mat amat : {hessian.mat(), stored.get()}) {
      const Solver solver(amat, regularizer, options);
      solver.solve(randomOutput(amat));
      EXPECT_GT(solver.iterations(), 80);
      check(PCSetUseAmat(solver.pc(), PETSC_TRUE));
      EXPECT_TRUE(solves(solver, amat, most, 1e-3)) << method;
      EXPECT_TRUE(contains(solver.view(), "-pc_use_amat"));

      const Owned<Vec> scaling = randomWeights(amat);
      check(MatDiagonalScale(amat, scaling, scaling));
      check(MatShift(amat, 0.5));
      EXPECT_TRUE(solves(solver, amat, most, 1e-3)) << method;
      EXPECT_TRUE(solves(Solver(amat, regularizer, options + " -pc_use_amat"), amat, most, 1e-3)) << method;
    }
  }
}

TEST(PcUseAmat, BuildsFromARectangularK) {
  const Owned<Mat> K = matOfEntries(MATAIJ, 150, 100, blur(150, 100));
  EXPECT_TRUE(solves(Solver(K, identityLike(K), "-ksp_type lsqr -pc_use_amat"), K, 6));
}

int numberAfter(const std::string &words, const std::string &text) {
  std::smatch match;
  EXPECT_TRUE(std::regex_search(text, match, std::regex(words + "([0-9]+)"))) << text;
  return match.empty() ? -1 : std::stoi(match[1]);
}

// How far the trial runs depends on the clock, so only what holds for any length is checked.
TEST(BreakEven, ComesFromPlainCgOnAmatItself) {
  BlurHessian hessian(24, sitesOfGrid(24));
  const Owned<Mat> pmat = hessian.stored();
  const std::string options = "-ksp_type cg -ksp_norm_type unpreconditioned -pc_fioinv_grid 24,24 -ksp_rtol ";
  for (const char *tolerance : {"0.15", "1e-6"}) {
    const Owned<Vec> b = times(pmat, randomInput(pmat));
    const Solver plain(pmat, pmat, options + tolerance + " -ksp_max_it 999 -pc_type none");
    plain.solve(b);
    const Solver solver(hessian.mat(), pmat, options + tolerance);
    solver.solve(b);
    hessian.products = 0;
    const std::string view = solver.view();
    const int run = numberAfter("this view ran ", view);
    const int steps = numberAfter("plain CG [^;]* s, in ", view);
    EXPECT_EQ(hessian.products, run);
    EXPECT_GE(run, std::min<PetscInt>(8, plain.iterations()));
    EXPECT_LE(steps, 1.3 * plain.iterations());
    EXPECT_TRUE(steps > run || std::abs(steps - plain.iterations()) <= plain.iterations() / 50) << view;
    EXPECT_EQ(solver.view(), view);
    EXPECT_EQ(hessian.products, run);
  }
}

double loggedFlops(const char *name) {
  PetscLogEvent event = 0;
  PetscEventPerfInfo info{};
  check(PetscLogEventGetId(name, &event));
  check(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, &info));
  return info.flops;
}

TEST(LogView, BooksASetupThatHasWaitedToPcSetUp) {
  PetscLogStage stage = 0; // of its own, since an error in another test leaves PETSc's events open
  check(PetscLogDefaultBegin());
  check(PetscLogStageRegister("Late setups", &stage));
  check(PetscLogStagePush(stage));
  BlurHessian hessian(30, sitesOfGrid(30));
  // One waits for the vectors, and on real scalars the other for its KSP, as under TAO.
  for (const char *grid : {"", "-pc_fioinv_grid 30,30"}) {
    const Solver solver(hessian.mat(), hessian.mat(), cgToSixDigits + grid);
    check(PetscObjectSetTabLevel(asObject(solver.pc()), 1));
    const double setUp = loggedFlops("PCSetUp");
    const double solve = loggedFlops("KSPSolve");
    hessian.productsOf(solver);
    EXPECT_GT(loggedFlops("KSPSolve"), solve);
    EXPECT_GT(loggedFlops("PCSetUp") - setUp, 20 * (loggedFlops("KSPSolve") - solve));
  }
  check(PetscLogStagePop());
}

} // namespace
} // namespace fioinv::testing
