// MatCreateFIOIndexed(), MatCreateFIOChannels() and the nufft type, on any number of ranks.
#include "core/random.hpp"
#include "petsc/support.hpp"

namespace fioinv::testing {
namespace {

// Rows are scattered points, known to the callbacks by number alone.
struct Tables {
  Formulas formulas;

  template <class Value, class Formula>
  void fill(const Formula &formula, PetscInt nrows, const PetscInt *rows, PetscInt ncols, const PetscInt *cols,
            Value *out) const {
    for (PetscInt j = 0; j < ncols; ++j) {
      std::array<double, 3> xi{};
      for (PetscInt axis = 0, rest = cols[j]; axis < formulas.dim(); rest /= formulas.nxi[axis++]) {
        const PetscInt centre = formulas.nxi[axis] / 2;
        xi[axis] = static_cast<double>(rest % formulas.nxi[axis] - centre);
      }
      for (PetscInt i = 0; i < nrows; ++i) *out++ = formula(&formulas.points[rows[i] * formulas.dim()], xi.data());
    }
  }
};

PetscErrorCode tabulatedPhase(PetscInt nrows, const PetscInt *rows, PetscInt ncols, const PetscInt *cols,
                              PetscReal *out, void *ctx) {
  const auto &tables = *static_cast<const Tables *>(ctx);
  tables.fill(tables.formulas.phase, nrows, rows, ncols, cols, out);
  return PETSC_SUCCESS;
}

PetscErrorCode tabulatedAmplitude(PetscInt nrows, const PetscInt *rows, PetscInt ncols, const PetscInt *cols,
                                  PetscComplex *out, void *ctx) {
  const auto &tables = *static_cast<const Tables *>(ctx);
  tables.fill(tables.formulas.amplitude, nrows, rows, ncols, cols, out);
  return PETSC_SUCCESS;
}

// x . xi with each coordinate of xi warped by so much.
Tables warpedSeries(const std::vector<PetscInt> &n, PetscInt rows, double warp) {
  Formulas formulas = scattered(wave(n, n), rows);
  formulas.phase = [dim = n.size(), warp](const double *x, const double *xi) {
    double sum = 0;
    for (std::size_t axis = 0; axis < dim; ++axis) sum += x[axis] * (xi[axis] + warp * std::sin(3 * xi[axis] + xi[0]));
    return sum;
  };
  return {formulas};
}

// In the layout of the dense Mat, whose first rank has no rows.
Owned<Mat> indexedMat(Tables &tables, Mat dense) {
  PetscInt rows = 0;
  check(MatGetLocalSize(dense, &rows, nullptr));
  Owned<Mat> K;
  check(MatCreateFIOIndexed(PETSC_COMM_WORLD, rows / scalarsPerValue, PETSC_DECIDE, tables.formulas.dim(),
                            tables.formulas.nxi.data(), tabulatedPhase,
                            tables.formulas.amplitude ? tabulatedAmplitude : nullptr, &tables, K.out()));
  check(MatSetFromOptions(K));
  return K;
}

TEST(MatIndexed, MatchesTheDenseMatrixOnEveryPath) {
  const ScopedOptions options("-mat_fio_tol 1e-8");
  for (const std::vector<PetscInt> &n : {std::vector<PetscInt>{301}, {19, 22}, {6, 7, 9}}) {
    const std::vector<std::pair<Tables, std::string>> cases{
        {warpedSeries(n, 350, 0), "type 2: 1 term"},
        {warpedSeries(n, 350, 2), "type 3: 1 term"},
        {{withAmplitude(warpedSeries(n, 350, 0.001).formulas)}, "terms"}};
    for (auto [tables, path] : cases) {
      const Owned<Mat> dense = denseMat(tables.formulas);
      const Owned<Mat> K = indexedMat(tables, dense);
      check(MatFIOSetType(K, MAT_FIO_NUFFT));
      EXPECT_LE(productError(K, dense), 1e-8) << path;
      EXPECT_TRUE(contains(printedView(K), path));
      check(MatFIOSetType(K, MAT_FIO_ID));
      EXPECT_LE(productError(K, dense), 3e-8) << path;
    }
  }
}

TEST(MatIndexed, TilesEstimatesItsErrorAndGivesItsColumnNorms) {
  Tables tables{withAmplitude(scattered(bump({8}, {700}), 600))};
  const Owned<Mat> dense = denseMat(tables.formulas);
  const Owned<Mat> K = indexedMat(tables, dense);
  check(MatFIOSetType(K, MAT_FIO_NUFFT));
  EXPECT_LE(productError(K, dense), 1e-6);
  EXPECT_TRUE(contains(printedView(K), "2 in the columns"));
  EXPECT_TRUE(contains(printedView(K), "700 unknowns to 600 measurements"));
  PetscReal error = 0;
  check(MatFIOEstimateError(K, &error));
  EXPECT_TRUE(error > 1e-10 && error <= 1e-6) << error;
  std::array<PetscReal, 2> norms{};
  check(MatNorm(K, NORM_FROBENIUS, norms.data()));
  check(MatNorm(dense, NORM_FROBENIUS, &norms[1]));
  EXPECT_NEAR(norms[0], norms[1], 1e-6 * norms[1]);
}

TEST(MatIndexed, TilesOfRowsMayLieOnAnyRanks) {
  Tables tables = warpedSeries({15}, 6000, 0);
  tables.formulas.phase = [](const double *x, const double *xi) {
    return x[0] * xi[0] + randomUniform(1, std::lround(xi[0] + 7)) * std::sin(9 * x[0] - 4.5);
  };
  const Owned<Mat> dense = denseMat(tables.formulas);
  const Owned<Mat> K = indexedMat(tables, dense);
  check(MatFIOSetType(K, MAT_FIO_NUFFT));
  check(MatFIOSetTolerance(K, 1e-5));
  EXPECT_LE(productError(K, dense), 1e-5);
  EXPECT_FALSE(contains(printedView(K), "by 1 in the rows"));
}

TEST(MatIndexed, NamesBadSizesAndValues) {
  Tables tables = warpedSeries({16}, 40, 0);
  Owned<Mat> K;
  const auto create = [&](PetscInt m, PetscInt M, MatFIOIndexedPhaseFn *phase = tabulatedPhase) {
    return MatCreateFIOIndexed(PETSC_COMM_WORLD, m, M, 1, tables.formulas.nxi.data(), phase, nullptr, &tables, K.out());
  };
  EXPECT_TRUE(failsWith("both PETSC_DECIDE", [&] { return create(PETSC_DECIDE, PETSC_DECIDE); }));
  EXPECT_TRUE(failsWith("add up to", [&] { return create(1, 40); }));
  EXPECT_TRUE(failsWith("no rows", [&] { return create(0, PETSC_DECIDE); }));
  EXPECT_TRUE(failsWith("m is -5", [&] { return create(-5, 40); }));
  EXPECT_TRUE(failsWith("phase function is null", [&] { return create(PETSC_DECIDE, 40, nullptr); }));
  check(create(PETSC_DECIDE, 40));
  check(MatFIOSetType(K, MAT_FIO_SPECTRAL));
  EXPECT_TRUE(failsWith("not a grid", [&] { return MatFIOSetUp(K); }));
  tables.formulas.points[17] = NAN;
  check(MatFIOSetType(K, MAT_FIO_AUTO));
  EXPECT_TRUE(failsWith("not finite in row 17", [&] { return MatFIOSetUp(K); }));
}

TEST(MatScattered, ANullPhaseIsAFourierSeriesInWhichWholePeriodsCostNoAccuracy) {
  Formulas formulas = warpedSeries({15, 12}, 90, 0).formulas;
  for (double &x : formulas.points) x = std::round(1024 * x) / 1024;
  const Owned<Mat> dense = denseMat(formulas);
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(dense, &first, &end));
  for (double &x : formulas.points) x += 1e9;
  Owned<Mat> K;
  check(MatCreateFIOScattered(PETSC_COMM_WORLD, 2, (end - first) / scalarsPerValue,
                              formulas.points.data() + 2 * first / scalarsPerValue, formulas.nxi.data(), nullptr,
                              nullptr, nullptr, K.out()));
  check(MatFIOSetTolerance(K, 1e-12));
  EXPECT_LE(productError(K, dense), 1e-12);
  const std::string view = printedView(K);
  EXPECT_NE(view.find("no check at setup"), std::string::npos) << view;
}

std::vector<Complex> localEntries(Vec vector) {
  PetscInt size = 0;
  const PetscScalar *array = nullptr;
  check(VecGetLocalSize(vector, &size));
  check(VecGetArrayRead(vector, &array));
  const auto *entries = reinterpret_cast<const Complex *>(array);
  std::vector<Complex> copy(entries, entries + size / scalarsPerValue);
  check(VecRestoreArrayRead(vector, &array));
  return copy;
}

void setLocalEntries(Vec vector, const std::vector<Complex> &entries) {
  PetscScalar *array = nullptr;
  check(VecGetArray(vector, &array));
  std::copy(entries.begin(), entries.end(), reinterpret_cast<Complex *>(array));
  check(VecRestoreArray(vector, &array));
}

// By the definition, from products with K.
Owned<Vec> channelsTimes(Mat A, Mat K, const std::vector<Vec> &maps, Vec x) {
  std::vector<Complex> stacked;
  for (Vec map : maps) {
    std::vector<Complex> mapped = localEntries(x);
    const std::vector<Complex> factors = localEntries(map);
    for (std::size_t j = 0; j < mapped.size(); ++j) mapped[j] *= factors[j];
    const Owned<Vec> input = randomInput(K);
    setLocalEntries(input, mapped);
    for (const Complex value : localEntries(times(K, input))) stacked.push_back(value);
  }
  Owned<Vec> y = randomOutput(A);
  setLocalEntries(y, stacked);
  return y;
}

TEST(MatChannels, IsKTimesEachMapInEveryOperation) {
  const ScopedOptions options("-mat_fio_tol 1e-10");
  Tables tables{withAmplitude(warpedSeries({9, 7}, 50, 0).formulas)};
  const Owned<Mat> dense = denseMat(tables.formulas);
  Owned<Mat> K = indexedMat(tables, dense);
  const Owned<Vec> rowScales = randomWeights(K);
  for (Mat mat : {K.get(), dense.get()}) check(MatDiagonalScale(mat, rowScales, nullptr));
  const std::array owned{randomInput(K, 2), randomInput(K, 3), randomInput(K, 4)};
  const std::vector<Vec> maps(owned.begin(), owned.end());
  const Owned<Mat> A = channelMat(K, maps);
  check(MatScale(K, 5)); // which does not reach A
  K.reset();

  const Owned<Vec> x = randomInput(A);
  EXPECT_LE(relativeError(times(A, x), channelsTimes(A, dense, maps, x)), 1e-10);
  Owned<Mat> entries;
  check(MatComputeOperator(A, MATDENSE, entries.out()));
  EXPECT_LE(productError(A, entries), 1e-12);

  const Owned<Mat> block = randomBlock(x, 7);
  std::array<Owned<Mat>, 2> images;
  check(MatMatMult(A, block, MAT_INITIAL_MATRIX, PETSC_DEFAULT, images[0].out()));
  check(MatMatMult(entries, block, MAT_INITIAL_MATRIX, PETSC_DEFAULT, images[1].out()));
  EXPECT_LE(relativeError(images[0], images[1]), 1e-12);

  const Owned<Vec> weights = randomWeights(A, 5);
  const std::array diagonals{randomInput(A), randomInput(A)};
  for (const int which : {0, 1}) {
    Owned<Mat> S;
    check(MatCreateFIONormal(which == 0 ? A : entries, weights, 0, S.out()));
    check(MatGetDiagonal(S, diagonals[which]));
  }
  EXPECT_LE(relativeError(diagonals[0], diagonals[1]), 1e-9);

  check(MatFIOSetTolerance(A, 1e-3));
  PetscReal error = 0;
  check(MatFIOEstimateError(A, &error));
  EXPECT_LE(error, 1e-3);
  EXPECT_TRUE(contains(printedView(A), "3 channels"));
  EXPECT_TRUE(contains(printedView(A), "tolerance 0.001"));
}

TEST(MatChannels, NamesBadArguments) {
  const Formulas formulas = wave({20}, {16});
  const Owned<Mat> K = fioMat(formulas);
  Owned<Mat> A;
  const Owned<Vec> good = randomInput(K);
  const Owned<Vec> wrong = randomOutput(K);
  const auto create = [&](Mat inner, PetscInt count, std::vector<Vec> maps) {
    return MatCreateFIOChannels(inner, count, maps.data(), A.out());
  };
  EXPECT_TRUE(failsWith("at least one channel", [&] { return create(K, 0, {good}); }));
  EXPECT_TRUE(failsWith("Map 1 has", [&] { return create(K, 2, {good, wrong}); }));
  EXPECT_TRUE(failsWith("must come from MatCreateFIO()", [&] { return create(denseMat(formulas), 1, {good}); }));
  check(VecSet(good, HUGE_VAL));
  EXPECT_TRUE(failsWith("Map 0 is not finite", [&] { return create(K, 1, {good}); }));
}

} // namespace
} // namespace fioinv::testing
