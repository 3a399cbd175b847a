// Products stop at the noise of callbacks that compute in single precision, and keep every other roughness.
#include "butterfly/tables.hpp"

#include <gtest/gtest.h>

namespace fioinv {
namespace {

using namespace fioinv::testing;

double roundedToFloat(double value) {
  const volatile auto rounded = static_cast<float>(value); // or the compiler may keep more digits
  return rounded;
}

// Fourier samples of an image with a field map. The formula joins the terms along the two axes and that of the field.
TableOperator withFieldMap(const std::function<double(double, double, double, Index, Index)> &formula,
                           const std::function<Complex(Index, Index)> &amplitude = {}) {
  const Points pixels = pixelsOf({24, 24});
  const Points slopes = pointsInCube(2, 500, 1, 1);
  const RealVector field = (pixels.colwise().squaredNorm() / -200).array().exp();
  const auto phase = [=](Index i, Index j) {
    return formula(slopes(0, i) * pixels(0, j), slopes(1, i) * pixels(1, j), randomUniform(2, i) * field[j], i, j);
  };
  return {500, {24, 24}, phase, amplitude};
}

double plainSum(double x, double y, double field, Index /*row*/, Index /*column*/) { return x + y + field; }

// The reported tolerance must hold, and lie near the noise, and the product must be no larger than that of the clean K.
void expectStopAtNoise(const TableOperator &noisy, const TableOperator &clean, const std::string &type) {
  const Matrix gap = denseMatrix(noisy.kernel, noisy.sampling) - denseMatrix(clean.kernel, clean.sampling);
  const double noise = gap.norm() / std::sqrt(static_cast<double>(gap.size()));
  const BuiltButterfly built = noisy.build(1e-9, type);
  EXPECT_TRUE(built.stopsAtNoise) << viewText(built);
  EXPECT_NE(built.reason.find("noise"), std::string::npos) << built.reason;
  EXPECT_LE(noisy.errorOf(built), built.tolerance);
  EXPECT_LE(built.tolerance, 40 * noise);
  EXPECT_LE(built.butterfly->bytes(), 1.3 * clean.build(noise, type).butterfly->bytes()) << viewText(built);
}

TEST(KernelNoise, AnyPartOfThePhaseInSinglePrecisionSetsTheAccuracy) {
  const TableOperator clean = withFieldMap(plainSum);
  const std::vector<std::function<double(double, double, double)>> forms{
      [](double x, double y, double field) { return x + y + roundedToFloat(field); },
      [](double x, double y, double field) { return roundedToFloat(roundedToFloat(x + y) + field); },
      [](double x, double y, double field) { return roundedToFloat(x + 7.3) + roundedToFloat(y - 7.3) + field; },
      [](double x, double y, double field) { return roundedToFloat(2 * M_PI * (x + y + field)) / (2 * M_PI); }};
  for (const auto &form : forms)
    expectStopAtNoise(withFieldMap([&](double x, double y, double field, Index, Index) { return form(x, y, field); }),
                      clean, "nufft");
}

TEST(KernelNoise, IsFoundInAWrappedPhaseAndInTheAmplitude) {
  const auto wrapped = [](double x, double y, double, Index, Index) { return std::fmod(roundedToFloat(x + y), 1); };
  expectStopAtNoise(withFieldMap(wrapped), withFieldMap([](double x, double y, double, Index, Index) { return x + y; }),
                    "auto");
  const auto decay = [](Index i, Index j) { return std::exp(-0.3 * randomUniform(2, i) * randomUniform(3, j)); };
  expectStopAtNoise(withFieldMap(plainSum, [&](Index i, Index j) { return roundedToFloat(decay(i, j)); }),
                    withFieldMap(plainSum, decay), "nufft");
}

TEST(KernelNoise, StopsEveryType) {
  const auto phase = periodicPhase(1, 0.1);
  const Kernel clean(phase, {});
  const Kernel noisy(
      [&phase](Index nx, const double *x, Index nxi, const double *xi, double *out) {
        phase(nx, x, nxi, xi, out);
        std::transform(out, out + nx * nxi, out, roundedToFloat);
      },
      {});
  const Sampling grid = onGrids({700}, {700});
  for (const char *type : {"id", "spectral", "nufft"}) {
    const BuiltButterfly built = buildButterfly(serialCommunicator(), noisy, grid, type, 1e-7, 0);
    EXPECT_TRUE(built.stopsAtNoise && built.tolerance < 3e-3) << viewText(built);
    EXPECT_LE(errorAgainstDense(*built.butterfly, noisy, grid), built.tolerance) << type;
    EXPECT_LE(built.butterfly->bytes(),
              1.3 * buildButterfly(serialCommunicator(), clean, grid, type, 1e-5, 0).butterfly->bytes())
        << viewText(built);
  }
}

TEST(KernelNoise, BelowTheToleranceGoesUnmentioned) {
  const TableOperator table =
      withFieldMap([](double x, double y, double field, Index, Index) { return roundedToFloat(x + y + field); });
  const BuiltButterfly built = table.build(1e-4);
  EXPECT_TRUE(!built.stopsAtNoise && built.tolerance == 1e-4) << viewText(built);
  EXPECT_LE(table.errorOf(built), 1e-4);
}

TEST(KernelNoise, RoughnessThatRoundingCannotExplainIsKept) {
  for (const bool isSingle : {false, true}) {
    const TableOperator rough = withFieldMap([&](double x, double y, double, Index i, Index j) {
      const double cycles = x + y + 1e-4 * randomUniform(i, j);
      return isSingle ? roundedToFloat(cycles) : cycles;
    });
    const BuiltButterfly built = rough.build(1e-6);
    EXPECT_EQ(built.tolerance, 1e-6);
    EXPECT_EQ(built.noise.roughness > 0, isSingle);
    EXPECT_LE(rough.errorOf(built), 1e-6);
  }
}

TEST(KernelNoise, SmallStructureOfLowRankIsKept) {
  const TableOperator table = withFieldMap([](double x, double y, double, Index i, Index j) {
    return x + y + 1e-7 * randomUniform(1, i) * randomUniform(2, j);
  });
  const BuiltButterfly built = table.build(1e-10);
  EXPECT_EQ(built.noise.level, 0);
  EXPECT_LE(table.errorOf(built), 1e-10);
}

} // namespace
} // namespace fioinv
