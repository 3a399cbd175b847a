// The iterations and products of a row are those of a program that uses only its PC.
#include "petsc/compare/compare_support.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>

namespace fioinv::testing {
namespace {

const std::string trueNormCg = "-ksp_type cg -ksp_norm_type unpreconditioned -ksp_rtol 1e-8 -ksp_max_it 1000 ";

// Row by row, the options of a program that runs that row alone.
using RowsAlone = std::vector<std::pair<const char *, std::string>>;

TEST(CompareCounts, AreThoseOfAShellThatRunsEachRowAlone) {
  const Owned<Mat> entries = unevenSmoother(12);
  for (const bool hasBlockProduct : {false, true}) {
    CountingShell shell(entries, {MATOP_MULT, MATOP_GET_DIAGONAL});
    if (hasBlockProduct) shell.addBlockProduct();
    const Owned<Vec> b = randomOutput(entries);
    const RowsAlone rows{{"none", "-pc_type none"},
                         {"jacobi", "-pc_type jacobi"},
                         {"factor", "-pc_fioinv_grid 12,12 -pc_fioinv_method factor"},
                         {"symbol", "-pc_fioinv_grid 12,12 -pc_fioinv_method symbol"}};
    std::vector<std::pair<PetscInt, double>> alone;
    for (const auto &[name, options] : rows) {
      const Solver solver(shell, shell, trueNormCg + options);
      shell.vectors = 0;
      solver.solve(b);
      alone.emplace_back(solver.iterations(), shell.vectors);
    }
    EXPECT_EQ(shell.blocks > 0, hasBlockProduct);

    ComparingHost host(shell, shell, "-ksp_fiocompare_pcs none,jacobi,factor,symbol -pc_fioinv_grid 12,12");
    const Owned<Vec> x = host.solve(b);
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const KSPFIOCompareResult row = host.result(rows[i].first);
      EXPECT_STREQ(row.method, KSPCG);
      EXPECT_EQ(row.iterations, alone[i].first) << rows[i].first;
      EXPECT_EQ(row.products, alone[i].second) << rows[i].first;
      EXPECT_LE(row.products - row.setupProducts, row.iterations + 3) << rows[i].first;
      EXPECT_LT(row.residual, 1.1e-8);
    }
    EXPECT_GT(host.result("factor").setupProducts, 100);
    EXPECT_NEAR(relativeError(times(entries, x), b) / host.result("symbol").residual, 1, 1e-4);
  }
}

TEST(CompareCounts, AreTheSameForStoredEntries) {
  const Owned<Mat> entries = unevenSmoother(12);
  ComparingHost host(entries, entries, "-pc_fioinv_grid 12,12 -pc_type fioinv");
  host.solve(randomOutput(entries));
  PCFIOInvStatistics statistics{};
  check(PCFIOInvGetStatistics(host.pc(), &statistics));
  EXPECT_EQ(host.result("jacobi").products, host.result("jacobi").iterations);
  EXPECT_GE(host.result("fioinv").setupProducts, statistics.products);
  EXPECT_LE(host.result("fioinv").setupProducts, statistics.products + 8); // which probe the Mat
  EXPECT_GT(statistics.products, 100);
}

TEST(CompareCounts, TakeAProductWithKForHalfOfOneWithANormalMatrix) {
  const Owned<Mat> entries = matOfEntries(MATAIJ, 90, 60, blur(90, 60));
  const MatOperation adjoint = realScalars ? MATOP_MULT_TRANSPOSE : MATOP_MULT_HERMITIAN_TRANSPOSE;
  CountingShell forward(entries, {MATOP_MULT, adjoint});
  for (const Owned<Mat> &normal : {normalMat(forward, nullptr, 1e-3), petscNormalMat(forward)}) {
    const Owned<Vec> b = randomOutput(normal);
    const Solver alone(normal, normal, trueNormCg);
    forward.vectors = 0;
    alone.solve(b);
    const double expected = forward.vectors / 2;
    ComparingHost host(normal, normal, "-ksp_fiocompare_pcs none,fioinv");
    host.solve(b);
    EXPECT_EQ(host.result("none").products, host.result("none").iterations);
    EXPECT_EQ(host.result("fioinv").products, expected);
  }
}

TEST(CompareCounts, IncludeTheFastProductsThatBypassPetsc) {
  const Formulas formulas = warp(200, 96);
  for (const char *product : {"pair", "convolution"}) {
    const Owned<Mat> normal = normalMat(fioMat(formulas), nullptr, 1);
    check(MatFIONormalSetProductType(normal, product[0] == 'p' ? MAT_FIO_NORMAL_PAIR : MAT_FIO_NORMAL_CONVOLUTION));
    ComparingHost host(normal, normal, "-ksp_fiocompare_pcs none,fioinv -pc_type fioinv -pc_fioinv_method symbol");
    host.solve(randomOutput(normal));
    PCFIOInvStatistics statistics{};
    check(PCFIOInvGetStatistics(host.pc(), &statistics));
    const KSPFIOCompareResult row = host.result("fioinv");
    EXPECT_EQ(host.result("none").products, host.result("none").iterations) << product;
    EXPECT_GT(statistics.products, 0);
    EXPECT_GE(row.setupProducts, statistics.products) << product;
    EXPECT_LE(row.setupProducts, statistics.products + 3) << product; // setup also tests the adjoint
    EXPECT_EQ(row.products - row.setupProducts, row.iterations) << product;
  }
}

TEST(CompareCounts, IncludeADiagonalThatTakesAProductForEachColumn) {
  const Formulas formulas = wave({32}, {32});
  const ScopedOptions inSpace("-mat_fio_domain space");
  const Owned<Mat> normal = normalMat(fioMat(formulas));
  ComparingHost host(normal, normal, "-ksp_fiocompare_pcs jacobi");
  host.solve(randomOutput(normal));
  EXPECT_GE(host.result("jacobi").setupProducts, 32);
  EXPECT_LE(host.result("jacobi").setupProducts, 32 * scalarsPerValue);
}

TEST(CompareCounts, FollowAPcFromSolveToSolve) {
  const Owned<Mat> entries = unevenSmoother(10);
  CountingShell shell(entries, {MATOP_MULT});
  const Owned<Vec> b = randomOutput(entries);
  ComparingHost host(shell, shell, "-ksp_fiocompare_pcs fioinv -pc_fioinv_grid 10,10 -ksp_fiocompare_ksp_type cg");
  const auto setupOfNextSolve = [&] {
    shell.vectors = 0;
    host.solve(b);
    EXPECT_EQ(host.result("fioinv").products, shell.vectors - 1); // the true residual is not the row's
    return host.result("fioinv").setupProducts;
  };
  EXPECT_GE(setupOfNextSolve(), 100);
  EXPECT_EQ(setupOfNextSolve(), 0);
  EXPECT_TRUE(contains(host.table(), "All 2 solves: fioinv "));
  check(MatShift(entries, 30)); // behind the shell, so that only the solve itself notices
  EXPECT_GE(setupOfNextSolve(), 100);
  check(MatShift(entries, 30));
  check(MatAssemblyBegin(shell, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(shell, MAT_FINAL_ASSEMBLY));
  check(KSPSetReusePreconditioner(host.ksp(), PETSC_TRUE));
  EXPECT_EQ(setupOfNextSolve(), 0);
}

TEST(CompareCounts, GoOnWhenTheSolveStartsAgainWithG) {
  constexpr PetscInt n = 48, step = 4; // a blur of which every fourth pixel is kept has a rough symbol
  const Owned<Mat> forward = matOfEntries(MATAIJ, n * n / (step * step), n * n, [](PetscInt i, PetscInt j) {
    const PetscInt across = i % (n / step) * step - j % n;
    const PetscInt down = i / (n / step) * step - j / n;
    return across * across + down * down < 96 ? std::exp(-static_cast<double>(across * across + down * down) / 8) : 0;
  });
  const Owned<Mat> normal = normalMat(forward, nullptr, 4e-4);
  CountingShell shell(normal, {MATOP_MULT});
  const ScratchFile file;
  ComparingHost host(shell, shell,
                     "-ksp_fiocompare_pcs symbol -pc_fioinv_grid 48,48 -ksp_fiocompare_ksp_type cg "
                     "-ksp_fiocompare_csv " +
                         file.path());
  std::vector<PetscInt> seen;
  const auto note = [](KSP /*ksp*/, PetscInt iteration, PetscReal /*norm*/, void *list) -> PetscErrorCode {
    static_cast<std::vector<PetscInt> *>(list)->push_back(iteration);
    return PETSC_SUCCESS;
  };
  check(KSPMonitorSet(host.ksp(), note, &seen, nullptr));
  host.solve(randomOutput(normal));
  EXPECT_EQ(std::count(seen.begin(), seen.end(), 0), 2);
  EXPECT_EQ(host.result("symbol").iterations, seen.size() - 2);
  EXPECT_EQ(host.result("symbol").products, shell.vectors - 1);
  if (worldRank() != 0) return;
  std::ifstream csv(file.path());
  EXPECT_EQ(std::count(std::istreambuf_iterator<char>(csv), {}, '\n'), 2 + host.result("symbol").iterations);
}

TEST(CompareCounts, TakeABlockByItsColumns) {
  const Owned<Mat> entries = unevenSmoother(8);
  CountingShell shell(entries, {MATOP_MULT, MATOP_GET_DIAGONAL});
  shell.addBlockProduct();
  const Owned<Mat> truth = randomBlock(randomInput(entries), 3);
  Owned<Mat> rhs;
  check(MatMatMult(entries, truth, MAT_INITIAL_MATRIX, PETSC_DEFAULT, rhs.out()));
  for (const std::string method : {"cg", "gmres"}) {
    const Owned<Mat> x = randomBlock(randomInput(entries), 3, 2);
    ComparingHost host(shell, shell, "-ksp_fiocompare_pcs ilu,none,jacobi -ksp_fiocompare_ksp_type " + method);
    shell.vectors = 0;
    host.run([&] { check(KSPMatSolve(host.ksp(), rhs, x)); });
    EXPECT_GT(host.reason(), 0);
    EXPECT_LT(relativeError(x, truth), 1e-5);
    EXPECT_EQ(host.result("jacobi").method, method == "cg" ? "batchcg" : method);
    EXPECT_EQ(host.result("none").products + host.result("jacobi").products, shell.vectors - 2 * 3);
    EXPECT_TRUE(contains(host.table(), "3 right-hand sides"));
  }
}

TEST(CompareCounts, GiveTheBreakEvenOfTheSeconds) {
  const Owned<Mat> entries = unevenSmoother(10);
  ComparingHost host(entries, entries, "-ksp_fiocompare_pcs missing,none,fioinv -pc_fioinv_grid 10,10");
  host.solve(randomOutput(entries));
  const KSPFIOCompareResult first = host.result("none");
  const KSPFIOCompareResult row = host.result("fioinv");
  const auto secondsFor = [](const KSPFIOCompareResult &of, double solves) {
    return of.setupSeconds + solves * (of.seconds - of.setupSeconds);
  };
  EXPECT_EQ(first.breakEven, 0);
  EXPECT_EQ(host.result("missing").breakEven, 0);
  EXPECT_GE(row.breakEven, 1);
  const double solves = std::min(row.breakEven, 1e9);
  EXPECT_EQ(secondsFor(row, solves) <= secondsFor(first, solves), std::isfinite(row.breakEven));
  EXPECT_TRUE(solves == 1 || secondsFor(row, solves - 1) > secondsFor(first, solves - 1));
}

} // namespace
} // namespace fioinv::testing
