// The errors that the posterior claims, against dense truth and over seeds.
#include "core/triangular.hpp"
#include "inversion/methods.hpp"
#include "inversion/posterior/posterior.hpp"
#include "support/normal.hpp"

#include <gtest/gtest.h>

namespace fioinv::testing {
namespace {

// A blur between scales, of which some may be zero, plus a shift.
struct DensePosterior {
  DensePosterior(const Grid &grid, Index components, bool hasHoles) {
    constexpr double shift = 0.02;
    Eigen::VectorXcd scales(grid.size() * components);
    for (Index j = 0; j < scales.size(); ++j)
      scales(j) = hasHoles && j % 23 < 3 ? 0 : std::polar(1 + randomUniform(1, j / 40), 0.01 * static_cast<double>(j));
    const Matrix blur = radialMatrix(grid, 1, [](double square) { return std::exp(-square / 2); });
    Matrix gram = Matrix::NullaryExpr(scales.size(), scales.size(), [&](Index i, Index j) {
      return std::conj(scales(i)) * blur(i / components, j / components) * scales(j) *
             ((i - j) % components == 0 ? 1 : 0.8);
    });
    Gram known{std::make_shared<DenseNormal>(gram)};
    if (hasHoles) known.columnScales = [scales] { return scales; };
    const Geometry geometry{grid, components, consecutiveIndices(0, scales.size()), ""};
    normal.emplace(std::make_shared<Unknowns>(serialCommunicator(), geometry, EntryKind::complexScalar), known,
                   Penalty{nullptr, 0, shift});
    gram.diagonal().array() += shift;
    const Matrix root = inverseCholesky(gram).value();
    variances = root.colwise().squaredNorm();
    logDeterminant = -2 * root.diagonal().real().array().log().sum();
    InversionSettings settings;
    settings.method = methodNamed("symbol").value();
    inverse = Inverter(serialCommunicator()).invert(*normal, settings, {});
  }

  std::optional<Normal> normal;
  std::unique_ptr<Inverse> inverse;
  RealVector variances;
  double logDeterminant = 0;
};

TEST(PosteriorOfSymbol, ClaimsTheErrorsThatItMakes) {
  constexpr Index seeds = 6;
  double squaredScores = 0;
  for (const auto &[grid, components, hasHoles] :
       {std::tuple(Grid{2, {12, 11, 1}}, 1, false), std::tuple(Grid{1, {130, 1, 1}}, 1, true),
        std::tuple(Grid{1, {64, 1, 1}}, 2, false)}) {
    const DensePosterior truth(grid, components, hasHoles);
    posterior::Posterior found(serialCommunicator(), *truth.normal, *truth.inverse, {});
    const Observation all = Observation::ofUnknowns(serialCommunicator(), truth.normal->size());
    RealMatrix errors(truth.normal->size(), seeds);
    double claimed = 0;
    for (Index seed = 0; seed < seeds; ++seed) {
      const auto variances = found.variances(all, 16, seed);
      errors.col(seed) = (variances.values - truth.variances).cwiseQuotient(truth.variances);
      claimed += variances.errors.cwiseQuotient(variances.values).squaredNorm();
      const auto [value, error] = found.logDeterminant(16, seed);
      EXPECT_LT(std::abs(value - truth.logDeterminant), error);
      squaredScores += std::pow((value - truth.logDeterminant) / error, 2) / (3 * seeds);
    }
    EXPECT_NEAR(errors.norm() / std::sqrt(claimed), 0.95, 0.25) << describeGrid(grid);
    EXPECT_LT(std::abs(errors.mean()), 0.03);
    EXPECT_LT(errors.squaredNorm() / static_cast<double>(errors.size()), 0.7 / 16) << "the control variate must help";

    // With a colour for each unknown nothing is left to chance.
    const auto [value, error] = found.logDeterminant(4 * truth.normal->size(), 0);
    EXPECT_LT(std::abs(value - truth.logDeterminant), error);
    EXPECT_LT(error, 0.01);
  }
  EXPECT_NEAR(std::sqrt(squaredScores), 0.25, 0.12); // the claim is four deviations for so few probes
}

TEST(PosteriorKrylov, BoundsItsErrorWithLoneEigenvaluesAndInLittleMemory) {
  constexpr Index size = 2000;
  RealVector spectrum = RealVector::NullaryExpr(size, [](Index i) { return 0.1 + randomUniform(2, i); });
  spectrum.head(2) << 1e-7, 1e3;
  const Term target =
      opaqueTerm(size, [&](const ConstMatrixRef &x, MatrixRef y, Precision) { y = spectrum.asDiagonal() * x; });
  Matrix z = randomMatrix(size, 3, 1);
  z.col(1).setZero();
  for (const double tolerance : {1e-1, 1e-4, 1e-8})
    for (const double bytes : {1e9, 5e5, 0.0}) {
      posterior::InverseRoot root(serialCommunicator(), *target, bytes);
      Matrix x = z;
      root.apply(x, tolerance);
      EXPECT_LE(root.largestResidual(), tolerance);
      EXPECT_LE((spectrum.cwiseSqrt().asDiagonal() * x - z).norm(), root.largestResidual() * z.norm());
    }
  posterior::BlockCg cg(serialCommunicator(), *target, z, 1e-3);
  cg.finish();
  const double excess = cg.column(0).logarithmicForm() - z.col(0).cwiseAbs2().dot(RealVector(spectrum.array().log()));
  EXPECT_GT(excess, 0);
  EXPECT_LT(excess, cg.column(0).biasOfLogarithmicForm());
}

} // namespace
} // namespace fioinv::testing
