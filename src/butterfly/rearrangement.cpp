#include "butterfly/rearrangement.hpp"

#include "butterfly/nufft/phase_fit.hpp"
#include "butterfly/tuning.hpp"
#include "core/coordinate_bisection.hpp"
#include "core/error.hpp"

#include <algorithm>

namespace fioinv {
namespace {

// How far the phase is from linear in the grid, on boxes of about the size that a butterfly works with. In cycles.
double disorderOf(const EntrySource &source) {
  const Grid &grid = source.grid();
  const EntrySource::Rows rows =
      source.sharedRows(stratifiedIndices(source.rowLayout().size(), tuning::disorderRows, 14));
  const auto size = static_cast<Index>(tuning::disorderBoxPerRoot * std::sqrt(static_cast<double>(grid.size())));
  const IndexList centres = stratifiedIndices(grid.size(), tuning::disorderBoxes, 15);
  double sum = 0;
  for (const Index centre : centres)
    sum += nufft::PhaseFit(source, nufft::ColumnBox::around(grid, centre, size), rows).remainderAsGiven();
  return source.comm().maxOf(sum / static_cast<double>(centres.size()));
}

// All columns on every rank, in units in which a step changes the phase about equally along each axis.
Points locateColumns(const nufft::PhaseFit &fit, const EntrySource::Rows &rows) {
  const Communicator &comm = fit.source().comm();
  const Layout layout = Layout::even(comm, fit.source().grid().size());
  Points slopes = fit.fitRows(rows).slopes;
  slopes.colwise() -= RealVector(slopes.rowwise().mean());
  Points points = Points::Zero(slopes.rows(), layout.size());
  points.middleCols(layout.first(), layout.localSize()) =
      slopes.rowwise().norm().asDiagonal() * fit.columnCoordinates(layout.ownRows());
  comm.sum(points.data(), points.size());
  return points;
}

// A divisor of the count is preferred: it needs no repeats, and is the true extent if the columns are a whole image.
Index extentNear(double wanted, double count) {
  const Index nearest = std::lround(wanted);
  for (Index step = 0; static_cast<double>(step) <= tuning::extentSlack * wanted; ++step)
    for (const Index extent : {nearest + step, nearest - step})
      if (std::fmod(count, static_cast<double>(extent)) == 0) return extent;
  return nearest;
}

// A grid with the proportions of the points and at least as many places. Nothing if they are flat along some axis.
std::optional<Grid> gridAround(const Points &points) {
  const RealVector spreads = (points.colwise() - RealVector(points.rowwise().mean())).rowwise().norm();
  Grid grid{static_cast<int>(points.rows())};
  IndexList axes = consecutiveIndices(0, grid.dim);
  std::stable_sort(axes.begin(), axes.end(), [&](Index a, Index b) { return spreads[a] < spreads[b]; });
  double volume = spreads.prod();
  for (Index k = 0; k + 1 < grid.dim; ++k) {
    const double left = static_cast<double>(points.cols()) / static_cast<double>(grid.size());
    const double extent = spreads[axes[k]] * std::pow(left / volume, 1 / static_cast<double>(grid.dim - k));
    if (!(extent >= 1.5 && extent <= left)) return std::nullopt;
    grid.extent[axes[k]] = extentNear(extent, left);
    volume /= spreads[axes[k]];
  }
  grid.extent[axes.back()] = divideUp(points.cols(), grid.size());
  return grid;
}

IndexList sortIntoGrid(const Points &points, const Grid &grid) {
  IndexList unsorted = consecutiveIndices(0, points.cols());
  if (grid.size() > points.cols())
    for (const Index repeat : stratifiedIndices(points.cols(), grid.size() - points.cols(), 16))
      unsorted.push_back(points.cols() + repeat);
  IndexList columns(grid.size());
  const auto key = [&](Index axis, Index column) {
    return std::pair(points(axis, column < points.cols() ? column : column - points.cols()), column);
  };
  bisectIntoBox(
      unsorted.begin(), unsorted.end(), {0, 0, 0}, grid,
      [&](Index axis, Index a, Index b) { return key(axis, a) < key(axis, b); },
      [&](Index column, const MultiIndex &at) { columns[grid.indexOf(at)] = column; });
  return columns;
}

// Each row's point starts with zeros for the builders to fill in, as in indexedSampling(). Its original point follows.
Rearrangement rearrangedOn(const EntrySource &source, const Grid &grid, IndexList order) {
  const auto columns = std::make_shared<const IndexList>(std::move(order));
  const Points original = source.ownRows(source.rowLayout().ownRows());
  const Index height = original.rows();
  Points rows = Points::Zero(grid.dim + height, original.cols());
  rows.bottomRows(height) = original;

  const auto through = [&](auto evaluate) {
    return
        [&source, grid, columns, height, evaluate](Index nx, const double *x, Index nxi, const double *xi, auto *out) {
          IndexList declared = columnsAt(grid, nxi, xi);
          for (Index &column : declared) column = (*columns)[column] % source.grid().size();
          (source.kernel().*evaluate)(Eigen::Map<const Points>(x, grid.dim + height, nx).bottomRows(height),
                                      source.sampling().columnPoints(declared), out);
        };
  };
  Kernel::Callback<Complex> amplitude;
  if (source.kernel().hasAmplitude()) amplitude = through(&Kernel::amplitude);
  return {{through(&Kernel::phase), std::move(amplitude)}, {grid, std::nullopt, std::move(rows)}, columns};
}

class ReorderedButterfly final : public Butterfly {
public:
  // This rank's places that hold no repeated column, counted from its first, and their columns.
  ReorderedButterfly(const Communicator &comm, const Grid &grid, Index cols, IndexList places, IndexList columns,
                     std::unique_ptr<Butterfly> inner)
      : grid_(grid), cols_(cols), localPlaces_(Layout::even(comm, grid.size()).localSize()), places_(std::move(places)),
        exchange_(comm, Layout::even(comm, cols), std::move(columns)), inner_(std::move(inner)) {}

  Index rows() const override { return inner_->rows(); }
  Index cols() const override { return cols_; }
  double bytes() const override { return inner_->bytes() + static_cast<double>(2 * sizeof(Index) * cols_); }
  std::vector<std::string> describe() const override {
    std::vector<std::string> lines = inner_->describe();
    lines.push_back(concatenate("columns sorted by their phase into a grid of ", describeGrid(grid_)));
    return lines;
  }

  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    Matrix sorted = Matrix::Zero(localPlaces_, x.cols());
    sorted(places_, Eigen::all) = exchange_.gather(x);
    inner_->apply(sorted, y, precision);
  }
  void applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    Matrix sorted(localPlaces_, x.cols());
    inner_->applyAdjoint(x, sorted, precision);
    exchange_.scatter(Matrix(sorted(places_, Eigen::all)), y);
  }

private:
  Grid grid_;
  Index cols_;
  Index localPlaces_;
  IndexList places_;
  RowExchange exchange_;
  std::unique_ptr<Butterfly> inner_;
};

} // namespace

std::optional<Rearrangement> rearrangeColumns(const EntrySource &source) {
  if (source.grid().size() < tuning::fewestLocatedColumns) return std::nullopt;
  const double declared = disorderOf(source);
  if (declared < tuning::harmlessDisorder) return std::nullopt;

  const EntrySource::Rows rows =
      source.sharedRows(stratifiedIndices(source.rowLayout().size(), tuning::locatingRows, 17));
  const nufft::PhaseFit onGrid(source, nufft::ColumnBox::whole(source.grid()), rows);
  std::optional<Rearrangement> best;
  double toBeat = tuning::worthwhileOrder * declared;
  for (int dim = 1; dim <= maxDim; ++dim) {
    const std::optional<nufft::PhaseFit> fit = onGrid.withoutGrid(dim, rows);
    if (!fit) break;
    const Points points = locateColumns(*fit, rows);
    const std::optional<Grid> grid = gridAround(points);
    if (!grid) break;
    Rearrangement candidate = rearrangedOn(source, *grid, sortIntoGrid(points, *grid));
    const double disorder = disorderOf({source.comm(), candidate.kernel, candidate.sampling});
    if (!(disorder < toBeat)) continue;
    best = std::move(candidate);
    toBeat = tuning::worthwhileOrder * disorder;
  }
  return best;
}

std::unique_ptr<Butterfly> inDeclaredOrder(const Communicator &comm, const Rearrangement &rearrangement, Index cols,
                                           std::unique_ptr<Butterfly> rearranged) {
  const Grid &grid = rearrangement.sampling.frequencies;
  const Layout layout = Layout::even(comm, grid.size());
  IndexList places;
  IndexList columns;
  for (Index place = 0; place < layout.localSize(); ++place)
    if (const Index column = (*rearrangement.columns)[layout.first() + place]; column < cols) {
      places.push_back(place);
      columns.push_back(column);
    }
  return std::make_unique<ReorderedButterfly>(comm, grid, cols, std::move(places), std::move(columns),
                                              std::move(rearranged));
}

} // namespace fioinv
