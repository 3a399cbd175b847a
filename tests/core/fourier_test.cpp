#include "core/fourier.hpp"
#include "core/product.hpp"
#include "core/random.hpp"
#include "support/fourier.hpp"

#include <fftw3.h>
#include <gtest/gtest.h>

namespace fioinv::testing {
namespace {

TEST(Fourier, MatchesTheDefinitionOnEvenOddPrimeAndTinyGrids) {
  for (const Grid &grid : {Grid{1, {1, 1, 1}}, Grid{1, {64, 1, 1}}, Grid{1, {101, 1, 1}}, Grid{2, {6, 15, 1}},
                           Grid{2, {1, 7, 1}}, Grid{3, {5, 4, 3}}})
    EXPECT_LT(fourierError(soloTeam(), grid), 1e-13) << grid.size();
}

TEST(Fourier, NeitherUsesNorDisturbsTheWisdomOfTheHostProgram) {
  const Grid grid{1, {96, 1, 1}};
  const Matrix x = randomMatrix(grid.size(), 1, 1);
  Matrix before(x.rows(), 1);
  Matrix after(x.rows(), 1);
  makeUnitaryFourier(soloTeam(), grid)->apply(x, before, Precision::float64);

  Matrix arrays(x.rows(), 2);
  auto *in = reinterpret_cast<fftw_complex *>(arrays.data());
  const auto hostPlans = [&](unsigned flags) {
    fftw_plan plan = fftw_plan_dft_1d(96, in, in + 96, FFTW_FORWARD, flags);
    if (plan == nullptr) return false;
    fftw_destroy_plan(plan);
    return true;
  };
  ASSERT_TRUE(hostPlans(FFTW_MEASURE));
  makeUnitaryFourier(soloTeam(), grid)->apply(x, after, Precision::float64);
  EXPECT_TRUE(after == before);
  EXPECT_TRUE(hostPlans(FFTW_MEASURE | FFTW_WISDOM_ONLY));
}

} // namespace
} // namespace fioinv::testing
