#include "hmatrix/band/band_shape.hpp"

#include "core/layout.hpp"
#include "core/parallel.hpp"
#include "core/product.hpp"
#include "core/random.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

constexpr Index probedColumns = 6;
constexpr Index sampledRows = 12;
constexpr Index offsetsPerRow = 48;

// The band costs radius^(2 d) an unknown, and peeling nearly nothing more as the radius grows. They cross about here.
Index widestRadius(const BoxTree &tree) { return (tree.splitAxes() <= 1 ? 12 : 4) * leafWidthFor(tree.grid()); }

// First where symbols are singular: at zero frequency, in the corner and on an edge of the grid. Then anywhere.
MultiIndex samplePosition(const Grid &grid, Index sample) {
  MultiIndex at{0, 0, 0};
  for (int axis = 0; axis < grid.dim; ++axis) {
    const Index n = grid.extent[axis];
    if (sample == 0 || (sample == 2 && axis > 0)) at[axis] = n / 2;
    if (sample == 2 && axis == 0) at[axis] = n - 1;
    if (sample > 2) at[axis] = static_cast<Index>(randomUniform(sample, axis) * static_cast<double>(n));
  }
  return at;
}

// From whole columns of S, which also show what lies far from the diagonal. Their noise hides the end of the decay.
Index radiusOfColumns(const BoxTree &tree, const HermitianOperator &normal, const SmoothNormal &entries,
                      const CompressionTarget &target) {
  const Grid &grid = tree.grid();
  const Layout layout = Layout::even(tree.team(), grid.size());
  Matrix x = Matrix::Zero(layout.localSize(), probedColumns);
  for (Index j = 0; j < probedColumns; ++j) {
    const Remote at = layout.locate(grid.indexOf(samplePosition(grid, j)));
    if (at.rank == tree.team().rank()) x(at.offset, j) = 1;
  }
  Matrix y(x.rows(), x.cols());
  normal.apply(x, y, Precision::float64);

  const Index tooWide = widestRadius(tree) + 1;
  Eigen::MatrixXd energy = Eigen::MatrixXd::Zero(tooWide + 1, probedColumns); // by distance, rounded up
  parallelFor(probedColumns, [&](Index j) {
    const MultiIndex centre = samplePosition(grid, j);
    for (Index i = 0; i < y.rows(); ++i) {
      const MultiIndex at = grid.positionOf(layout.first() + i);
      const double distance = std::ceil(std::sqrt(static_cast<double>(entries.squaredGap(centre, centre, at, at))));
      energy(std::min(static_cast<Index>(distance), tooWide), j) += std::norm(y(i, j));
    }
  });
  tree.team().sum(energy.data(), energy.size());
  const double floor = std::max(target.threshold, 2 * target.noise);
  Index radius = tooWide;
  while (radius > 0 && energy.bottomRows(tooWide + 1 - radius).colwise().sum().maxCoeff() <= floor * floor) --radius;
  return radius;
}

// The entries just beyond a radius, on a sample of rows and offsets.
class Shell {
public:
  Shell(const Team &team, const SmoothNormal &entries, Index radius) : team_(team), entries_(entries) {
    const Index outer = radius + std::max<Index>(2, radius / 6);
    Grid window = entries.periods();
    for (Index &n : window.extent) n = std::min(n, 2 * outer + 1);
    for (Index i = 0; i < window.size(); ++i) {
      MultiIndex offset = window.positionOf(i);
      Index squared = 0;
      for (int axis = 0; axis < window.dim; ++axis) {
        offset[axis] += window.lowestFrequency(axis);
        squared += offset[axis] * offset[axis];
      }
      if (squared > radius * radius && squared <= outer * outer) offsets_.push_back(offset);
    }
  }

  // A column for each sampled row, with zeros for the rows of other ranks.
  Matrix sample(const Grid &grid) const {
    const Quadrature rule = entries_.quadrature(grid);
    Matrix found = Matrix::Zero(std::min(offsetsPerRow, sizeOf(offsets_)), sampledRows);
    parallelFor(found.size() > 0 ? sampledRows : 0, [&](Index row) {
      if (row % team_.size() != team_.rank()) return;
      const MultiIndex centre = samplePosition(entries_.frequencies(), row);
      Matrix values;
      entries_.values(rule.points, columnsAround(centre, row, found.rows()), centre, values);
      const Index count = values.cols() - 1;
      found.col(row).head(count) = adjointTimes(values.rightCols(count), rule.weights.cwiseProduct(values.col(0)));
    });
    return found;
  }

  // The largest sum of absolute values over a whole shell, which bounds the 2-norm of such a part of S.
  double weight(const Matrix &samples) const {
    if (samples.size() == 0) return 0;
    return team_.maxOf(samples.cwiseAbs().colwise().mean().maxCoeff() * static_cast<double>(offsets_.size()));
  }

private:
  // The centre, then those of count evenly spread offsets that land on the grid.
  IndexList columnsAround(const MultiIndex &centre, Index row, Index count) const {
    const Grid &grid = entries_.frequencies();
    IndexList columns{grid.indexOf(centre)};
    for (Index k = 0; k < count; ++k) {
      const double place = (static_cast<double>(k) + randomUniform(row, k)) / static_cast<double>(count);
      MultiIndex at = offsets_[static_cast<Index>(place * static_cast<double>(offsets_.size()))];
      bool onGrid = true;
      for (int axis = 0; axis < grid.dim; ++axis) {
        at[axis] = wrap(centre[axis] + at[axis], entries_.periods().extent[axis]);
        onGrid = onGrid && at[axis] < grid.extent[axis];
      }
      if (onGrid) columns.push_back(grid.indexOf(at));
    }
    return columns;
  }

  const Team &team_;
  const SmoothNormal &entries_;
  std::vector<MultiIndex> offsets_;
};

// An axis on which a leaf could reach a column both ways round keeps the sample grid, where both ways agree.
Grid quadratureGrid(const BoxTree &tree, const Grid &periods, Index radius, Index points) {
  Grid grid = periods;
  for (int axis = 0; axis < grid.dim; ++axis) {
    const Index leafWidth = tree.grid().extent[axis] / tree.boxes(tree.leafLevel()).extent[axis] + 1;
    if (2 * radius + leafWidth + 1 < periods.extent[axis]) grid.extent[axis] = std::min(points, periods.extent[axis]);
  }
  return grid;
}

} // namespace

std::optional<BandShape> measureBand(const BoxTree &tree, const HermitianOperator &normal, const SmoothNormal &entries,
                                     const CompressionTarget &target) {
  const Index widest = widestRadius(tree);
  Index points = 0;
  for (Index radius = radiusOfColumns(tree, normal, entries, target); radius <= widest; radius += 1 + radius / 20) {
    const Shell shell(tree.team(), entries, radius);
    const auto gridOf = [&](Index count) { return quadratureGrid(tree, entries.periods(), radius, count); };
    points = std::max(points, 3 * radius / 2 + 4);
    // The longest offsets are the first to alias, so a grid that gives the shell gives the band.
    Matrix samples = shell.sample(gridOf(points));
    for (;;) {
      const Index finer = points + 2 + points / 16;
      if (gridOf(finer) == gridOf(points)) break;
      if (finer > 4 * widest) return std::nullopt;
      Matrix better = shell.sample(gridOf(finer));
      const double aliasing = shell.weight(better - samples);
      samples = std::move(better);
      if (aliasing <= target.threshold) break;
      points = finer;
    }
    if (shell.weight(samples) <= target.threshold) return BandShape{radius, gridOf(points)};
  }
  return std::nullopt;
}

} // namespace fioinv
