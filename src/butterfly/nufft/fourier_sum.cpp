#include "butterfly/nufft/fourier_sum.hpp"

#include "butterfly/check.hpp"
#include "butterfly/nufft/tile_sum.hpp"
#include "butterfly/nufft/tiling.hpp"
#include "butterfly/nufft/tuning.hpp"
#include "butterfly/nufft/type2.hpp"
#include "core/error.hpp"

namespace fioinv {
namespace {

// The fit leaves rounding in a v that is constant, which would hide that K^H K is exactly Toeplitz.
void snapConstantV(const Communicator &comm, double tolerance, FourierSum &sum) {
  Matrix mean = sum.v.colwise().sum() / static_cast<double>(sum.grid.size());
  comm.sumMatrix(mean);
  const Complex constant = mean(0, 0);
  const double deviation = comm.maxOf(sum.v.size() > 0 ? (sum.v.array() - constant).abs2().maxCoeff() : 0);
  if (!(std::sqrt(deviation) <= nufft::tuning::constantShare * tolerance * std::abs(constant))) return;
  sum.u *= constant;
  sum.v.setOnes();
}

// Factors without columns stand for ones.
std::unique_ptr<Butterfly> wholeTransform(const Communicator &comm, const Grid &grid, const Points &points,
                                          const Matrix &u, const Matrix &v, double tolerance) {
  const double rows = comm.sumOf(static_cast<double>(points.cols()));
  const nufft::Type2Plan plan = nufft::planType2(grid, rows, tolerance);
  const Layout columns = Layout::even(comm, grid.size());
  auto tile = std::make_unique<nufft::Type2>(comm, plan, tolerance, columns, nufft::ColumnBox::whole(grid), points,
                                             IndexList());
  tile->setFactors(u, comm.size() == 1 || v.cols() == 0 ? v : RowExchange(comm, columns, tile->columns()).gather(v));
  nufft::TileSum::Summary summary{comm.sumOf(tile->bytes()), 0, true, {}};
  const Index terms = std::max<Index>(1, u.cols());
  summary.description = {concatenate("nonuniform FFTs of type 2: ", terms, terms == 1 ? " term" : " terms"),
                         nufft::describePlan(plan), nufft::describeCost(static_cast<double>(terms) * plan.cost)};
  std::vector<std::unique_ptr<nufft::Tile>> tiles;
  tiles.push_back(std::move(tile));
  return std::make_unique<nufft::TileSum>(comm, static_cast<Index>(rows), columns.size(), std::move(tiles),
                                          std::move(summary));
}

} // namespace

std::optional<FourierSum> fitFourierSum(const EntrySource &source, double tolerance, Index mostTerms) {
  const Communicator &comm = source.comm();
  if (source.kernel().isFourier() && !source.sampling().space && mostTerms >= 1) {
    const Points &points = source.sampling().scattered;
    return FourierSum{source.grid(), points.array() - points.array().rint(), Matrix::Ones(points.cols(), 1),
                      Matrix::Ones(Layout::even(comm, source.grid().size()).localSize(), 1)};
  }
  const Check check(comm, source.kernel(), source.sampling(), 4, 4, 0);
  if (check.findsZero()) {
    const Index rows = source.rowLayout().localSize();
    return FourierSum{source.grid(), Points::Zero(source.grid().dim, rows), Matrix::Zero(rows, 1),
                      Matrix::Ones(Layout::even(comm, source.grid().size()).localSize(), 1)};
  }
  const nufft::RemainderTarget target{tolerance, check.entrySize()};
  const nufft::PhaseFit fit = nufft::fitWholeGrid(source);
  const Index limit = std::min(mostTerms, nufft::tuning::mostTerms);
  const IndexList sample = stratifiedIndices(source.rowLayout().size(), nufft::tuning::plannedRows, 6);
  if (!nufft::estimateTerms(fit, source.sharedRows(sample), target, limit)) return std::nullopt;

  const IndexList rowNumbers = source.rowLayout().ownRows();
  nufft::FittedRows rows = fit.fitRows(source.ownRows(rowNumbers));
  std::optional<nufft::Remainder> remainder =
      nufft::factorRemainder(fit, rows, rowNumbers, Layout::even(comm, source.grid().size()).ownRows(), target, limit);
  if (!remainder) return std::nullopt;
  FourierSum sum{source.grid(), std::move(rows.slopes), std::move(remainder->u), std::move(remainder->v)};
  if (sum.terms() == 0) {
    sum.u.setZero(sum.u.rows(), 1);
    sum.v.setOnes(sum.v.rows(), 1);
  }
  if (sum.terms() == 1) snapConstantV(comm, tolerance, sum);
  return sum;
}

std::unique_ptr<Butterfly> transformOf(const Communicator &comm, const FourierSum &sum, double tolerance) {
  return wholeTransform(comm, sum.grid, sum.points, sum.u, sum.v, tolerance);
}

std::unique_ptr<Butterfly> transformOf(const Communicator &comm, const Grid &grid, const Points &points,
                                       double tolerance) {
  return wholeTransform(comm, grid, points, Matrix(), Matrix(), tolerance);
}

double transformCost(const Grid &grid, double globalRows, Index terms, double tolerance) {
  return static_cast<double>(terms) * nufft::planType2(grid, globalRows, tolerance).cost;
}

} // namespace fioinv
