// The spectral butterfly and the Fourier transform on several ranks.
#include "butterfly/dense_truth.hpp"
#include "butterfly/spectral/spectral_butterfly.hpp"
#include "petsc/petsc_team.hpp"
#include "petsc/support.hpp"
#include "support/fourier.hpp"

namespace fioinv::testing {
namespace {

TEST(MatSpectral, FourierTransformMatchesItsDefinitionAtCompositeAndPrimeSizes) {
  const PetscTeam team(PETSC_COMM_WORLD);
  for (const IndexList &extent :
       std::vector<IndexList>{{1}, {2}, {360}, {211}, {202}, {1, 53}, {9, 14}, {5, 1, 6}, {4, 3, 5}})
    EXPECT_LT(fourierError(team, gridOf(extent)), 1e-12) << gridOf(extent).size();
}

TEST(MatSpectral, MatchesDenseWithMoreBoxesThanRanksOrFewer) {
  const ScopedOptions options("-mat_fio_type spectral -mat_fio_tol 1e-7");
  for (const Formulas &formulas : {withAmplitude(wave({600}, {600})), wave({401}, {523}), wave({2}, {3}),
                                   wave({20, 18}, {17, 21}), wave({3, 2, 4}, {2, 4, 3}, 0.02)})
    EXPECT_LT(productError(fioMat(formulas), denseMat(formulas)), 1e-7);
}

// At sizes with several levels on both sides of the cut, where the one-rank butterfly is the only affordable truth.
TEST(MatSpectral, DeepTreesEqualThoseOfOneRankAndAreStoredOnce) {
  const PetscTeam team(PETSC_COMM_WORLD);
  constexpr double tolerance = 1e-4;
  for (const Sampling &sampling : {onGrids({9000}, {9000}), onGrids({96, 90}, {96, 80})}) {
    const Kernel kernel(periodicPhase(sampling.frequencies.dim, 0.04), {});
    const auto shared = buildSpectralButterfly(team, kernel, sampling, tolerance, 0);
    const auto alone = buildSpectralButterfly(soloTeam(), kernel, sampling, tolerance, 0);
    EXPECT_NEAR(shared->bytes(), alone->bytes(), 0.15 * alone->bytes());
    for (const Op op : {Op::plain, Op::adjoint}) {
      const Layout in = Layout::even(team, op == Op::plain ? sampling.cols() : sampling.rows());
      const Layout out = Layout::even(team, op == Op::plain ? sampling.rows() : sampling.cols());
      const Matrix x = randomMatrix(in.size(), 3, 1);
      const Matrix truth = productOf(*alone, op, x).middleRows(out.first(), out.localSize());
      for (const Precision precision : {Precision::float64, Precision::float32}) {
        Matrix y(out.localSize(), x.cols());
        const Matrix own = x.middleRows(in.first(), in.localSize());
        op == Op::plain ? shared->apply(own, y, precision) : shared->applyAdjoint(own, y, precision);
        EXPECT_LT((y - truth).norm(), tolerance * truth.norm());
      }
    }
  }
}

TEST(MatSpectral, AllRanksRefuseAKinkAlike) {
  const ScopedOptions options("-mat_fio_type spectral");
  const Formulas formulas = bump({256}, {256});
  const Owned<Mat> K = fioMat(formulas);
  EXPECT_TRUE(failsWith("not smooth and periodic", [&] { return MatMult(K, randomInput(K), randomOutput(K)); }));
}

} // namespace
} // namespace fioinv::testing
