// S as convolutions: its products, the choice between them and the pair, and the accuracy of solutions.
#include "core/random.hpp"
#include "petsc/pc_support.hpp"
#include "petsc/vectors.hpp"

namespace fioinv::testing {
namespace {

// x . xi at random points, plus so much of a phase that is a product of a function of each.
Formulas fourierSum(const std::vector<PetscInt> &n, PetscInt rows, double offResonance = 0) {
  Formulas formulas = scattered(wave(n, n), rows);
  formulas.phase = [dim = n.size(), offResonance](const double *x, const double *xi) {
    double sum = offResonance * std::sin(5 * x[0]) * std::cos(xi[0] / 3 + xi[dim - 1] / 5);
    for (std::size_t axis = 0; axis < dim; ++axis) sum += x[axis] * xi[axis];
    return sum;
  };
  return formulas;
}

// They miss the corners of the spectrum, so K^H K is numerically singular.
Formulas radialSpokes(PetscInt n, PetscInt spokes) {
  Formulas formulas = fourierSum({n, n}, 1);
  formulas.points.clear();
  for (PetscInt spoke = 0; spoke < spokes; ++spoke)
    for (PetscInt sample = -n; sample < n; ++sample) {
      const Complex point = std::polar(0.5, M_PI * spoke / spokes) * (static_cast<double>(sample) / n);
      formulas.points.insert(formulas.points.end(), {point.real(), point.imag()});
    }
  return formulas;
}

Owned<Mat> nufftMat(const Formulas &formulas, double tolerance) {
  Owned<Mat> K = fioMat(formulas);
  check(MatFIOSetTolerance(K, tolerance));
  check(MatFIOSetType(K, MAT_FIO_NUFFT));
  return K;
}

Owned<Mat> normalBy(MatFIONormalProductType type, Mat K, Vec w = nullptr, double lambda = 0) {
  Owned<Mat> S = normalMat(K, w, lambda);
  check(MatFIONormalSetProductType(S, type));
  return S;
}

bool convolves(Mat S) {
  MatFIONormalProductType type = MAT_FIO_NORMAL_AUTO;
  check(MatFIONormalGetProductTypeUsed(S, &type));
  return type == MAT_FIO_NORMAL_CONVOLUTION;
}

Owned<Vec> rightHandSide(Mat S, Vec b, Vec prior = nullptr) {
  Owned<Vec> rhs = randomInput(S);
  check(MatFIONormalFormRHS(S, b, prior, rhs));
  return rhs;
}

Owned<Vec> realPart(Owned<Vec> x) {
  writeRows(readRows(x.get(), Packing::pairs).real().cast<Complex>(), x.get(), Packing::pairs);
  return x;
}

// A second difference, in the layout of the columns of K and alike for both parts of a pair.
Owned<Mat> secondDifference(Mat K) {
  const auto entry = [](PetscInt i, PetscInt j) { return i == j ? 2 : std::abs(i - j) == scalarsPerValue ? -1 : 0; };
  return sparseLike(K, entry);
}

TEST(NormalProduct, MatchesTheDenseMatrixWithWeightsTermsAndARegularizer) {
  constexpr double tolerance = 1e-7;
  for (const std::vector<PetscInt> &n : {std::vector<PetscInt>{211}, {13, 18}, {5, 7, 6}})
    for (const Formulas &formulas : {fourierSum(n, 400), withAmplitude(fourierSum(n, 400, 0.2))}) {
      const Owned<Mat> K = nufftMat(formulas, tolerance);
      const Owned<Vec> w = randomWeights(K);
      const Owned<Mat> S = normalBy(MAT_FIO_NORMAL_CONVOLUTION, K, w, 30);
      const Owned<Mat> truth = normalMat(denseMat(formulas), w, 30);
      EXPECT_LE(productError(S, truth), 3 * tolerance) << n.size();
      EXPECT_TRUE(convolves(S) && !convolves(truth));

      const Owned<Mat> R = secondDifference(K);
      const Owned<Mat> block = randomBlock(randomInput(K), 5);
      std::array<Owned<Mat>, 2> images;
      for (const int which : {0, 1}) {
        Mat mat = which == 0 ? S : truth;
        check(MatFIONormalSetRegularizer(mat, R));
        check(MatScale(mat, 3));
        check(MatMatMult(mat, block, MAT_INITIAL_MATRIX, PETSC_DEFAULT, images[which].out()));
      }
      EXPECT_LE(relativeError(images[0], images[1]), 3 * tolerance) << n.size();
    }
}

TEST(NormalProduct, TakesChannelsWithinChannelsAndEveryScaling) {
  const Formulas formulas = fourierSum({12, 9}, 150, 0.05);
  Owned<Mat> A = nufftMat(formulas, 1e-8);
  for (const PetscInt channels : {3, 2}) {
    check(MatScale(A, scalar(2, 1)));
    const Owned<Mat> square = normalMat(A);
    check(MatDiagonalScale(A, randomWeights(A, channels), randomWeights(square, channels)));
    const std::array owned{randomInput(A, 2), randomInput(A, 3), randomInput(A, 4)};
    const std::vector<Vec> maps(owned.begin(), owned.end());
    const Owned<Mat> inner = A;
    check(MatCreateFIOChannels(inner, channels, maps.data(), A.out()));
    for (const Owned<Vec> &w : {Owned<Vec>(), randomWeights(A, 7)}) {
      const Owned<Mat> S = normalBy(MAT_FIO_NORMAL_CONVOLUTION, A, w);
      const Owned<Vec> x = randomInput(A);
      const Owned<Vec> truth = normalTimes(A, w, 0, x);
      EXPECT_LE(relativeError(times(S, x), truth), 3e-8);
      EXPECT_LE(relativeError(rightHandSide(S, times(A, x)), truth), 3e-8);
    }
  }
}

TEST(NormalProduct, FollowsChangesOfKAndOfTheWeights) {
  const Formulas formulas = fourierSum({16, 16}, 4000);
  const Owned<Mat> K = nufftMat(formulas, 1e-6);
  const Owned<Mat> S = normalMat(K, nullptr, 40);
  const Owned<Vec> x = randomInput(K);
  EXPECT_TRUE(convolves(S));
  Owned<Mat> copy;
  check(MatDuplicate(S, MAT_COPY_VALUES, copy.out()));

  const Owned<Vec> w = randomWeights(K);
  check(MatFIONormalSetWeights(S, w));
  EXPECT_LE(relativeError(times(S, x), normalTimes(K, w, 40, x)), 3e-6);
  check(MatScale(K, 2));
  check(MatFIOSetTolerance(K, 1e-11));
  EXPECT_LE(relativeError(times(S, x), normalTimes(K, w, 40, x)), 3e-11);
  EXPECT_LE(relativeError(times(copy, x), normalTimes(K, nullptr, 40, x)), 3e-11);
  EXPECT_TRUE(convolves(S));

  check(MatFIOSetDomain(K, MAT_FIO_SPACE));
  EXPECT_LE(relativeError(times(S, x), normalTimes(K, w, 40, x)), 1e-14);
  EXPECT_FALSE(convolves(S));
}

TEST(NormalProduct, AutoTakesTheCheaperAndSaysWhy) {
  const Formulas many = fourierSum({64, 64}, 20000);
  const Owned<Mat> S = normalMat(nufftMat(many, 1e-6), nullptr, 200);
  EXPECT_TRUE(contains(printedView(S), "product auto: convolution"));
  PetscLogDouble bytes = 0;
  check(MatFIONormalGetConvolutionMemory(S, &bytes));
  EXPECT_GT(bytes, 0);
  EXPECT_LT(bytes, 20 * sizeof(double) * 64 * 64);

  const Formulas few = fourierSum({32, 32, 32}, 50);
  EXPECT_TRUE(
      contains(printedView(normalMat(nufftMat(few, 1e-2), nullptr, 1e4)), "pair (convolutions would cost more"));
}

TEST(NormalProduct, HasOptionsAndNamesWhatItCannotConvolve) {
  const Formulas formulas = fourierSum({40}, 90);
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> S = normalMat(K);
  const ScopedOptions options("-s_mat_fio_normal_product convolution -s_mat_fio_normal_own_rhs -s_mat_fio_normal_real");
  check(MatSetOptionsPrefix(S, "s_"));
  check(MatSetFromOptions(S));
  MatFIONormalProductType type = MAT_FIO_NORMAL_AUTO;
  std::array<PetscBool, 2> flags{};
  check(MatFIONormalGetProductType(S, &type));
  check(MatFIONormalGetOwnRHS(S, flags.data()));
  check(MatFIONormalGetRealUnknowns(S, &flags[1]));
  EXPECT_TRUE(type == MAT_FIO_NORMAL_CONVOLUTION && flags[0] && flags[1] && convolves(S));
  EXPECT_TRUE(failsWith("MatFIONormalProductType",
                        [&] { return MatFIONormalSetProductType(S, static_cast<MatFIONormalProductType>(7)); }));

  const auto use = [&](Mat mat) { return [mat, &type] { return MatFIONormalGetProductTypeUsed(mat, &type); }; };
  check(MatFIOSetDomain(K, MAT_FIO_SPACE));
  EXPECT_TRUE(failsWith("acts on space", use(S)));
  EXPECT_TRUE(contains(printedView(S), "Use -mat_fio_normal_product auto or pair"));
  EXPECT_TRUE(failsWith("not an FIO Mat", use(normalBy(MAT_FIO_NORMAL_CONVOLUTION, denseMat(formulas)))));
  const Formulas rough = fourierSum({1000}, 1000, 300);
  EXPECT_TRUE(failsWith("not close to", use(normalBy(MAT_FIO_NORMAL_CONVOLUTION, fioMat(rough)))));
}

TEST(NormalProduct, KeepsToTheMemoryBudgetOfKUntilItIsRaised) {
  const Formulas formulas = fourierSum({32, 32}, 5000);
  const Owned<Mat> K = nufftMat(formulas, 1e-6);
  check(MatFIOSetUp(K));
  check(MatFIOSetMemoryBudget(K, 1e-3));
  const Owned<Mat> S = normalMat(K, nullptr, 50);
  EXPECT_TRUE(contains(printedView(S), "pair (convolutions would cost more, or exceed -mat_fio_memory_budget"));
  check(MatFIOSetMemoryBudget(K, 0));
  EXPECT_TRUE(convolves(S));
}

double largestEigenvalueOf(Mat S, Vec x) {
  PetscReal norm = 0;
  for (int step = 0; step < 12; ++step) {
    check(VecCopy(times(S, x), x));
    check(VecNormalize(x, &norm));
  }
  return norm;
}

// The bound is the tolerance of K times the root of the condition number. The images are noise, and the top
// eigenvector, which is the worst case.
void expectAccurateSolutions(const Formulas &formulas, double tolerance) {
  const Owned<Mat> dense = denseMat(formulas);
  const Owned<Mat> K = nufftMat(formulas, tolerance);
  const std::array images{randomInput(K), randomInput(K)};
  const double norm = largestEigenvalueOf(normalMat(dense), images[1]);
  std::array systems{normalMat(K), normalMat(K)};
  check(MatFIONormalSetOwnRHS(systems[1], PETSC_TRUE));
  for (const double ratio : {1e-2, 1e-4, 1e-6, 1e-8}) {
    PetscReal lambda = 0;
    for (Mat S : systems) check(MatFIONormalSetRelativeShift(S, ratio));
    check(MatFIONormalGetShift(systems[0], &lambda));
    EXPECT_TRUE(convolves(systems[1]) && (ratio < 1e-2 || convolves(systems[0]))) << ratio;
    const char *options = "-ksp_type cg -ksp_rtol 1e-13";
    const std::array solvers{Solver(systems[0], systems[0], options), Solver(systems[1], systems[1], options)};
    for (Vec image : images) {
      const Owned<Vec> b = times(dense, image);
      const Owned<Vec> truth = denseLeastSquares(dense, b, nullptr, lambda);
      const double bound = tolerance * std::sqrt(1 + norm / lambda);
      EXPECT_LE(relativeError(solvers[0].solve(adjointTimes(K, b)), truth), bound) << ratio;
      EXPECT_LE(relativeError(solvers[1].solve(rightHandSide(systems[1], b)), truth), bound) << ratio;
    }
  }
}

TEST(NormalAccuracy, NoDigitsAreLostOnSpokes) {
  for (const double tolerance : {1e-3, 1e-6}) expectAccurateSolutions(radialSpokes(20, 40), tolerance);
}

TEST(NormalAccuracy, NoDigitsAreLostWithSeveralTerms) {
  Formulas formulas = radialSpokes(16, 120);
  formulas.phase = fourierSum({16, 16}, 1, 0.02).phase;
  expectAccurateSolutions(formulas, 1e-5);
}

TEST(NormalAccuracy, NoDigitsAreLostAcrossAGapInALine) {
  Formulas formulas = fourierSum({200}, 3000);
  for (double &point : formulas.points) point *= 0.7;
  expectAccurateSolutions(formulas, 1e-6);
}

// Here nothing is known of the smallest eigenvalue. The second regularizer leaves half of the image nearly free.
TEST(NormalAccuracy, NoDigitsAreLostUnderARegularizer) {
  constexpr double tolerance = 1e-5;
  const Formulas formulas = radialSpokes(16, 40);
  const Owned<Mat> dense = denseMat(formulas);
  const Owned<Mat> K = nufftMat(formulas, tolerance);
  const Owned<Vec> image = randomInput(K);
  const double norm = largestEigenvalueOf(normalMat(dense), image);
  const Owned<Vec> b = times(dense, image);
  constexpr PetscInt size = 256 * scalarsPerValue;
  const auto uneven = [](PetscInt i, PetscInt j) { return i != j ? 0 : 2 * i < size ? 1 : 1e-5; };
  int convolved = 0;
  for (const Owned<Mat> &R : {secondDifference(K), sparseLike(K, uneven)})
    for (const double ratio : {1e-1, 1e-3, 1e-6}) {
      const std::array systems{normalMat(dense), normalMat(K), normalMat(K)};
      for (Mat S : systems) {
        check(MatFIONormalSetRegularizer(S, R));
        check(MatFIONormalSetRelativeShift(S, ratio));
      }
      check(MatFIONormalSetOwnRHS(systems[2], PETSC_TRUE));
      const auto solver = [](Mat S) { return Solver(S, S, "-ksp_type cg -ksp_rtol 1e-13 -pc_fioinv_tol 1e-6"); };
      const Solver exact = solver(systems[0]);
      const Owned<Vec> truth = exact.solve(adjointTimes(dense, b));
      Owned<Vec> lowest = randomInput(K);
      PetscReal normOfInverse = 0;
      for (int step = 0; step < 6; ++step) {
        lowest = exact.apply(lowest);
        check(VecNormalize(lowest, &normOfInverse));
      }
      const double bound = tolerance * std::sqrt(norm * normOfInverse);
      EXPECT_LE(relativeError(solver(systems[1]).solve(adjointTimes(K, b)), truth), bound) << ratio;
      EXPECT_LE(relativeError(solver(systems[2]).solve(rightHandSide(systems[2], b)), truth), bound) << ratio;
      convolved += convolves(systems[1]) ? 1 : 0;
    }
  EXPECT_GE(convolved, 2);
}

TEST(NormalAccuracy, WithoutAShiftItConvolvesOnlyIfSIsWellConditioned) {
  const Formulas oversampled = fourierSum({16, 16}, 8000);
  EXPECT_TRUE(convolves(normalMat(nufftMat(oversampled, 1e-6))));
  const Formulas spokes = radialSpokes(16, 100);
  EXPECT_TRUE(contains(printedView(normalMat(nufftMat(spokes, 1e-6))), "too ill-conditioned"));
}

TEST(NormalSetup, TakesConvolutionsThoughTheSolverMultipliesByK) {
  const Formulas formulas = fourierSum({24, 24}, 6000);
  const Owned<Mat> K = nufftMat(formulas, 1e-6);
  const Solver solver(K, K, "-ksp_type lsqr -pc_fioinv_monitor");
  EXPECT_TRUE(contains(outputOf(PETSC_STDOUT, [&] { check(KSPSetUp(solver.ksp())); }), "by convolutions"));
  EXPECT_TRUE(solves(solver, K, 5));

  const Owned<Mat> S = normalBy(MAT_FIO_NORMAL_PAIR, K, nullptr, 1);
  const Solver byPair(S, S, "-pc_fioinv_monitor");
  EXPECT_FALSE(contains(outputOf(PETSC_STDOUT, [&] { check(KSPSetUp(byPair.ksp())); }), "by convolutions"));
}

// There are fewer samples than unknowns, so the real part of the complex solution is no answer.
TEST(RealUnknowns, SolveTheRealLeastSquaresProblem) {
  const Formulas formulas = withAmplitude(fourierSum({18, 15}, 220));
  const Owned<Mat> dense = denseMat(formulas);
  check(MatSetBlockSizes(dense, scalarsPerValue, scalarsPerValue));
  const Owned<Mat> K = nufftMat(formulas, 1e-10);
  const Owned<Mat> R = secondDifference(K);
  const Owned<Vec> w = randomWeights(K);
  const Owned<Vec> b = times(dense, realPart(randomInput(K)));
  const Owned<Vec> prior = randomInput(K, 2);
  for (const auto &[forward, type, options] : {std::tuple(K.get(), MAT_FIO_NORMAL_PAIR, ""),
                                               {K, MAT_FIO_NORMAL_CONVOLUTION, "-pc_fioinv_basis fourier"},
                                               {dense, MAT_FIO_NORMAL_AUTO, "-pc_fioinv_grid 18,15"}}) {
    const Owned<Mat> S = normalBy(type, forward, w, 0.5);
    check(MatFIONormalSetRegularizer(S, R));
    const Solver solver(S, S, std::string("-ksp_type cg -ksp_rtol 1e-12 ") + options);
    const Owned<Vec> complexSolution = solver.solve(rightHandSide(S, b, prior));
    check(MatFIONormalSetRealUnknowns(S, PETSC_TRUE));
    const Owned<Vec> x = solver.solve(rightHandSide(S, b, prior));
    EXPECT_LE(solver.iterations(), 6);
    EXPECT_EQ(readRows(x.get(), Packing::pairs).imag().norm(), 0);
    EXPECT_GT(relativeError(realPart(complexSolution), x), 0.1);

    // The gradient of |K x - b|^2_w + lambda |x - prior|^2_R has no real part.
    const Owned<Vec> pull = times(dense, x);
    check(VecAYPX(pull, -1, b));
    check(VecPointwiseMult(pull, pull, w));
    check(VecAXPY(x, -1, prior));
    check(VecScale(x, 0.5));
    EXPECT_LE(relativeError(realPart(adjointTimes(dense, pull)), realPart(times(R, x))), 1e-6);
  }
}

TEST(RealUnknowns, MakeSARealMatrix) {
  const Formulas formulas = withAmplitude(fourierSum({9, 8}, 100));
  const Owned<Mat> S = normalMat(nufftMat(formulas, 1e-10), nullptr, 2);
  std::array<Owned<Mat>, 2> entries;
  check(MatComputeOperator(S, MATDENSE, entries[0].out()));
  check(MatFIONormalSetRealUnknowns(S, PETSC_TRUE));
  const Owned<Vec> x = randomInput(S);
  const Matrix parts = readRows(x.get(), Packing::pairs);
  const auto realImage = [&](const RealMatrix &part) {
    const Owned<Vec> vector = randomInput(S);
    writeRows(part.cast<Complex>(), vector.get(), Packing::pairs);
    return RealMatrix(readRows(times(entries[0], vector).get(), Packing::pairs).real());
  };
  Matrix image = realImage(parts.real()).cast<Complex>();
  image.imag() = realImage(parts.imag());
  const Owned<Vec> truth = randomInput(S);
  writeRows(image, truth.get(), Packing::pairs);
  EXPECT_LE(relativeError(times(S, x), truth), 1e-13);

  check(MatComputeOperator(S, MATDENSE, entries[1].out()));
  check(MatSetOption(entries[1], MAT_HERMITIAN, PETSC_TRUE));
  PetscReal logDeterminant = 0;
  const Solver solver(S, S, "-pc_fioinv_tol 1e-9");
  check(KSPSetUp(solver.ksp()));
  check(PCFIOInvGetLogDeterminant(solver.pc(), &logDeterminant));
  EXPECT_NEAR(2 * logDeterminant, denseLogDeterminant(entries[1], 0), 1e-6);
}

} // namespace
} // namespace fioinv::testing
