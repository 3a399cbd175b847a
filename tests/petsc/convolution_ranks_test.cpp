// The convolutions and the transform of a Fourier sum on several ranks, against direct sums.
#include "butterfly/nufft/fourier_sum.hpp"
#include "normal/convolution/convolution.hpp"
#include "petsc/mpi_communicator.hpp"
#include "petsc/support.hpp"
#include "support/fourier_sums.hpp"

namespace fioinv::testing {
namespace {

// Of several ranks, the first has no rows. On the small grids some have no columns, lines or slabs either.
void expectSameOnRanks(const Communicator &comm, const Grid &grid, Index terms, Index channels) {
  SCOPED_TRACE(describeGrid(grid) + ", " + std::to_string(terms) + " terms");
  const Layout rowLayout = Layout::fromLocalSize(comm, comm.size() == 1 ? 50 : 11 * comm.rank());
  const IndexList rows = rowLayout.ownRows();
  const IndexList columns = Layout::even(comm, grid.size()).ownRows();
  FourierSum whole = randomSum(grid, rowLayout.size(), terms, 1);
  if (channels == 0) whole.v.col(0).setOnes();
  const FourierSum own{grid, whole.points(Eigen::all, rows), whole.u(rows, Eigen::all), whole.v(columns, Eigen::all)};
  const Matrix maps = channels > 0 ? randomMatrix(grid.size(), channels, 4) : Matrix::Ones(grid.size(), 1);
  const RealMatrix weights = randomMatrix(rowLayout.size(), maps.cols(), 5).cwiseAbs2();
  const Matrix k = denseSum(whole);
  const Matrix x = randomMatrix(grid.size(), 2, 6);
  const Matrix ownX = x(columns, Eigen::all);

  const auto ownMaps = channels > 0 ? std::make_shared<const Matrix>(maps(columns, Eigen::all)) : nullptr;
  const auto convolution = makeConvolution(comm, {own, ownMaps, weights(rows, Eigen::all), 1e-10, HUGE_VAL, HUGE_VAL});
  Matrix y(ownX.rows(), 2);
  convolution->apply(ownX, y, Precision::float64);
  const Matrix exact = denseNormalProduct(k, maps, weights, x);
  EXPECT_LE(std::sqrt(comm.sumOf((y - exact(columns, Eigen::all)).squaredNorm())), 1e-10 * exact.norm());
  EXPECT_EQ(comm.maxOf(convolution->bytes()), convolution->bytes());
  EXPECT_FALSE(
      makeConvolution(comm, {own, ownMaps, weights(rows, Eigen::all), 1e-10, convolution->cost() / 2, HUGE_VAL}));

  Matrix data(sizeOf(rows), 2);
  transformOf(comm, own, 1e-10)->apply(ownX, data, Precision::float64);
  const Matrix exactData = k.lazyProduct(x);
  EXPECT_LE(std::sqrt(comm.sumOf((data - exactData(rows, Eigen::all)).squaredNorm())), 1e-10 * exactData.norm());
}

TEST(ConvolutionRanks, MatchDirectSumsHoweverTheGridIsSplit) {
  Owned<Vec> holder;
  check(VecCreate(PETSC_COMM_WORLD, holder.out()));
  const MpiCommunicator comm(commOf(holder.get()));
  for (const Grid &grid : std::vector<Grid>{
           {1, {1, 1, 1}}, {1, {1201, 1, 1}}, {2, {2, 2, 1}}, {2, {37, 43, 1}}, {3, {13, 9, 5}}, {3, {3, 1, 20}}}) {
    expectSameOnRanks(comm, grid, 1, 0);
    expectSameOnRanks(comm, grid, 3, 2);
  }
}

} // namespace
} // namespace fioinv::testing
