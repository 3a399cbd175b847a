// What the rows take from the host, what they give back, and how they fail.
#include "petsc/compare/compare_support.hpp"
#include "petsc/private_petsc.hpp"

#include <fstream>
#include <petscdmda.h>

namespace fioinv::testing {
namespace {

// A type of PC that does nothing but to note what it was given.
struct Witness {
  std::vector<PetscReal> coordinates;
  DM dm = nullptr, dmOfVector = nullptr;
  Mat amat = nullptr, pmat = nullptr;
  PetscBool usesAmat = PETSC_FALSE;
  int setups = 0;
} witness;

PetscErrorCode setUpWitness(PC pc) {
  ++witness.setups;
  PetscCall(PCGetDM(pc, &witness.dm));
  PetscCall(PCGetUseAmat(pc, &witness.usesAmat));
  return PCGetOperators(pc, &witness.amat, &witness.pmat);
}

PetscErrorCode applyWitness(PC /*pc*/, Vec x, Vec y) {
  PetscCall(VecGetDM(x, &witness.dmOfVector));
  return VecCopy(x, y);
}

PetscErrorCode noteWitnessCoordinates(PC /*pc*/, PetscInt dim, PetscInt count, PetscReal *values) {
  witness.coordinates.assign(values, values + static_cast<std::ptrdiff_t>(dim) * count);
  return PETSC_SUCCESS;
}

PetscErrorCode createWitness(PC pc) {
  PcOperations operations;
  operations.setUp = setUpWitness;
  operations.apply = applyWitness;
  operations.destroy = [](PC own) { return PetscObjectComposeFunction(asObject(own), "PCSetCoordinates_C", nullptr); };
  setOperations(pc, operations);
  return PetscObjectComposeFunction(asObject(pc), "PCSetCoordinates_C", noteWitnessCoordinates);
}

void registerWitness() {
  witness = {};
  check(PCRegister("witness", createWitness));
}

bool optionWasUsed(const char *name) {
  PetscBool used = PETSC_FALSE;
  check(PetscOptionsUsed(nullptr, name, &used));
  return used == PETSC_TRUE;
}

TEST(CompareRows, ObeyTheHostsOptionsUnlessTheyHaveTheirOwn) {
  const Owned<Mat> mat = unevenSmoother(10);
  ComparingHost host(
      mat, mat,
      "-in_ksp_type fiocompare -in_ksp_fiocompare_pcs exact,rough,fioinv,short -in_ksp_rtol 1e-9 "
      "-in_pc_type bjacobi -in_pc_fioinv_grid 10,10 -in_pc_fioinv_method symbol "
      "-in_fiocompare_exact_pc_type fioinv -in_fiocompare_exact_pc_fioinv_method factor "
      "-in_fiocompare_rough_pc_type fioinv -in_fiocompare_rough_ksp_rtol 1e-2 -in_fiocompare_rough_typo 1 "
      "-in_fiocompare_short_pc_type none -in_fiocompare_short_ksp_max_it 3",
      [](KSP ksp) { check(KSPSetOptionsPrefix(ksp, "in_")); });
  const Owned<Vec> b = randomOutput(mat);
  const Owned<Vec> x = host.solve(b);
  EXPECT_LE(host.result("exact").iterations, 3);
  EXPECT_GT(host.result("exact").setupProducts, 100);
  EXPECT_LT(host.result("fioinv").setupProducts, 30);
  EXPECT_LT(host.result("fioinv").residual, 1.1e-9);
  EXPECT_GT(host.result("rough").residual, 1e-5);
  EXPECT_TRUE(contains(host.line("short"), "not converged: DIVERGED_ITS"));
  EXPECT_TRUE(contains(host.view(), "10 x 10"));

  PetscInt iterations = 0; // the last row that converged is returned
  check(KSPGetIterationNumber(host.ksp(), &iterations));
  EXPECT_EQ(iterations, host.result("fioinv").iterations);
  EXPECT_LT(relativeError(times(mat, x), b), 1.1e-9);

  EXPECT_TRUE(optionWasUsed("in_pc_fioinv_grid") && optionWasUsed("in_fiocompare_exact_pc_fioinv_method"));
  EXPECT_FALSE(optionWasUsed("in_fiocompare_rough_typo"));
  const char *value = nullptr;
  PetscBool isLeft = PETSC_TRUE;
  check(PetscOptionsFindPair(nullptr, nullptr, "-in_pc_type", &value, nullptr));
  check(PetscOptionsHasName(nullptr, nullptr, "-in_ksp_max_it", &isLeft));
  EXPECT_STREQ(value, "bjacobi");
  EXPECT_FALSE(isLeft);
}

TEST(CompareRows, PassOptionsOnToTheirMethodsAndInnerSolvers) {
  const Owned<Mat> mat = unevenSmoother(10);
  ComparingHost host(mat, mat,
                     "-ksp_fiocompare_pcs bjacobi,weak,none,long -sub_pc_type lu -ksp_fiocompare_ksp_type gmres "
                     "-ksp_gmres_restart 3 -fiocompare_weak_pc_type bjacobi -fiocompare_weak_sub_pc_type none "
                     "-fiocompare_long_pc_type none -fiocompare_long_ksp_gmres_restart 100");
  host.solve(randomOutput(mat));
  EXPECT_EQ(host.result("weak").iterations, host.result("none").iterations);
  EXPECT_LT(host.result("bjacobi").iterations, host.result("none").iterations / 2);
  EXPECT_LT(host.result("long").iterations, host.result("none").iterations);
}

TEST(CompareRows, AllStartFromTheHostsGuess) {
  const Owned<Mat> mat = unevenSmoother(8);
  const Owned<Vec> x = randomInput(mat);
  const Owned<Vec> b = times(mat, x);
  check(VecScale(x, 1 + 1e-6));
  ComparingHost host(mat, mat,
                     "-ksp_fiocompare_pcs none,again -fiocompare_again_pc_type none -ksp_initial_guess_nonzero");
  host.run([&] { check(KSPSolve(host.ksp(), b, x)); });
  const PetscInt iterations = host.result("none").iterations;
  EXPECT_GT(iterations, 0);
  EXPECT_EQ(host.result("again").iterations, iterations);
  host.solve(b);
  EXPECT_GT(host.result("none").iterations, 2 * iterations);
}

TEST(CompareRows, GetTheMatsTheDmAndTheCoordinatesOfTheHost) {
  registerWitness();
  const Owned<Mat> amat = unevenSmoother(8);
  const Owned<Mat> pmat = unevenSmoother(8);
  Owned<DM> dm;
  Owned<Vec> b;
  check(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 64, 1, 1, nullptr, dm.out()));
  check(DMSetUp(dm));
  check(DMCreateGlobalVector(dm, b.out()));
  check(VecSet(b, 1));
  ComparingHost host(amat, pmat, "-ksp_fiocompare_pcs witness -pc_type jacobi");
  std::vector<PetscReal> coordinates{1, 2, 3, 4.0 + worldRank()};
  check(PCSetDM(host.pc(), dm));
  check(PCSetUseAmat(host.pc(), PETSC_TRUE));
  check(PCSetCoordinates(host.pc(), 2, 2, coordinates.data()));
  Owned<Vec> x;
  check(VecDuplicate(b, x.out()));
  host.run([&] { check(KSPSolve(host.ksp(), b, x)); });
  EXPECT_EQ(witness.coordinates, coordinates);
  EXPECT_TRUE(witness.amat == amat && witness.pmat == pmat && witness.usesAmat == PETSC_TRUE);
  EXPECT_TRUE(witness.dm == dm && witness.dmOfVector == dm);
}

TEST(CompareRows, SetTheHostsPcUpOnlyAsARow) {
  registerWitness();
  const Owned<Mat> mat = unevenSmoother(6);
  ComparingHost host(mat, mat, "-ksp_fiocompare_pcs none -pc_type witness");
  PC own = host.pc();
  check(KSPSetUp(host.ksp()));
  for (int solve = 0; solve < 3; ++solve) {
    host.solve(randomOutput(mat));
    check(MatShift(mat, 1));
    EXPECT_EQ(host.pc(), own);
  }
  EXPECT_EQ(witness.setups, 0);
  check(KSPSetType(host.ksp(), KSPCG));
  host.solve(randomOutput(mat));
  EXPECT_EQ(witness.setups, 1);
  EXPECT_GT(host.reason(), 0);
}

TEST(CompareRows, TakeWhatTheHostSetInItsCode) {
  const Owned<Mat> mat = unevenSmoother(8);
  ComparingHost host(mat, mat, "-ksp_fiocompare_pcs fioinv,symbol", [](KSP ksp) {
    PC pc = nullptr;
    const std::array<PetscInt, 2> grid{8, 8};
    check(KSPSetType(ksp, KSPBCGS));
    check(KSPGetPC(ksp, &pc));
    check(PCSetType(pc, PCFIOINV));
    check(PCFIOInvSetGrid(pc, 2, grid.data()));
  });
  host.solve(randomOutput(mat));
  const std::string view = host.view();
  EXPECT_STREQ(host.result("symbol").method, KSPBCGS);
  EXPECT_TRUE(contains(view, "row fioinv, by bcgs, with the KSP's own PC"));
  const std::size_t symbolRow = view.find("row symbol");
  EXPECT_TRUE(contains(view.substr(symbolRow, view.find("maximum iterations") - symbolRow), "8 x 8"));
}

TEST(CompareRows, SolveSystemsThatAreScaledOrSingular) {
  const Owned<Mat> mat = unevenSmoother(8);
  const Owned<Mat> unscaled = unevenSmoother(8);
  {
    ComparingHost host(mat, mat, "-ksp_fiocompare_pcs none -ksp_diagonal_scale");
    for (unsigned seed = 1; seed < 4; ++seed) {
      const Owned<Vec> x = randomInput(mat, seed);
      EXPECT_LT(relativeError(host.solve(times(unscaled, x)), x), 1e-5);
    }
  }
  const Owned<Mat> ring = matOfEntries(MATAIJ, 20, 20, [](PetscInt i, PetscInt j) {
    return i == j ? 2.0 : -static_cast<double>((i + 1) % 20 == j || (j + 1) % 20 == i);
  });
  Owned<MatNullSpace> constants;
  check(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, nullptr, constants.out()));
  check(MatSetNullSpace(ring, constants));
  check(MatSetTransposeNullSpace(ring, constants));
  ComparingHost host(ring, ring, "-ksp_fiocompare_pcs none,jacobi");
  PetscScalar sum = 1;
  check(VecSum(host.solve(randomOutput(ring)), &sum));
  EXPECT_LT(host.result("jacobi").residual, 1.1e-8);
  EXPECT_LT(PetscAbsScalar(sum), 1e-9);
}

TEST(CompareMethods, SuitAMatThatIsNotHermitianAndItsTranspose) {
  const Owned<Mat> mat = matOfEntries(MATAIJ, 60, 60, blur(60, 60));
  const Owned<Vec> x = randomInput(mat);
  const Owned<Vec> b = times(mat, x);
  ComparingHost host(mat, mat, "");
  EXPECT_LT(relativeError(host.solve(b), x), 1e-6);
  check(MatMultTranspose(mat, x, b));
  const Owned<Vec> found = randomInput(mat, 2);
  host.run([&] { check(KSPSolveTranspose(host.ksp(), b, found)); });
  EXPECT_LT(relativeError(found, x), 1e-6);
  for (const char *row : {"none", "jacobi", "fioinv"}) {
    EXPECT_STREQ(host.result(row).method, KSPGMRES);
    EXPECT_LT(host.result(row).residual, 1.1e-8) << row;
  }
}

TEST(CompareMethods, JudgeLeastSquaresByTheNormalEquations) {
  const Owned<Mat> dense = matOfEntries(MATDENSE, 90, 60, blur(90, 60));
  CountingShell shell(dense, {MATOP_MULT, MATOP_MULT_TRANSPOSE});
  const Owned<Vec> b = randomOutput(dense);
  ComparingHost host(shell, shell, "-ksp_fiocompare_pcs none,fioinv");
  EXPECT_LT(relativeError(host.solve(b), denseLeastSquares(dense, b)), 1e-6);
  const KSPFIOCompareResult plain = host.result("none");
  EXPECT_STREQ(plain.method, KSPLSQR);
  EXPECT_EQ(plain.products, 2 * plain.iterations + 1);
  EXPECT_LE(std::max(plain.residual, host.result("fioinv").residual), 1e-8);
  EXPECT_LT(host.result("fioinv").iterations, plain.iterations);
}

TEST(CompareMethods, StopAtTheTrueResidualThoughTheyHaveAnother) {
  const Owned<Mat> mat = unevenSmoother(8);
  ComparingHost host(mat, mat, "-ksp_fiocompare_pcs jacobi -ksp_fiocompare_ksp_type minres");
  host.solve(randomOutput(mat));
  const KSPFIOCompareResult row = host.result("jacobi");
  EXPECT_LE(row.residual, 1e-8);
  EXPECT_GT(row.residual, 1e-10);
}

TEST(CompareMethods, KeepToTheHostsTrustRegion) {
  if (!realScalars) GTEST_SKIP() << "stcg needs real scalars";
  const Owned<Mat> mat = unevenSmoother(8);
  const Owned<Vec> b = randomOutput(mat);
  ComparingHost host(mat, mat, "-ksp_fiocompare_pcs none,jacobi", [](KSP ksp) { check(KSPSetType(ksp, KSPSTCG)); });
  check(KSPCGSetRadius(host.ksp(), 1e-3));
  const Owned<Vec> x = host.solve(b);
  PetscReal length = 0;
  PetscReal reported = 0;
  PetscReal change = 0;
  PetscScalar linear = 0;
  PetscScalar quadratic = 0;
  check(VecNorm(x, NORM_2, &length));
  check(VecDot(b, x, &linear));
  check(VecDot(times(mat, x), x, &quadratic));
  check(KSPCGGetNormD(host.ksp(), &reported));
  check(KSPCGGetObjFcn(host.ksp(), &change));
  EXPECT_NEAR(length, 1e-3, 1e-9);
  EXPECT_NEAR(reported, length, 1e-9);
  EXPECT_NEAR(change / PetscRealPart(quadratic / 2.0 - linear), 1, 1e-6);
  EXPECT_TRUE(contains(host.line("jacobi"), "stopped: "));
}

TEST(CompareFailures, GetARowEachAndNoTraceback) {
  const Owned<Mat> entries = unevenSmoother(8);
  const CountingShell shell(entries, {MATOP_MULT});
  const Owned<Vec> b = randomOutput(entries);
  ComparingHost host(shell, shell,
                     "-ksp_fiocompare_pcs none,jacobi,ilu,unheard,fioinv,mat -pc_type ilu -pc_fioinv_grid 5,5 "
                     "-fiocompare_mat_ksp_type richardson -ksp_error_if_not_converged");
  for (int solve = 0; solve < 3; ++solve) {
    const std::string noise =
        outputOf(PETSC_STDERR, [&] { EXPECT_LT(relativeError(times(entries, host.solve(b)), b), 1.1e-8); });
    EXPECT_EQ(noise, "");
    for (const char *row : {"jacobi", "ilu", "unheard", "fioinv"}) {
      EXPECT_TRUE(contains(host.line(row), "failed: ")) << row;
      EXPECT_EQ(host.result(row).reason, KSP_DIVERGED_PC_FAILED) << row;
    }
    EXPECT_TRUE(contains(host.line("jacobi"), "MATOP_GET_DIAGONAL"));
    EXPECT_TRUE(contains(host.line("ilu"), "ILU"));
    EXPECT_TRUE(contains(host.line("unheard"), "-fiocompare_unheard_pc_type"));
    EXPECT_TRUE(contains(host.line("fioinv"), "-pc_fioinv_grid"));
    EXPECT_TRUE(contains(host.line("mat"), "not converged: DIVERGED_DTOL"));
  }
  EXPECT_TRUE(contains(host.view(), "row none"));
}

TEST(CompareFailures, OnOneRankReachAll) {
  const Owned<Mat> mat = unevenSmoother(6);
  ComparingHost host(mat, mat, "-ksp_fiocompare_pcs shell,none -pc_type shell");
  check(PCShellSetSetUp(host.pc(), [](PC /*pc*/) -> PetscErrorCode {
    PetscCheck(!shellFailsHere(), PETSC_COMM_SELF, PETSC_ERR_USER, "No luck here");
    return PETSC_SUCCESS;
  }));
  host.solve(randomOutput(mat));
  EXPECT_TRUE(contains(host.line("shell"), "failed: No luck here"));
  EXPECT_GT(host.reason(), 0);
}

TEST(CompareFailures, IncludeAConvergenceThatIsOnlyClaimed) {
  const ScopedOptions allRanksAlike("-mat_no_inode");
  const Owned<Mat> mat = unevenSmoother(6);
  const Owned<Vec> b = randomOutput(mat);
  // On several ranks, eisenstat fails in the middle of its solve.
  ComparingHost host(mat, mat, "-ksp_fiocompare_pcs eisenstat,none,shell -pc_type shell");
  check(PCShellSetApply(host.pc(), [](PC /*pc*/, Vec /*x*/, Vec y) { return VecSet(y, 0); }));
  EXPECT_LT(relativeError(times(mat, host.solve(b)), b), 1.1e-8);
  EXPECT_TRUE(contains(host.line("shell"), "not converged"));
}

TEST(CompareFailures, OfAllRowsMakeTheKspDiverge) {
  const Owned<Mat> mat = unevenSmoother(8);
  const Owned<Vec> b = randomOutput(mat);
  {
    ComparingHost host(mat, mat, "-ksp_fiocompare_pcs jacobi,none,unheard -ksp_max_it 6");
    const double residual = relativeError(times(mat, host.solve(b)), b);
    EXPECT_EQ(host.reason(), KSP_DIVERGED_ITS);
    EXPECT_NEAR(residual, std::min(host.result("jacobi").residual, host.result("none").residual), 1e-12);
    EXPECT_TRUE(contains(host.table(), "No row has converged"));
  }
  const Owned<Mat> singular = matOfEntries(MATAIJ, 16, 16, [](PetscInt i, PetscInt j) { return i == j ? i % 2 : 0; });
  ComparingHost host(singular, singular, "-ksp_fiocompare_pcs unheard,fioinv");
  outputOf(PETSC_STDERR, [&] { host.solve(randomOutput(singular)); });
  EXPECT_EQ(host.reason(), KSP_DIVERGED_PC_FAILED);
  EXPECT_TRUE(contains(host.line("fioinv"), "shift"));
}

TEST(CompareSettings, HaveSettersGettersAndAView) {
  const Owned<Mat> mat = unevenSmoother(6);
  ComparingHost host(mat, mat, "");
  KSP ksp = host.ksp();
  const std::array names{"jacobi", "sor"};
  const ScratchFile file;
  check(KSPFIOCompareSetPCs(ksp, 2, names.data()));
  check(KSPFIOCompareSetKSPType(ksp, KSPFGMRES));
  check(KSPFIOCompareSetCSVFile(ksp, file.path().c_str()));
  check(KSPFIOCompareSetPrint(ksp, PETSC_FALSE));
  PetscInt count = 0;
  const char *const *given = nullptr;
  const char *type = nullptr;
  const char *path = nullptr;
  PetscBool prints = PETSC_TRUE;
  check(KSPFIOCompareGetPCs(ksp, &count, &given));
  check(KSPFIOCompareGetKSPType(ksp, &type));
  check(KSPFIOCompareGetCSVFile(ksp, &path));
  check(KSPFIOCompareGetPrint(ksp, &prints));
  EXPECT_EQ(concatenate(count, given[1], type, path, prints), "2sorfgmres" + file.path() + "0");
  for (const std::string &part :
       {std::string("jacobi,sor"), std::string("fgmres"), file.path(), std::string("not print")})
    EXPECT_TRUE(contains(host.view(), part));
  host.solve(randomOutput(mat));
  EXPECT_EQ(host.table(), "");

  // A line for each iteration, though the method restarts.
  const ScopedOptions restart("-ksp_gmres_restart 4");
  host.solve(randomOutput(mat));
  if (worldRank() != 0) return;
  std::ifstream csv(file.path());
  PetscInt lines = 0;
  for (std::string line; std::getline(csv, line);)
    lines += line.rfind("2,jacobi,fgmres,\"converged\",", 0) == 0 ? 1 : 0;
  EXPECT_GT(lines, 5);
  EXPECT_EQ(lines, host.result("jacobi").iterations + 1);
}

TEST(CompareSettings, RefuseBadInput) {
  const Owned<Mat> mat = unevenSmoother(6);
  ComparingHost host(mat, mat, "-ksp_fiocompare_pcs none");
  const std::vector<std::pair<std::string, std::string>> mistakes{
      {"-ksp_fiocompare_pcs", "at least one name"},
      {"-ksp_fiocompare_pcs none,,jacobi", "letters, digits"},
      {"-ksp_fiocompare_pcs none;jacobi", "commas"},
      {"-ksp_fiocompare_pcs none,None", "twice"},
      {"-ksp_fiocompare_ksp_type unheard", "Give a Krylov method"},
      {"-ksp_fiocompare_ksp_type fiocompare", "Give a Krylov method"},
      {"-ksp_fiocompare_csv", "name of a file"}};
  KSPFIOCompareResult result{};
  EXPECT_TRUE(failsWith("KSPSolve() first", [&] { return KSPFIOCompareGetResult(host.ksp(), "none", &result); }));
  for (const auto &[option, message] : mistakes) {
    const ScopedOptions scope(option);
    EXPECT_TRUE(failsWith(message, [&] { return KSPSetFromOptions(host.ksp()); })) << option;
  }
  check(KSPFIOCompareSetCSVFile(host.ksp(), "/nonexistent/rows.csv"));
  for (int solve = 0; solve < 3; ++solve)
    EXPECT_TRUE(failsWith("Cannot write", [&] { return KSPSolve(host.ksp(), randomOutput(mat), randomInput(mat)); }));
  check(KSPFIOCompareSetCSVFile(host.ksp(), nullptr));
  host.solve(randomOutput(mat));
  EXPECT_TRUE(failsWith("Give one of none", [&] { return KSPFIOCompareGetResult(host.ksp(), "sor", &result); }));
}

} // namespace
} // namespace fioinv::testing
