// The nufft type against dense matrices, and which of its paths each kind of phase takes.
#include "butterfly/dense_truth.hpp"
#include "butterfly/nufft/fourier_sum.hpp"
#include "core/error.hpp"
#include "core/parallel.hpp"

#include <gtest/gtest.h>

namespace fioinv {
namespace {

using namespace fioinv::testing;

// An operator by row and column number. The phase is p_i . xi_j plus a remainder.
struct Instrument {
  using Remainder = std::function<double(const double *p, Index row, const double *xi, Index column)>;

  Grid grid;
  Points points;
  Points columns;
  Sampling sampling;

  Instrument(Index rows, const IndexList &shape, std::uint64_t key = 1)
      : grid(gridOf(shape)), points(atRandomPoints(rows, shape, key).scattered.array() - 0.5),
        columns(onGrids(shape, shape).columnPoints(consecutiveIndices(0, grid.size()))),
        sampling(indexedSampling(grid, Layout::even(serialCommunicator(), rows))) {}

  Kernel kernel(const Remainder &remainder = {}, const IndexedCallback<Complex> &amplitude = {}) const {
    const auto phase = [this, remainder](const IndexList &rows, const IndexList &cols, double *out) {
      for (const Index j : cols)
        for (const Index i : rows) {
          const double *p = &points(0, i);
          const double *xi = &columns(0, j);
          *out++ = std::inner_product(p, p + grid.dim, xi, remainder ? remainder(p, i, xi, j) : 0);
        }
    };
    return indexedKernel(grid, phase, amplitude);
  }
};

struct NufftOutcome {
  BuiltButterfly built;
  std::string view;

  bool says(const std::string &text) const { return view.find(text) != std::string::npos; }
};

NufftOutcome expectNufftWithin(double tolerance, const Kernel &kernel, const Sampling &sampling,
                               const std::string &type = "nufft") {
  NufftOutcome outcome{buildButterfly(serialCommunicator(), kernel, sampling, type, tolerance, 0), {}};
  const Butterfly &butterfly = *outcome.built.butterfly;
  for (const std::string &line : butterfly.describe()) outcome.view += line + "\n";
  EXPECT_EQ(outcome.built.type, "nufft") << outcome.built.reason;
  EXPECT_LE(errorAgainstDense(butterfly, kernel, sampling), tolerance) << outcome.view;

  const Matrix x = randomMatrix(butterfly.cols(), 3, 1);
  const Matrix y = randomMatrix(butterfly.rows(), 3, 2);
  const Matrix image = productOf(butterfly, Op::plain, x);
  const Matrix gap = adjointTimes(y, image) - adjointTimes(productOf(butterfly, Op::adjoint, y), x);
  EXPECT_LE(gap.norm(), 1e-13 * y.norm() * image.norm()) << outcome.view;
  return outcome;
}

TEST(Nufft, RandomSizesAndTolerancesTakeOneTermAndMeetTheTolerance) {
  for (int trial = 0; trial < 30; ++trial) {
    const int dim = 1 + trial % 3;
    IndexList shape(dim);
    for (int axis = 0; axis < dim; ++axis)
      shape[axis] = 1 + static_cast<Index>(randomUniform(trial, axis) * 1.3 * std::pow(700, 1.0 / dim));
    const Instrument instrument(1 + static_cast<Index>(600 * randomUniform(trial, 3)), shape, trial);
    const double tolerance = std::pow(10.0, -1 - 11 * randomUniform(trial, 4));
    SCOPED_TRACE(concatenate("trial ", trial, ": ", describeGrid(instrument.grid), " to ", tolerance));
    EXPECT_TRUE(expectNufftWithin(tolerance, instrument.kernel(), instrument.sampling).says("type 2: 1 term\n"));
  }
}

TEST(Nufft, ReachesTwelveDigitsAndTakesFlatAxes) {
  for (const IndexList &shape : {IndexList{300}, {31, 18}, {7, 9, 10}, {1}, {1, 40}, {40, 1}, {12, 1, 9}, {1, 2, 30}}) {
    const Instrument instrument(400, shape);
    expectNufftWithin(1e-12, instrument.kernel(), instrument.sampling);
  }
}

TEST(Nufft, PointsOnTheGridMeetTheToleranceThoughTheirErrorsAddUp) {
  for (const IndexList &shape : {IndexList{256}, {24, 24}, {8, 8, 8}})
    for (const double tolerance : {1e-3, 1e-6, 1e-9})
      expectNufftWithin(tolerance, {wavePhase(static_cast<int>(shape.size()), [](const double *) { return 0; }), {}},
                        onGrids(shape, shape));
}

TEST(Nufft, FindsAFeatureOfOnePixelOrOneRow) {
  const Instrument instrument(1500, {40, 37});
  const auto fieldMap = [](const double *, Index row, const double *xi, Index column) {
    const double field = column == 777 ? 2.5 : xi[0] > 3 ? 0.4 : 0.01 * xi[1];
    return field * randomUniform(9, row) + (row == 1234 ? 1e-3 * xi[0] * xi[0] : 0);
  };
  expectNufftWithin(1e-6, instrument.kernel(fieldMap), instrument.sampling, "auto");
}

TEST(Nufft, SeveralTermsAreStoredInSinglePrecisionWhereTheToleranceAllows) {
  const Instrument instrument(700, {33, 29});
  const Kernel kernel = instrument.kernel([](const double *, Index row, const double *, Index column) {
    return 0.3 * randomUniform(1, row) * randomUniform(2, column);
  });
  EXPECT_TRUE(expectNufftWithin(1e-4, kernel, instrument.sampling).says("single precision"));
  EXPECT_TRUE(expectNufftWithin(1e-6, kernel, instrument.sampling).says("double precision"));
  EXPECT_TRUE(expectNufftWithin(1e-7, kernel, instrument.sampling).says("double precision"));
  EXPECT_TRUE(expectNufftWithin(1e-4, instrument.kernel(), instrument.sampling).says("double precision"));
  EXPECT_TRUE(expectNufftWithin(1e-6, instrument.kernel(), instrument.sampling).says("double precision"));
}

TEST(Nufft, WarpedColumnsTakeOneTermOfType3) {
  for (const IndexList &shape : {IndexList{900}, {30, 33}, {10, 9, 11}}) {
    const Instrument instrument(900, shape);
    const auto warp = [&](const double *p, Index, const double *, Index column) {
      double sum = 0;
      for (int axis = 0; axis < instrument.grid.dim; ++axis) sum += 5 * p[axis] * randomUniform(axis, column);
      return sum;
    };
    for (const double tolerance : {1e-4, 1e-10})
      EXPECT_TRUE(expectNufftWithin(tolerance, instrument.kernel(warp), instrument.sampling).says("type 3: 1 term\n"));
  }
}

TEST(Nufft, TilesTheColumnsAtAKinkAndTheRowsWhenThereAreMany) {
  const NufftOutcome wave = expectNufftWithin(1e-8, {bumpPhase(1), {}}, onGrids({900}, {1001}), "auto");
  EXPECT_TRUE(wave.says("type 2: 2 terms") && wave.says("2 in the columns by 1 in the rows")) << wave.view;

  const Instrument instrument(6000, {15});
  const auto screen = [](const double *p, Index, const double *, Index column) {
    return 0.3 * randomUniform(1, column) * std::sin(9 * p[0]);
  };
  const NufftOutcome rows = expectNufftWithin(1e-5, instrument.kernel(screen), instrument.sampling);
  EXPECT_FALSE(rows.says("by 1 in the rows")) << rows.view;
}

TEST(Nufft, AHyperbolicRadonTransformIsCheaperOnTiles) {
  const Kernel kernel(pointwise<double>(2,
                                        [](const double *x, const double *xi) {
                                          return 20 * x[0] * std::hypot(0.6 + xi[0] / 48, (0.5 + xi[1] / 48) * x[1]);
                                        }),
                      {});
  const NufftOutcome outcome = expectNufftWithin(1e-5, kernel, onGrids({30, 30}, {48, 48}));
  EXPECT_FALSE(outcome.says("1 x 1 in the columns by 1 in the rows")) << outcome.view;
}

TEST(Nufft, UnwrapsAPhaseThatWasWrappedToOneCycle) {
  const Instrument instrument(700, {33, 24});
  const auto wrapping = [](const double *p, Index row, const double *xi, Index column) {
    const double extra = 7 * randomUniform(1, row) + 7 * randomUniform(2, column);
    return extra - std::floor(p[0] * xi[0] + p[1] * xi[1] + extra);
  };
  const NufftOutcome outcome = expectNufftWithin(1e-9, instrument.kernel(wrapping), instrument.sampling);
  EXPECT_TRUE(outcome.says("1 term, after unwrapping")) << outcome.view;
}

TEST(Nufft, WholePeriodsChangeNeitherSizeNorTerms) {
  Instrument instrument(2000, {1000});
  const double bytes = expectNufftWithin(1e-6, instrument.kernel(), instrument.sampling).built.butterfly->bytes();
  instrument.points(0, 1111) += 1e6;
  instrument.points(0, 0) -= 1e5;
  EXPECT_EQ(expectNufftWithin(1e-6, instrument.kernel(), instrument.sampling, "auto").built.butterfly->bytes(), bytes);
}

TEST(Nufft, TakesAmplitudesOfAnyScaleAndOnesThatVanishOnATile) {
  for (const double scale : {1e-120, 1.0, 1e120}) {
    const Kernel kernel(bumpPhase(1), pointwise<Complex>(1, [=](const double *x, const double *xi) {
                          return xi[0] < 0 ? 0 : scale * (2 + std::cos(3 * x[0] + xi[0] / 200));
                        }));
    const Sampling sampling = onGrids({300}, {400});
    const auto built = buildButterfly(serialCommunicator(), kernel, sampling, "nufft", 1e-6, 0);
    const Matrix x = randomMatrix(400, 1, 1);
    const Matrix truth = times(denseMatrix(kernel, sampling) / scale, x);
    EXPECT_LE((productOf(*built.butterfly, Op::plain, x) / scale - truth).norm(), 1e-6 * truth.norm());
  }
}

TEST(Nufft, GivesTheSameBitsOnAnyNumberOfThreadsAndInBlocks) {
  const Instrument instrument(3000, {50, 41});
  const Kernel kernel =
      instrument.kernel([](const double *p, Index, const double *xi, Index) { return 1e-3 * p[0] * xi[1] * xi[1]; });
  const Matrix y = randomMatrix(3000, 3, 1);
  std::vector<Matrix> results;
  for (const int threads : {1, 0}) {
    setThreadLimit(threads);
    const auto built = buildButterfly(serialCommunicator(), kernel, instrument.sampling, "nufft", 1e-6, 0);
    const Matrix x = productOf(*built.butterfly, Op::adjoint, y);
    results.push_back(productOf(*built.butterfly, Op::plain, x));
    EXPECT_EQ(productOf(*built.butterfly, Op::plain, x.col(0)), results.back().col(0));
  }
  EXPECT_EQ(results[0], results[1]);
}

TEST(Nufft, RefusesNoiseAndLeavesItToTheIdButterflyWhichLocatesTheRows) {
  const Instrument instrument(500, {20, 22});
  const Kernel noise = instrument.kernel(
      [](const double *, Index row, const double *, Index column) { return randomUniform(row, column); });
  try {
    buildButterfly(serialCommunicator(), noise, instrument.sampling, "nufft", 1e-6, 0);
    ADD_FAILURE() << "built";
  } catch (const Error &error) {
    EXPECT_NE(std::string(error.what()).find("too many terms"), std::string::npos) << error.what();
  }
  const auto fallback = buildButterfly(serialCommunicator(), noise, instrument.sampling, "auto", 1e-6, 0);
  EXPECT_EQ(fallback.type, "id");
  EXPECT_LE(errorAgainstDense(*fallback.butterfly, noise, instrument.sampling), 1e-6);

  const Instrument line(2048, {2048});
  const auto id = buildButterfly(serialCommunicator(), line.kernel(), line.sampling, "id", 1e-4, 0);
  EXPECT_LE(errorAgainstDense(*id.butterfly, line.kernel(), line.sampling), 1e-4);
  EXPECT_LT(id.butterfly->bytes(), 0.25 * 8 * 2048 * 2048); // rows in random order would not compress
}

// Uniform, in a small cluster, or on a grid whose errors add up; always with whole periods added.
Sampling knownPoints(Index count, const IndexList &shape, int trial) {
  Sampling sampling = atRandomPoints(count, shape, trial);
  Points &points = sampling.scattered;
  if (trial % 4 == 1) points = 0.499 + 2e-3 * points.array();
  if (trial % 4 == 2) points = unitCubePoints(sampling.frequencies);
  for (Index i = 0; i < points.size(); ++i) points(i) += std::floor(7 * randomUniform(trial + 1000, i)) - 3;
  return sampling;
}

TEST(KnownPoints, MeetEveryToleranceWithoutACheck) {
  for (int trial = 0; trial < 144; ++trial) {
    const int dim = 1 + trial % 3;
    const double tolerance = std::pow(10.0, -2 - trial / 12);
    const double longest = tolerance < 5e-13 && dim == 1 ? 130 : 1.3 * std::pow(400, 1.0 / dim); // for the rounding
    IndexList shape(dim);
    for (int axis = 0; axis < dim; ++axis) shape[axis] = 1 + static_cast<Index>(randomUniform(trial, axis) * longest);
    const Sampling sampling = knownPoints(1 + static_cast<Index>(300 * randomUniform(trial, 3)), shape, trial);
    SCOPED_TRACE(concatenate("trial ", trial, ": ", describeGrid(sampling.frequencies), " to ", tolerance));
    const BuiltButterfly built = expectNufftWithin(tolerance, Kernel::fourier(dim), sampling, "auto").built;
    EXPECT_FALSE(built.checkedError);
    EXPECT_EQ(built.tolerance, tolerance);
    EXPECT_GT(built.cost, 0);
    EXPECT_TRUE(built.butterfly->hasBilinearPhase());
  }
}

TEST(KnownPoints, MeetTheToleranceJustAboveTheRoundingOfALongLine) {
  const Sampling sampling = atRandomPoints(20, {100000});
  EXPECT_FALSE(expectNufftWithin(7e-11, Kernel::fourier(1), sampling).built.checkedError);
}

TEST(KnownPoints, AreCheckedWithAnAmplitudeOrAnotherTypeOrBelowTheRounding) {
  const Sampling sampling = atRandomPoints(300, {500});
  const auto build = [&](const Kernel &kernel, const char *type, double tolerance) {
    return buildButterfly(serialCommunicator(), kernel, sampling, type, tolerance, 0);
  };
  EXPECT_TRUE(expectNufftWithin(1e-6, Kernel::fourier(1, rippledAmplitude(1, 2, 100)), sampling).built.checkedError);
  const BuiltButterfly id = build(Kernel::fourier(1), "id", 1e-6);
  EXPECT_TRUE(id.type == "id" && id.checkedError);
  const BuiltButterfly rounded = build(Kernel::fourier(1), "auto", 1e-15);
  EXPECT_TRUE(rounded.checkedError && rounded.tolerance > 1e-15);
}

TEST(KnownPoints, KeepToTheMemoryBudget) {
  const Sampling sampling = atRandomPoints(3000, {12, 12, 12});
  const auto build = [&](double budget) {
    return buildButterfly(serialCommunicator(), Kernel::fourier(3), sampling, "auto", 1e-12, budget);
  };
  const double bytes = build(0).butterfly->bytes();
  EXPECT_NO_THROW(build(5 * bytes));
  try {
    build(0.99 * bytes);
    ADD_FAILURE() << "built";
  } catch (const Error &error) {
    EXPECT_EQ(error.cause(), Cause::outOfMemory) << error.what();
  }
}

TEST(KnownPoints, GiveTheSameBitsOnAnyNumberOfThreads) {
  for (const IndexList &shape : {IndexList{5000}, {50, 41}, {9, 12, 20}}) {
    const Sampling sampling = atRandomPoints(150000, shape); // enough for the sort to take several tasks
    const Kernel kernel = Kernel::fourier(static_cast<int>(shape.size()));
    const Matrix y = randomMatrix(150000, 1, 1);
    std::vector<Matrix> results;
    for (const int threads : {1, 0}) {
      setThreadLimit(threads);
      const auto built = buildButterfly(serialCommunicator(), kernel, sampling, "auto", 1e-6, 0);
      results.push_back(productOf(*built.butterfly, Op::plain, productOf(*built.butterfly, Op::adjoint, y)));
    }
    EXPECT_EQ(results[0], results[1]);
  }
}

TEST(KnownPoints, AreTheirOwnFourierSum) {
  const Sampling sampling = knownPoints(50, {9, 6}, 0);
  const Kernel kernel = Kernel::fourier(2);
  const FourierSum sum = fitFourierSum({serialCommunicator(), kernel, sampling}, 1e-6, 1).value();
  EXPECT_TRUE(sum.terms() == 1 && sum.u.isOnes(0) && sum.v.isOnes(0));
  EXPECT_LE(errorAgainstDense(*transformOf(serialCommunicator(), sum, 1e-12), kernel, sampling), 1e-12);
}

TEST(FourierSum, IsTheMatrixItselfWhenOneTermSuffices) {
  const Instrument instrument(200, {13, 10});
  const auto separable = [](const IndexList &rows, const IndexList &cols, Complex *out) {
    for (const Index j : cols)
      for (const Index i : rows) *out++ = Complex(1, randomUniform(1, i)) * (1 + randomUniform(2, j));
  };
  const Kernel kernel = instrument.kernel(
      [](const double *, Index, const double *, Index j) { return 9 * randomUniform(3, j); }, separable);
  const FourierSum part = fitFourierSum({serialCommunicator(), kernel, instrument.sampling}, 1e-9, 1).value();
  Matrix gap = denseMatrix(kernel, instrument.sampling);
  for (Index j = 0; j < gap.cols(); ++j)
    for (Index i = 0; i < gap.rows(); ++i)
      gap(i, j) -=
          part.u(i, 0) * part.v(j, 0) * std::polar(1.0, 2 * M_PI * part.points.col(i).dot(instrument.columns.col(j)));
  EXPECT_LE(gap.norm(), 1e-9);

  const Kernel curved =
      instrument.kernel([](const double *p, Index, const double *xi, Index) { return 0.01 * p[0] * xi[1] * xi[1]; });
  EXPECT_FALSE(fitFourierSum({serialCommunicator(), curved, instrument.sampling}, 1e-9, 1).has_value());
}

} // namespace
} // namespace fioinv
