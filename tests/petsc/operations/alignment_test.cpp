// Results do not depend on where the caller's arrays lie. PETSc aligns them to less than a SIMD register, and their
// addresses change from run to run.
#include "petsc/pc_support.hpp"
#include "petsc/vectors.hpp"

namespace fioinv::testing {
namespace {

using VecOperation = std::function<PetscErrorCode(Vec, Vec)>;

constexpr Index scalarsPerRegister = 64 / sizeof(PetscScalar); // in the widest register

Scalars productAt(const VecOperation &product, Vec x, Vec y, Index offset) {
  const Scalars values = ScalarReader(x).scalars();
  Scalars input(offset + values.size(), 1);
  Scalars output(offset + ScalarReader(y).scalars().size(), 1);
  input.bottomRows(values.size()) = values;
  check(VecPlaceArray(x, input.data() + offset));
  check(VecPlaceArray(y, output.data() + offset));
  check(product(x, y));
  check(VecResetArray(x));
  check(VecResetArray(y));
  return output.bottomRows(output.size() - offset);
}

// Only a few entries can differ, and two roundings often agree, so it takes several vectors.
int changedResults(const VecOperation &product, const std::function<Owned<Vec>(unsigned)> &input, Vec y) {
  int changed = 0;
  for (unsigned seed = 1; seed <= 4; ++seed) {
    const Owned<Vec> x = input(seed);
    const Scalars aligned = productAt(product, x, y, 0);
    for (Index offset = 1; offset < scalarsPerRegister; ++offset)
      changed += productAt(product, x, y, offset) == aligned ? 0 : 1;
  }
  return changed;
}

void expectSameBits(Mat mat) {
  const auto input = [&](unsigned seed) { return randomInput(mat, seed); };
  const auto output = [&](unsigned seed) { return randomOutput(mat, seed); };
  EXPECT_EQ(changedResults([&](Vec x, Vec y) { return MatMult(mat, x, y); }, input, output(1)), 0);
  EXPECT_EQ(changedResults([&](Vec x, Vec y) { return MatMultHermitianTranspose(mat, x, y); }, output, input(1)), 0);
}

void expectSameBitsOfPc(Mat S, const char *options) {
  const Solver solver(S, S, options);
  solver.solve(randomInput(S));
  const auto input = [&](unsigned seed) { return randomInput(S, seed); };
  EXPECT_EQ(changedResults([&](Vec x, Vec y) { return PCApply(solver.pc(), x, y); }, input, input(1)), 0);
}

TEST(AnyAlignment, ProductsOfEachType) {
  for (const char *type : {"nufft", "spectral", "id"})
    for (const MatFIODomain domain : {MAT_FIO_FREQUENCY, MAT_FIO_SPACE}) {
      SCOPED_TRACE(concatenate(type, " in domain ", domain));
      const ScopedOptions options(std::string("-mat_fio_type ") + type);
      const Formulas formulas = withAmplitude(wave({70}, {70}));
      const Owned<Mat> K = fioMat(formulas);
      check(MatFIOSetDomain(K, domain));
      expectSameBits(K);
    }
}

TEST(AnyAlignment, SpectralProductsOnAGridOfPrimeLength) {
  const ScopedOptions options("-mat_fio_type spectral");
  const Formulas formulas = withAmplitude(wave({131}, {256}));
  expectSameBits(fioMat(formulas));
}

TEST(AnyAlignment, ProductsOfAScaledMat) {
  const Formulas formulas = wave({70}, {70});
  const Owned<Mat> K = fioMat(formulas);
  check(MatScale(K, scalar(0.7, 0.3)));
  expectSameBits(K);
  check(MatShift(K, scalar(1.1, -2.3)));
  expectSameBits(K);
  check(MatDiagonalScale(K, randomOutput(K, 11), randomInput(K, 12)));
  expectSameBits(K);
}

TEST(AnyAlignment, ProductsWithChannelsAndOfTheirNormalMat) {
  const Formulas formulas = scattered(wave({40}, {40}), 90);
  const ScopedOptions options("-mat_fio_type nufft");
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> stacked = channelMat(K, {randomInput(K, 11), randomInput(K, 12)});
  expectSameBits(stacked);
  for (const MatFIONormalProductType type : {MAT_FIO_NORMAL_PAIR, MAT_FIO_NORMAL_CONVOLUTION}) {
    SCOPED_TRACE(type);
    const Owned<Mat> S = normalMat(stacked, randomWeights(stacked), 30.7);
    check(MatFIONormalSetProductType(S, type));
    expectSameBits(S);
    check(MatFIONormalSetRegularizer(S, normalMat(K)));
    expectSameBits(S);
    check(MatScale(S, scalar(0.7, 0.3)));
    check(MatFIONormalSetShift(S, 1.3));
    expectSameBits(S);
  }
}

TEST(AnyAlignment, ThePreconditioner) {
  const Formulas formulas = withAmplitude(wave({200}, {200}));
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> S = normalMat(K, nullptr, 3.7);
  for (const char *options : {"-pc_fioinv_method factor -pc_fioinv_basis native",
                              "-pc_fioinv_method factor -pc_fioinv_basis fourier", "-pc_fioinv_method symbol"}) {
    SCOPED_TRACE(options);
    expectSameBitsOfPc(S, options);
  }
}

// The symbol takes out the phases of the columns. With a short axis it holds a field for each point of that axis.
TEST(AnyAlignment, TheSymbolWithAComplexDiagonal) {
  for (const std::vector<PetscInt> &grid : {std::vector<PetscInt>{200}, {60, 2}})
    for (const double contrast : {1.0, 30.0}) {
      SCOPED_TRACE(concatenate(grid[0], " points with contrast ", contrast));
      const Formulas formulas = withAmplitude(wave(grid, grid, contrast == 1 ? 0 : 0.05), contrast);
      const Owned<Mat> K = fioMat(formulas);
      check(MatDiagonalScale(K, nullptr, randomInput(K, 12)));
      expectSameBitsOfPc(normalMat(K, nullptr, 1e-3), "-pc_fioinv_method symbol");
    }
}

} // namespace
} // namespace fioinv::testing
