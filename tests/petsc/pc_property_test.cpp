// Whole solves of random problems against dense matrices. FIOINV_SEEDS lengthens the run.
#include "core/random.hpp"
#include "petsc/pc_support.hpp"

#include <numeric>

namespace fioinv::testing {
namespace {

class Dice {
public:
  explicit Dice(std::uint64_t seed) : seed_(seed) {}

  double between(double low, double high) { return low + (high - low) * randomUniform(seed_, count_++); }
  double decades(double low, double high) { return std::pow(10.0, between(low, high)); }
  bool chance(double probability) { return between(0, 1) < probability; }
  PetscInt upTo(double most) { return static_cast<PetscInt>(between(1, most + 1)); }

private:
  std::uint64_t seed_;
  std::uint64_t count_ = 0;
};

// A warp, a varying speed and dispersion. Together they stretch x by less than half, so K is regular when it is sampled
// twice as finely as its frequencies.
auto randomPhase(Dice &dice, std::size_t dim) {
  const double warp = dice.chance(0.5) ? dice.between(0, 0.03) : 0;
  const double swing = dice.between(0, 0.04) / static_cast<double>(dim);
  const double offset = dice.between(0, 6);
  const double dispersion = dice.chance(0.5) ? dice.between(0, 0.01) : 0;
  const bool smooth = dice.chance(0.7); // or else the speed has a kink where x wraps around
  return [=](const double *x, const double *xi) {
    const double square = std::inner_product(xi, xi + dim, xi, 0.0);
    const double angle = 2 * M_PI * std::accumulate(x, x + dim, 0.0) + offset;
    return std::inner_product(xi, xi + dim, x, warp * std::sin(2 * M_PI * x[0]) * xi[0]) +
           (0.2 + swing * (smooth ? std::cos(angle) : 4 * x[0] * (1 - x[0]))) * std::sqrt(square) + dispersion * square;
  };
}

Formulas randomOperator(Dice &dice, bool regularized) {
  const std::size_t dim = dice.chance(0.6) ? 1 : dice.chance(0.75) ? 2 : 3;
  Formulas formulas{{}, {}, randomPhase(dice, dim), {}, {}};
  for (std::size_t axis = 0; axis < dim; ++axis) {
    formulas.nxi.push_back(dice.upTo(dim == 1 ? 400 : dim == 2 ? 26 : 6));
    const double oversampling = regularized ? dice.between(0.7, 1.5) : dice.between(2, 2.3);
    formulas.nx.push_back(static_cast<PetscInt>(std::ceil(oversampling * formulas.nxi.back())));
  }
  if (dice.chance(0.7)) {
    const auto uneven = withAmplitude(formulas, dice.decades(0, 1.5)).amplitude;
    const double order = dice.between(-0.4, 0.4);
    const double scale = dice.chance(0.3) ? dice.decades(-100, 100) : 1;
    formulas.amplitude = [=](const double *x, const double *xi) {
      return scale * std::pow(1 + std::abs(xi[0]), order) * uneven(x, xi);
    };
  }
  const PetscInt unknowns = std::accumulate(formulas.nxi.begin(), formulas.nxi.end(), PetscInt{1}, std::multiplies<>());
  return dice.chance(0.2) ? scattered(formulas, 4 * unknowns + 4, dice.upTo(1000)) : formulas;
}

double largestEntryOf(Vec vector) {
  PetscReal largest = 0;
  check(VecNorm(vector, NORM_INFINITY, &largest));
  return largest;
}

// A lower bound on ||K||, by the power iteration.
double twoNormOf(Mat K) {
  Owned<Vec> x = randomInput(K);
  PetscReal norm = 0;
  for (int step = 0; step < 4; ++step) {
    const Owned<Vec> y = times(K, x);
    check(VecNormalize(y, &norm));
    x = adjointTimes(K, y);
    check(VecNormalize(x, &norm));
  }
  return norm;
}

// The backward error, which holds however ill-conditioned the draw: x solves the normal equations of a nearby K.
void expectSolvesRandomProblem(std::uint64_t seed) {
  Dice dice(seed);
  const bool regularized = dice.chance(0.4);
  const Formulas formulas = randomOperator(dice, regularized);
  const double tolerance = dice.decades(-10, -5);
  const MatFIODomain domain = dice.chance(0.3) ? MAT_FIO_SPACE : MAT_FIO_FREQUENCY;
  const Owned<Mat> K = fioMat(formulas);
  check(MatFIOSetTolerance(K, tolerance));
  check(MatFIOSetDomain(K, domain));
  check(MatFIOSetType(K, dice.chance(0.3) || formulas.dim() == 3 ? MAT_FIO_ID : MAT_FIO_AUTO));

  const Owned<Mat> truth = denseMat(formulas, PETSC_COMM_WORLD, domain);
  const double norm = twoNormOf(truth);
  const double lambda = regularized ? dice.decades(-5, -1) * norm * norm : 0;
  const Owned<Vec> w = dice.chance(0.3) ? randomWeights(K) : Owned<Vec>();
  const Owned<Mat> S = normalMat(K, w, lambda);
  const Solver solver(S, S, concatenate("-ksp_type cg -ksp_rtol 1e-11 -pc_fioinv_tol ", dice.decades(-7, -3)));
  const Owned<Vec> wanted = randomInput(truth);
  const Owned<Vec> b = normalTimes(truth, w, lambda, wanted);
  const Owned<Vec> x = solver.solve(b);
  EXPECT_GT(solver.reason(), 0);
  EXPECT_LE(solver.iterations(), 10);

  const Owned<Vec> residual = normalTimes(truth, w, lambda, x);
  check(VecAXPY(residual, -1, b));
  EXPECT_LT(largestEntryOf(residual) / (norm * norm), 4 * tolerance * largestEntryOf(x));
  EXPECT_LT(largestEntryOf(x), 2 * largestEntryOf(wanted));
}

TEST(PcProperties, RandomProblemsAreSolvedToTheToleranceInFewIterations) {
  const char *setting = std::getenv("FIOINV_SEEDS");
  const std::uint64_t seeds = setting != nullptr ? std::stoull(setting) : worldSize() > 2 ? 4 : 16;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    SCOPED_TRACE(concatenate("seed ", seed));
    expectSolvesRandomProblem(seed);
  }
}

} // namespace
} // namespace fioinv::testing
