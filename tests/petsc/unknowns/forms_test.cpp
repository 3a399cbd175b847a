// Unknowns as programs have them: masked, on a mesh, several at a point, and in the order of a DMDA.
#include "core/error.hpp"
#include "core/random.hpp"
#include "petsc/unknowns/hessian.hpp"
#include "petsc/vectors.hpp"

#include <numeric>
#include <petscdmda.h>
#include <random>

namespace fioinv::testing {
namespace {

const std::string byFactors = "-pc_fioinv_method factor ";
const std::string bySymbol = "-pc_fioinv_method symbol ";
const std::string byNothing = "-pc_type none";

// More ranks than cores take long over the many products of factors. Smaller tests cover them.
bool factorsAtSize() { return worldSize() <= 3; }

void expectFactorsWithin(int products, BlurHessian &hessian, const std::string &options, bool withCoordinates) {
  if (!factorsAtSize()) return;
  EXPECT_LE(hessian.productsOf(byFactors + options, withCoordinates), products) << options;
}

Sites sitesWhere(int n, int components, const std::function<bool(double x, double y)> &isInside) {
  Sites sites = sitesOfGrid(n, components);
  const auto isOutside = [&](const Site &site) {
    return !isInside((site.x + 0.5) / n - 0.5, (site.y + 0.5) / n - 0.5);
  };
  sites.erase(std::remove_if(sites.begin(), sites.end(), isOutside), sites.end());
  return sites;
}

bool isInDisc(double x, double y) { return std::hypot(x, y) < 0.48; }

Sites jitteredAndShuffled(Sites sites, double jitter) {
  for (std::size_t i = 0; i < sites.size(); ++i) {
    sites[i].x += jitter * (2 * randomUniform(1, i) - 1);
    sites[i].y += jitter * (2 * randomUniform(2, i) - 1);
  }
  std::shuffle(sites.begin(), sites.end(), std::mt19937(3));
  return sites;
}

// Split along x, so that on several ranks its order is not the natural one.
struct HiddenDmda {
  HiddenDmda(int n, int components) {
    check(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, n, n, worldSize(), 1,
                       components, 1, nullptr, nullptr, dm.out()));
    check(DMSetUp(dm));
    check(DMCreateGlobalVector(dm, vector.out()));
    check(VecGetLocalSize(vector, &localSize));
    const Sites all = sitesOfGrid(n, components);
    std::vector<PetscInt> natural(all.size());
    std::iota(natural.begin(), natural.end(), 0);
    AO ordering = nullptr;
    check(DMDAGetAO(dm, &ordering));
    check(AOPetscToApplication(ordering, static_cast<PetscInt>(all.size()), natural.data()));
    for (const PetscInt place : natural) sites.push_back(all[place]);
  }

  Owned<DM> dm;
  Owned<Vec> vector;
  PetscInt localSize = 0;
  Sites sites;
};

TEST(UnknownsAtSize, InADiscCostNoMoreThanTheWholeGrid) {
  BlurHessian hessian(96, sitesWhere(96, 1, isInDisc));
  EXPECT_GT(hessian.productsOf(byNothing, false), 100);
  expectFactorsWithin(1200, hessian, "", true);
  EXPECT_LE(hessian.productsOf(bySymbol, true), 60);
  EXPECT_LE(hessian.productsOf(bySymbol + "-pc_fioinv_grid 96,96", true), 60);
}

TEST(UnknownsAtSize, OfAMeshFindTheirNeighbours) {
  for (const double jitter : {0.3, 0.6}) {
    BlurHessian hessian(96, jitteredAndShuffled(sitesOfGrid(96), jitter));
    EXPECT_LE(hessian.productsOf(bySymbol, true), hessian.productsOf(byNothing, false)) << jitter;
    // Points that keep the lines of their grid factor as that does.
    if (jitter > 0.5) expectFactorsWithin(3000, hessian, "", true);
  }
}

TEST(UnknownsAtSize, OfTwoParametersAreDecoupled) {
  BlurHessian hessian(64, sitesOfGrid(64, 2), PETSC_DECIDE, 2);
  EXPECT_GT(hessian.productsOf(byNothing, false), 200);
  expectFactorsWithin(1000, hessian, "-pc_fioinv_grid 64,64", false);
  EXPECT_LE(hessian.productsOf(bySymbol + "-pc_fioinv_grid 64,64", false), 80);
  EXPECT_LE(hessian.productsOf(bySymbol, true), 80);

  Sites sites = sitesOfGrid(64, 2);
  std::stable_partition(sites.begin(), sites.end(), [](const Site &site) { return site.component == 0; });
  BlurHessian oneAfterTheOther(64, sites);
  EXPECT_LE(oneAfterTheOther.productsOf(bySymbol, true), 80);
  EXPECT_LE(oneAfterTheOther.productsOf(bySymbol + "-pc_fioinv_grid 64,64,2", false), 80);
  expectFactorsWithin(1200, oneAfterTheOther, "-pc_fioinv_grid 64,64,2", false);
}

TEST(UnknownsAtSize, OfADmdaAreFoundFromTheVectors) {
  const HiddenDmda hidden(64, 1);
  BlurHessian natural(64, sitesOfGrid(64));
  BlurHessian hessian(64, hidden.sites, hidden.localSize);
  for (const std::string &method : {byFactors, bySymbol}) {
    if (method == byFactors && !factorsAtSize()) continue;
    const int best = natural.productsOf(method + "-pc_fioinv_grid 64,64", false);
    for (const char *grid : {"", "-pc_fioinv_grid 64,64"}) {
      const auto solve = [&] { EXPECT_LE(hessian.productsOf(method + grid, false, hidden.vector), 1.05 * best + 6); };
      EXPECT_EQ(outputOf(PETSC_STDERR, solve).find("warning"), std::string::npos);
    }
  }
}

TEST(UnknownsOfADmda, AreFoundAfterAnEarlySetupAndByAnApplication) {
  const HiddenDmda hidden(30, 2);
  BlurHessian hessian(30, hidden.sites, hidden.localSize);
  for (const bool applies : {false, true}) {
    const Solver solver(hessian.mat(), hessian.mat(), cgToSixDigits + bySymbol);
    check(KSPSetUp(solver.ksp()));
    if (applies) solver.apply(hidden.vector);
    EXPECT_LE(hessian.productsOf(solver, applies ? nullptr : hidden.vector.get()), 80);
    EXPECT_TRUE(contains(solver.view(), "30 x 30 with 2 components, from the DMDA of the vectors"));
  }
}

TEST(UnknownsOfADmda, LoadAFileThatWasSavedWithOrWithoutTheVectors) {
  const HiddenDmda hidden(28, 1);
  BlurHessian hessian(28, hidden.sites, hidden.localSize);
  for (const bool solvesFirst : {false, true}) {
    const ScratchFile file;
    const Solver saver(hessian.mat(), hessian.mat(), cgToSixDigits);
    if (solvesFirst) hessian.productsOf(saver, hidden.vector);
    check(PCFIOInvSetSaveFile(saver.pc(), file.path().c_str()));
    check(PCSetUp(saver.pc()));
    EXPECT_LE(hessian.productsOf("-pc_fioinv_load " + file.path(), false, hidden.vector), 40);
  }
}

TEST(UnknownsWithoutAGrid, GetOneWarningIfTheyLookMultidimensional) {
  const auto warningsOf = [](Mat mat) {
    const Solver solver(mat, mat, cgToSixDigits + bySymbol);
    const std::string text = outputOf(PETSC_STDERR, [&] {
      for (int step = 0; step < 2; ++step) {
        solver.solve(randomOutput(mat));
        check(MatScale(mat, 2));
      }
    });
    EXPECT_TRUE(text.empty() || (contains(text, "-pc_fioinv_grid") && contains(text, "PCSetCoordinates()")));
    return std::count(text.begin(), text.end(), '\n');
  };
  EXPECT_EQ(warningsOf(BlurHessian(40, sitesOfGrid(40)).mat()), 1);
  EXPECT_EQ(warningsOf(BlurHessian(40, sitesOfGrid(40, 2)).mat()), 1);
  EXPECT_EQ(warningsOf(BlurHessian(50, jitteredAndShuffled(sitesWhere(50, 1, isInDisc), 0.3)).mat()), 1);
  for (const double width : {1.0, 30.0}) {
    const auto onLine = [&](PetscInt i, PetscInt j) {
      const auto distance = static_cast<double>(std::abs(i - j));
      return PetscScalar(distance == 0 ? 2 : std::cos(0.7 * distance) * std::exp(-distance / width));
    };
    EXPECT_EQ(warningsOf(matOfEntries(MATDENSE, 1100, 1100, onLine)), 0) << width;
  }
}

TEST(UnknownsOfANormalMatrix, KeepTheirGridUnderAScaling) {
  const Formulas formulas = wave({9, 7}, {9, 7});
  const Owned<Mat> S = normalMat(fioMat(formulas), nullptr, 0.1);
  const Owned<Vec> scaling = randomWeights(S);
  check(MatDiagonalScale(S, scaling, scaling));
  const Solver solver(S, S, "-ksp_type cg");
  EXPECT_TRUE(solves(solver, S, 5));
  EXPECT_TRUE(contains(solver.view(), "unknowns: 9 x 7"));
}

// The masks leave whole boxes of the tree empty, and with several ranks some of those without an unknown.
TEST(MaskedUnknowns, GiveTheDeterminantVariancesAndHalvesOfTheirOwnMatrix) {
  const std::vector<std::function<bool(double, double)>> masks{
      [](double x, double y) { return std::abs(std::hypot(x, y) - 0.45) < 0.025; },
      [](double x, double y) { return std::min(x, y) < -0.44 || std::min(x, y) > 0.4; }};
  for (int components = 1; components <= 2; ++components) {
    const int n = 64 / components;
    BlurHessian hessian(n, sitesWhere(n, components, masks[components - 1]));
    const ScratchFile file;
    const Solver solver(hessian.mat(), hessian.mat(),
                        cgToSixDigits + "-pc_fioinv_tol 1e-8 -pc_fioinv_save " + file.path());
    hessian.giveCoordinates(solver.pc());
    hessian.productsOf(solver);
    EXPECT_TRUE(contains(solver.view(), " points of "));
    EXPECT_LE(hessian.productsOf("-pc_fioinv_tol 1e-8 -pc_fioinv_load " + file.path(), true), 20);

    Owned<Mat> dense;
    check(MatConvert(hessian.stored(), MATDENSE, MAT_INITIAL_MATRIX, dense.out()));
    PetscReal logDeterminant = 0;
    check(PCFIOInvGetLogDeterminant(solver.pc(), &logDeterminant));
    EXPECT_NEAR(logDeterminant, denseLogDeterminant(dense, 0) / 2, 1e-4);

    const Owned<Vec> x = randomInput(dense);
    const Owned<Vec> image = times(dense, solver.apply(x, PCApplySymmetricRight));
    EXPECT_LT(relativeError(solver.apply(image, PCApplySymmetricLeft), x), 1e-6);

    const Owned<Vec> variance = randomInput(dense);
    const Owned<Vec> unit = randomInput(dense);
    check(PCFIOInvEstimateVariance(solver.pc(), PETSC_DECIDE, variance));
    check(VecSet(unit, 0));
    check(VecSetValue(unit, 101, 1, INSERT_VALUES));
    check(VecAssemblyBegin(unit));
    check(VecAssemblyEnd(unit));
    PetscScalar given = 0;
    PetscScalar solved = 0;
    check(VecDot(variance, unit, &given));
    check(VecDot(solver.solve(unit), unit, &solved));
    EXPECT_NEAR(PetscRealPart(given / solved), 1, 1e-5);

    check(PCFIOInvSetSaveFile(solver.pc(), nullptr));
    check(PCFIOInvSetBasis(solver.pc(), PC_FIOINV_BASIS_FOURIER));
    EXPECT_TRUE(failsWith("needs an unknown at every point", [&] { return PCSetUp(solver.pc()); }));
  }
}

TEST(MaskedUnknowns, OfSeveralComponentsTakeTheSymbol) {
  for (const int components : {3, 5}) {
    BlurHessian hessian(27, sitesWhere(27, components, isInDisc));
    EXPECT_LT(hessian.productsOf(bySymbol, true), hessian.productsOf(byNothing, false) / 2) << components;
  }
}

TEST(UnknownsOfTwoParameters, KeepTheirFourierBasisInAFile) {
  BlurHessian hessian(12, sitesOfGrid(12, 2), PETSC_DECIDE, 2);
  const ScratchFile file;
  const std::string options = "-pc_fioinv_grid 12,12 -pc_fioinv_basis fourier ";
  hessian.productsOf(options + "-pc_fioinv_save " + file.path(), false);
  EXPECT_LE(hessian.productsOf(options + "-pc_fioinv_load " + file.path(), false), 40);
}

} // namespace
} // namespace fioinv::testing
