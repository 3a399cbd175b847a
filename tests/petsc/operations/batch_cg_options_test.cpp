// KSPMatSolve() with batchcg against the same call with PETSc's cg, under all that KSPSolve() does around a method.
#include "petsc/pc_support.hpp"
#include "petsc/vectors.hpp"

namespace fioinv::testing {
namespace {

using KspTweak = std::function<void(KSP)>;

struct BlockSolution {
  Owned<Mat> X;
  KSPConvergedReason reason;
  PetscInt iterations, totalIterations;
};

int hookCalls = 0;

class BatchCgLikeCg : public ::testing::Test {
protected:
  // Each solve has its own S and B, because diagonal scaling changes them.
  BlockSolution solveBy(const std::string &method, const std::string &options, const KspTweak &tweak = {}) const {
    const Owned<Mat> S = makeS();
    const Owned<Mat> B = rightHandSides(S);
    const Owned<Mat> X = randomBlock(randomInput(S), 3, 2);
    const Solver solver(S, S, "-ksp_max_it 200 -ksp_rtol 1e-7 -pc_type jacobi -ksp_type " + method + " " + options);
    const ScopedOptions ofInnerSolvers(options);
    // PCDEFLATION starts from X even when no guess was announced.
    if (options.find("guess_nonzero") == std::string::npos) check(MatZeroEntries(X));
    if (tweak) tweak(solver.ksp());
    check(KSPMatSolve(solver.ksp(), B, X));
    PetscInt total = 0;
    check(KSPGetTotalIterations(solver.ksp(), &total));
    return {X, solver.reason(), solver.iterations(), total};
  }

  // The last column is the smallest, and takes the fewest steps.
  Owned<Mat> rightHandSides(Mat S) const {
    Owned<Mat> B = randomBlock(randomInput(S), 3);
    if (dominant.get() == nullptr) {
      dominant = randomInput(S);
      for (int power = 0; power < 150; ++power) dominant = times(S, dominant);
      check(VecNormalize(dominant, nullptr));
    }
    ScalarWriter(B.get()).scalars().col(2) = 1e-3 * ScalarReader(dominant.get()).scalars();
    return B;
  }

  void expectAgreement(const std::string &options, const KspTweak &tweak = {}) const {
    SCOPED_TRACE(options);
    const BlockSolution expected = solveBy("cg", options, tweak);
    const BlockSolution found = solveBy("batchcg", options, tweak);
    EXPECT_LT(relativeError(found.X, expected.X), 1e-10);
    EXPECT_EQ(found.reason, expected.reason);
    EXPECT_EQ(found.totalIterations, expected.totalIterations);
  }

  mutable Owned<Vec> dominant; // eigenvector of S
  std::function<Owned<Mat>()> makeS = [] { return matOfEntries(MATAIJ, 42, 42, smoother(7, 6)); };
};

TEST_F(BatchCgLikeCg, UnderEachOption) {
  for (const char *options :
       {"-ksp_diagonal_scale -ksp_diagonal_scale_fix", "-ksp_diagonal_scale",
        "-ksp_diagonal_scale -ksp_diagonal_scale_fix -ksp_initial_guess_nonzero -ksp_matsolve_batch_size 2",
        "-ksp_diagonal_scale -ksp_diagonal_scale_fix -pc_type fioinv", "-ksp_knoll", "-ksp_guess_type fischer",
        "-ksp_initial_guess_nonzero", "-ksp_initial_guess_nonzero -ksp_converged_use_initial_residual_norm",
        "-ksp_initial_guess_nonzero -ksp_converged_use_min_initial_residual_norm -ksp_norm_type natural",
        "-ksp_check_norm_iteration 20", "-ksp_convergence_test skip -ksp_max_it 3", "-ksp_norm_type none -ksp_max_it 3",
        "-ksp_converged_maxits -ksp_max_it 3", "-ksp_atol 1e-5", "-ksp_cg_single_reduction", "-ksp_max_it 2"})
    expectAgreement(options);
}

TEST_F(BatchCgLikeCg, WithEachPreconditioner) {
  makeS = [] {
    return matOfEntries(MATAIJ, 42, 42, [](PetscInt i, PetscInt j) { return PetscRealPart(smoother(7, 6)(i, j)); });
  };
  for (const char *type :
       {"none", "deflation", "sor", "bjacobi", "bjacobi -pc_bjacobi_local_blocks 2",
        "asm -pc_asm_type basic -pc_asm_local_blocks 2 -mat_partitioning_type current", "gasm -pc_gasm_type basic",
        "gamg", "redundant", "ksp -ksp_ksp_type cg -ksp_pc_type jacobi -ksp_ksp_rtol 1e-13",
        "ksp -ksp_ksp_type richardson -ksp_pc_type jacobi -ksp_ksp_max_it 3 -ksp_error_if_not_converged"})
    expectAgreement(concatenate("-pc_type ", type));
  if (worldSize() == 1) expectAgreement("-pc_type eisenstat"); // on more ranks PETSc refuses it for this Mat
}

TEST_F(BatchCgLikeCg, OnAComplexSymmetricMat) {
  if (realScalars) GTEST_SKIP() << "real scalars have no such option";
  makeS = [] {
    return matOfEntries(MATAIJ, 42, 42,
                        [](PetscInt i, PetscInt j) { return smoother(7, 6)(std::min(i, j), std::max(i, j)); });
  };
  expectAgreement("-ksp_cg_type symmetric");
}

TEST_F(BatchCgLikeCg, OnANeumannLaplacianWithInconsistentData) {
  for (const bool byFlag : {false, true}) {
    makeS = [byFlag] {
      Owned<Mat> S = matOfEntries(MATAIJ, 20, 20, [](PetscInt i, PetscInt j) {
        return i == j ? 2 - (i % 19 == 0 ? 1 : 0) : (std::abs(i - j) == 1 ? -1 : 0);
      });
      Owned<MatNullSpace> constants;
      check(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, nullptr, constants.out()));
      check(MatSetNullSpace(S, constants));
      check(byFlag ? MatSetOption(S, MAT_SYMMETRIC, PETSC_TRUE) : MatSetTransposeNullSpace(S, constants));
      return S;
    };
    expectAgreement("-pc_type none");
    EXPECT_GT(solveBy("batchcg", "").reason, 0);
  }
}

TEST_F(BatchCgLikeCg, HooksRunForEachColumn) {
  const auto doubleSolution = [](KSP, Vec, Vec x, void *) { return VecScale(x, 2); };
  const auto setGuess = [](KSP, Vec, Vec x, void *) { return VecSet(x, 1); };
  expectAgreement("", [&](KSP ksp) { check(KSPSetPostSolve(ksp, doubleSolution, nullptr)); });
  expectAgreement("-ksp_initial_guess_nonzero -ksp_max_it 2",
                  [&](KSP ksp) { check(KSPSetPreSolve(ksp, setGuess, nullptr)); });
  hookCalls = 0;
  expectAgreement("-pc_type shell", [](KSP ksp) {
    PC pc = nullptr;
    check(KSPGetPC(ksp, &pc));
    check(PCShellSetApply(pc, [](PC, Vec x, Vec y) { return VecCopy(x, y); }));
    check(PCShellSetPostSolve(pc, [](PC, KSP, Vec, Vec x) {
      ++hookCalls;
      return VecScale(x, 3);
    }));
  });
  EXPECT_EQ(hookCalls, 6);
}

TEST_F(BatchCgLikeCg, TheUsersTestJudgesEachColumn) {
  const auto relativeToData = [](KSP ksp, PetscInt, PetscReal norm, KSPConvergedReason *reason,
                                 void *) -> PetscErrorCode {
    Vec b = nullptr;
    PetscReal size = 0;
    PetscCall(KSPGetRhs(ksp, &b));
    PetscCall(VecNorm(b, NORM_2, &size));
    *reason = norm < 1e-4 * size ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
    return PETSC_SUCCESS;
  };
  expectAgreement("", [&](KSP ksp) { check(KSPSetConvergenceTest(ksp, relativeToData, nullptr, nullptr)); });
}

TEST_F(BatchCgLikeCg, EigenvalueEstimatesAndTheirMonitorAreThoseOfCg) {
  const Owned<Mat> S = makeS();
  const Owned<Mat> B = rightHandSides(S);
  const Owned<Mat> X = randomBlock(randomInput(S), 3);
  const auto monitor = [](KSP ksp, PetscInt, PetscReal, void *seen) {
    auto &[largest, smallest] = static_cast<std::vector<std::pair<double, double>> *>(seen)->emplace_back();
    return KSPComputeExtremeSingularValues(ksp, &largest, &smallest);
  };
  std::vector<std::pair<double, double>> byCg;
  std::vector<std::pair<double, double>> byBatch;
  for (const auto &[method, seen] : {std::pair("cg", &byCg), std::pair("batchcg", &byBatch)}) {
    const Solver solver(S, S, concatenate("-pc_type none -ksp_type ", method));
    check(KSPSetComputeSingularValues(solver.ksp(), PETSC_TRUE));
    check(KSPMonitorSet(solver.ksp(), monitor, seen, nullptr));
    check(KSPMatSolve(solver.ksp(), B, X));
    check(monitor(solver.ksp(), 0, 0, seen));
  }
  EXPECT_GT(byCg.back().first, 6);
  EXPECT_EQ(byBatch, byCg);
}

TEST_F(BatchCgLikeCg, TheSlowestColumnAndAnyFailureAreReportedInAllBatchSizes) {
  for (const std::string route : {"-pc_type none", "-pc_type none -ksp_check_norm_iteration 0"}) {
    const BlockSolution whole = solveBy("batchcg", route);
    const PetscInt ofLast = solveBy("cg", route).iterations;
    EXPECT_GT(whole.iterations, ofLast + 1);
    for (const std::string size : {"1", "2"}) {
      const std::string options = concatenate(route, " -ksp_matsolve_batch_size ", size);
      EXPECT_EQ(solveBy("batchcg", options).iterations, whole.iterations);
      EXPECT_EQ(solveBy("batchcg", concatenate(options, " -ksp_max_it ", ofLast + 1)).reason, KSP_DIVERGED_ITS);
    }
  }
}

TEST_F(BatchCgLikeCg, OrdinarySolvesStayTogether) {
  const auto countStarts = [](KSP, PetscInt iteration, PetscReal, void *starts) -> PetscErrorCode {
    *static_cast<int *>(starts) += iteration == 0 ? 1 : 0;
    return PETSC_SUCCESS;
  };
  for (const auto &[options, expected] :
       {std::pair("-pc_type fioinv", 1), std::pair("-pc_type none -ksp_error_if_not_converged", 1),
        std::pair("-ksp_initial_guess_nonzero", 1), std::pair("-pc_type bjacobi", 1), std::pair("-ksp_knoll", 3)}) {
    int starts = 0;
    solveBy("batchcg", options, [&](KSP ksp) { check(KSPMonitorSet(ksp, countStarts, &starts, nullptr)); });
    EXPECT_EQ(starts, expected) << options;
  }
}

TEST_F(BatchCgLikeCg, RunningOutOfIterationsIsAnErrorOnlyInTheOuterSolver) {
  const std::string strict = "-ksp_error_if_not_converged ";
  const Owned<Mat> S = makeS();
  const Solver solver(S, S, strict + "-ksp_type batchcg -pc_type none -ksp_max_it 2");
  EXPECT_TRUE(
      failsWith("DIVERGED_ITS", [&] { return KSPMatSolve(solver.ksp(), rightHandSides(S), rightHandSides(S)); }));
  EXPECT_GT(
      solveBy("batchcg", strict + "-pc_type ksp -ksp_ksp_type batchcg -ksp_pc_type jacobi -ksp_ksp_max_it 4").reason,
      0);
}

} // namespace
} // namespace fioinv::testing
