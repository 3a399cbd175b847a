// A solve that stops on its estimated error, against a known solution.
#include "petsc/pc_support.hpp"

namespace fioinv::testing {
namespace {

TEST(PcErrorTolerance, GoesOnWhereASmallResidualHidesALargeError) {
  // Its eigenvalues span eight decades, and G is that of a neighbour, which is a tenth off on the weak unknowns.
  constexpr PetscInt size = 40;
  const auto graded = [](double drift) {
    return matOfEntries(MATAIJ, size, size, [drift](PetscInt i, PetscInt j) {
      const auto at = static_cast<double>(i);
      return i != j ? 0 : i < size / 2 ? 1 : 1e-8 * (1 + drift * std::sin(at));
    });
  };
  const Owned<Mat> S = graded(0);
  const Owned<Mat> near = graded(0.1);
  const std::string options = "-ksp_norm_type unpreconditioned -ksp_rtol 1e-6 -pc_fioinv_pmat normal -ksp_type ";
  for (const std::string method : {"cg", "batchcg"}) {
    EXPECT_FALSE(solves(Solver(S, near, options + method), S, 10, 1e-3));
    const Solver solver(S, near, options + method + " -pc_fioinv_error_tol 1e-5");
    EXPECT_TRUE(solves(solver, S, 10, 2e-5));
    EXPECT_TRUE(contains(solver.view(), "estimated error of 1e-05"));
    // Neither rounding nor the limit of iterations turns a converged solve into a failed one.
    EXPECT_TRUE(solves(Solver(S, near, options + method + " -pc_fioinv_error_tol 1e-14"), S, 30, 1e-7));
    EXPECT_TRUE(solves(Solver(S, near, options + method + " -pc_fioinv_error_tol 1e-5 -ksp_max_it 2"), S, 2, 0.1));
    EXPECT_TRUE(failsWith("-pc_fioinv_error_tol", [&] { return PCFIOInvSetErrorTolerance(solver.pc(), -1); }));
  }
}

} // namespace
} // namespace fioinv::testing
