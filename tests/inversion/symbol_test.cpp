// The symbol against dense truth, and against plain CG on operators that it suits and on those that it does not.
#include "core/fourier.hpp"
#include "core/triangular.hpp"
#include "inversion/convergence.hpp"
#include "inversion/methods.hpp"
#include "inversion/symbol/gabor_frame.hpp"
#include "support/normal.hpp"

#include <gtest/gtest.h>

namespace fioinv::testing {
namespace {

using Product = std::function<Matrix(const Matrix &)>;

struct Stencil {
  Grid grid;
  Product product;
  bool isReal = true;

  Normal normal(double shift = 0) const {
    const auto apply = [product = product](const ConstMatrixRef &x, MatrixRef y, Precision) { y = product(x); };
    return {
        std::make_shared<Unknowns>(grid, grid.size()), {opaqueTerm(grid.size(), apply, isReal)}, {nullptr, 0, shift}};
  }
};

// u_j + weight_j (the sum of its neighbours - 2 u_j) along each axis in turn, or the transpose of that.
Matrix smoothed(const Grid &grid, const RealVector &weights, Matrix u, bool transposed) {
  for (int step = 0; step < grid.dim; ++step) {
    const int axis = transposed ? grid.dim - 1 - step : step;
    MultiIndex unit{};
    unit[axis] = 1;
    const Index stride = grid.indexOf(unit);
    Matrix next = (1 - 2 * weights.array()).matrix().asDiagonal() * u;
    for (Index j = 0; j < grid.size(); ++j) {
      if (grid.positionOf(j)[axis] == 0) continue;
      next.row(j) += weights[transposed ? j - stride : j] * u.row(j - stride);
      next.row(j - stride) += weights[transposed ? j : j - stride] * u.row(j);
    }
    u = std::move(next);
  }
  return u;
}

RealVector fieldOn(const Grid &grid, const std::function<double(double)> &ofRadius) {
  return RealVector::NullaryExpr(grid.size(), [&](Index j) {
    double square = 0;
    for (int axis = 0; axis < grid.dim; ++axis)
      square += std::pow(
          (static_cast<double>(grid.positionOf(j)[axis]) + 0.5) / static_cast<double>(grid.extent[axis]) - 0.4, 2);
    return ofRadius(2 * std::sqrt(square / grid.dim));
  });
}

// A blur that widens outward, whose result is weighted.
Stencil varyingBlur(const Grid &grid, const RealVector &light, double widest = 0.24) {
  const RealVector weights = fieldOn(grid, [&](double r) { return widest * std::min(1.0, 0.4 + r); });
  return {grid, [=](const Matrix &u) {
            const Matrix blurred = smoothed(grid, weights, smoothed(grid, weights, u, false), false);
            return smoothed(grid, weights, smoothed(grid, weights, light.asDiagonal() * blurred, true), true);
          }};
}

Stencil litBlur(const Grid &grid, double widest = 0.24) {
  return varyingBlur(grid, fieldOn(grid, [](double r) { return std::exp(-3 * r * r); }), widest);
}

Stencil scaledBy(const Stencil &stencil, const Eigen::VectorXcd &scales) {
  return {stencil.grid,
          [=](const Matrix &u) -> Matrix {
            return scales.conjugate().asDiagonal() * stencil.product(scales.asDiagonal() * u);
          },
          stencil.isReal &&scales.imag().isZero(0)};
}

Index iterationsOfCg(const Normal &normal, const Inverse *inverse) {
  Matrix residual = normal.gram().product->times(randomMatrix(normal.size(), 1, 3, normal.isReal()));
  const double target = 1e-6 * residual.norm();
  Matrix direction = Matrix::Zero(normal.size(), 1);
  double progress = 1;
  Index count = 0;
  for (; count < 2000 && !(residual.norm() <= target); ++count) {
    const Matrix step = inverse != nullptr ? inverse->times(residual) : residual;
    const double before = std::exchange(progress, residual.col(0).dot(step.col(0)).real());
    direction = step + progress / before * direction;
    const Matrix image = normal.times(direction);
    residual -= progress / direction.col(0).dot(image.col(0)).real() * image;
  }
  return count;
}

class Symbol : public ::testing::Test {
protected:
  std::unique_ptr<Inverse> invert(const Normal &normal) {
    InversionSettings settings;
    settings.method = methodNamed("symbol").value();
    return inverter.value().invert(normal, settings, {});
  }

  // Those of a new setup and a solve.
  Index productsFor(const Normal &normal) {
    inverter.emplace(serialCommunicator());
    const std::unique_ptr<Inverse> inverse = invert(normal);
    return report().products + iterationsOfCg(normal, inverse.get());
  }

  std::string failureOf(const Normal &normal) {
    try {
      invert(normal);
    } catch (const Error &error) {
      return error.what();
    }
    return "";
  }

  const SetupReport &report() const { return inverter.value().report(); }

  std::optional<Inverter> inverter{serialCommunicator()};
};

Grid randomGrid(std::uint64_t seed, double size) {
  Grid grid{1 + static_cast<int>(seed % 3), {1, 1, 1}};
  for (int axis = 0; axis < grid.dim; ++axis)
    grid.extent[axis] = 1 + static_cast<Index>(2 * std::pow(size, 1.0 / grid.dim) * randomUniform(seed, axis));
  return grid;
}

TEST(GaborFrame, IsTightOnAnyGridWithAnyPatch) {
  for (std::uint64_t seed = 0; seed < 24; ++seed)
    for (const Index patch : {8, 16, 32, 64, 100000}) {
      const Grid grid = randomGrid(seed, seed < 12 ? 5000 : 20);
      SCOPED_TRACE(concatenate(describeGrid(grid), " with ", patch));
      const symbol::GaborFrame frame(serialCommunicator(), grid, patch);
      const Matrix x = randomMatrix(grid.size(), 2, seed);
      const Matrix before = randomMatrix(grid.size(), 1, 100);
      const Matrix after = randomMatrix(grid.size(), 1, 101);
      Matrix y = x;
      frame.multiply(symbol::Cells::Ones(frame.localCells()), 3, frame.arranged(before), frame.arranged(after), y, y);
      EXPECT_LT((y - 3 * after.conjugate().cwiseProduct(before).col(0).asDiagonal() * x).norm(), 1e-13 * y.norm());
    }
}

// Noise and its image under a convolution show the multiplier of that convolution.
TEST(GaborFrame, TheRatioOfSpectrogramsReproducesAConvolution) {
  for (const Grid &grid : {Grid{1, {900, 1, 1}}, Grid{2, {70, 67, 1}}, Grid{3, {33, 18, 20}}})
    for (const Index patch : {16, 32, 1000}) {
      const symbol::GaborFrame frame(serialCommunicator(), grid, patch);
      const RealVector weights = RealVector::Constant(grid.size(), 0.1);
      const Matrix z = randomMatrix(grid.size(), 8, 1);
      const symbol::Spectrogram seen = frame.spectrogram(z, smoothed(grid, weights, z, false));
      const Matrix x = randomMatrix(grid.size(), 1, 2);
      Matrix y = x;
      frame.multiply(seen.cross / (seen.x + 1e-20F), 1, {}, {}, x, y);
      EXPECT_LT((y - smoothed(grid, weights, x, false)).norm(), 0.06 * y.norm()) << describeGrid(grid) << ", " << patch;
    }
}

TEST_F(Symbol, IsPositiveDefiniteAndRealWhereSIs) {
  for (std::uint64_t seed = 0; seed < 18; ++seed) {
    const Grid grid = randomGrid(seed, 150);
    SCOPED_TRACE(describeGrid(grid));
    const Eigen::VectorXcd phases = fieldOn(grid, [](double r) { return 9 * r * r; }).unaryExpr([](double angle) {
      return std::polar(1.0, angle);
    });
    const Normal normal = (seed % 2 == 0 ? litBlur(grid) : scaledBy(litBlur(grid), phases)).normal(1e-3);
    const Matrix dense = invert(normal)->times(Matrix::Identity(grid.size(), grid.size()));
    EXPECT_LT((dense - dense.adjoint()).norm(), 1e-13 * dense.norm());
    EXPECT_TRUE(inverseCholesky(dense).has_value());
    EXPECT_TRUE(!normal.isReal() || dense.imag().norm() < 1e-6 * dense.norm());
  }
}

TEST_F(Symbol, CutsTheProductsOfAVaryingBlurInAnyDimensionAndAtAnyScale) {
  for (const Grid &grid : {Grid{1, {3001, 1, 1}}, Grid{2, {97, 45, 1}}, Grid{3, {17, 22, 19}}, Grid{3, {50, 1, 61}}})
    for (const double scale : {1e-60, 1.0, 1e60}) {
      const Normal normal =
          scaledBy(litBlur(grid), Eigen::VectorXcd::Constant(grid.size(), scale)).normal(1e-3 * scale * scale);
      EXPECT_LE(productsFor(normal), 25) << describeGrid(grid) << " at " << scale;
      EXPECT_LE(report().products, 10);
      if (scale == 1) {
        EXPECT_GT(iterationsOfCg(normal, nullptr), 3 * 25);
      }
    }
}

TEST_F(Symbol, TakesOutADiagonalThatItIsToldOrFinds) {
  const Grid grid{2, {48, 40, 1}};
  const Eigen::VectorXcd rough = (1.5 * randomMatrix(grid.size(), 1, 5, true).real()).array().exp().cast<Complex>();
  EXPECT_LE(productsFor(scaledBy({grid, [](const Matrix &u) { return u; }}, rough).normal()), 6);

  const Normal hidden = scaledBy(litBlur(grid, 0.1), rough).normal();
  EXPECT_LT(productsFor(hidden), iterationsOfCg(hidden, nullptr) / 5);

  Eigen::VectorXcd masked = rough.cwiseProduct(randomMatrix(grid.size(), 1, 6).cwiseSign());
  masked.head(300).setZero();
  const Normal unaware = scaledBy(litBlur(grid, 0.1), masked).normal(1e-6);
  Gram gram = unaware.gram();
  gram.columnScales = [&] { return masked; };
  const Normal told = unaware.withGram(gram);
  EXPECT_LE(productsFor(told), 25);
  const Matrix inMask = Matrix::Identity(grid.size(), 1);
  EXPECT_NEAR(std::log10(invert(told)->times(inMask).norm()), 6, 1);
}

TEST_F(Symbol, NeverLosesByMuchWherePlainCgProfitsFromClusters) {
  const Grid grid{2, {48, 48, 1}};
  const std::shared_ptr<const LinearOperator> fourier = makeUnitaryFourier(serialCommunicator(), grid);
  const auto sampled = [=](const Matrix &u) {
    Matrix spectrum = u;
    Matrix image = u;
    fourier->apply(u, spectrum, Precision::float64);
    for (Index j = 0; j < grid.size(); ++j) spectrum.row(j) *= randomUniform(1, j / 48) < 0.4 ? 1 : 0;
    fourier->applyAdjoint(spectrum, image, Precision::float64);
    return image;
  };
  const auto ofRank = [&](Index rank, bool smooth) {
    Matrix basis = randomMatrix(grid.size(), rank, 7, true);
    for (int pass = 0; smooth && pass < 20; ++pass)
      basis = smoothed(grid, RealVector::Constant(grid.size(), 0.25), basis, false);
    return [basis](const Matrix &u) { return times(basis, adjointTimes(basis, u)); };
  };
  const RealVector scattered =
      RealVector::NullaryExpr(grid.size(), [](Index j) { return randomUniform(2, j) < 0.03 ? 1 : 0; });
  for (const Stencil &stencil : {Stencil{grid, sampled, false}, Stencil{grid, ofRank(12, true)},
                                 Stencil{grid, ofRank(300, false)}, varyingBlur(grid, scattered)}) {
    const Normal normal = stencil.normal(1e-4);
    EXPECT_LE(productsFor(normal), 1.1 * static_cast<double>(iterationsOfCg(normal, nullptr)) + 20) << report().method;
  }
}

TEST_F(Symbol, FollowsAChangingHessianWithTwoProductsAndStartsAnewAfterAJump) {
  const Grid grid{2, {64, 64, 1}};
  invert(litBlur(grid, 0.2).normal(1e-3));
  for (const double widest : {0.205, 0.21, 0.215, 0.22}) {
    const Normal normal = litBlur(grid, widest).normal(1e-3);
    EXPECT_LE(iterationsOfCg(normal, invert(normal).get()), 14);
    EXPECT_EQ(report().products, 2);
  }
  const Normal other = varyingBlur(grid, fieldOn(grid, [](double r) { return std::exp(6 * r); }), 0.05).normal(1e-3);
  EXPECT_LE(iterationsOfCg(other, invert(other).get()), 14);
}

TEST_F(Symbol, NamesWhatIsWrongWithAnOperator) {
  const Grid grid{2, {30, 31, 1}};
  const RealVector weights = fieldOn(grid, [](double r) { return 0.2 * std::cos(9 * r); });
  const auto names = [&](const char *words, const Product &product) {
    return failureOf(Stencil{grid, product}.normal()).find(words) != std::string::npos;
  };
  EXPECT_TRUE(names("not Hermitian", [&](const Matrix &u) { return smoothed(grid, weights, u, false); }));
  EXPECT_TRUE(names("not finite", [](const Matrix &u) -> Matrix { return u * std::nan(""); }));
  EXPECT_TRUE(names("is zero", [](const Matrix &u) -> Matrix { return 0 * u; }));
  EXPECT_TRUE(names("not positive definite", [](const Matrix &u) -> Matrix { return -u; }));
  const Stencil blur = litBlur(grid);
  const Stencil single{
      grid, [&](const Matrix &u) -> Matrix { return blur.product(u).cast<std::complex<float>>().cast<Complex>(); }};
  EXPECT_EQ(failureOf(single.normal(1e-3)), "");
}

TEST(ChoiceByCost, MoreSolvesOrSlowerOnesLeadFromTheSymbolToFactors) {
  const Normal normal = litBlur({2, {64, 64, 1}}).normal(1);
  InversionSettings settings;
  settings.toleranceIsGiven = false;
  EXPECT_EQ(cheapestPlan(normal, settings, {1}).value().method, fallbackMethod);
  EXPECT_EQ(cheapestPlan(normal, settings, {1e6}).value().method, defaultMethod);
  EXPECT_EQ(cheapestPlan(normal, settings, {1e6}, 1e3).value().method, fallbackMethod);
  const double iteration = iterationCost(normal, 0);
  EXPECT_FALSE(cheapestPlan(normal, settings, {10, fallbackMethod, 10 * 30 * iteration}).has_value());
  EXPECT_TRUE(cheapestPlan(normal, settings, {10, fallbackMethod, 10 * 3000 * iteration}).value().tolerance);
  settings.toleranceIsGiven = true;
  EXPECT_FALSE(cheapestPlan(normal, settings, {1e6}).value().tolerance);
}

TEST(ChoiceByCost, ASteadyRateIsExtrapolatedAndAStallIsNotTakenForEver) {
  ConvergenceHistory steady;
  ConvergenceHistory stalled;
  for (int step = 0; step <= 20; ++step) {
    steady.add(std::pow(10, -0.2 * step));
    stalled.add(1 + step % 2);
  }
  EXPECT_NEAR(steady.stepsToCome(1e-6), 10, 1e-9);
  EXPECT_EQ(stalled.stepsToCome(1e-6), 63);
}

TEST(ChoiceByCost, PlainCgIsSlowIfItStallsEarlyButMayRestOnceItHasComeFar) {
  const auto firstSlowStep = [](const std::function<double(int)> &digitsAt) {
    ConvergenceHistory history;
    int step = 0;
    for (; step < 100 && !history.isSlowWithoutPreconditioner(); ++step) history.add(std::pow(10, -digitsAt(step)));
    return step;
  };
  EXPECT_EQ(firstSlowStep([](int step) { return 0.2 * step; }), 100);
  EXPECT_LT(firstSlowStep([](int step) { return 1.5 * std::log10(1 + step); }), 12);
  EXPECT_NEAR(firstSlowStep([](int step) { return std::min(3.0, 0.3 * step); }), 33, 1);
}

} // namespace
} // namespace fioinv::testing
