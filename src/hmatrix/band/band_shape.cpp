#include "hmatrix/band/band_shape.hpp"

#include "core/layout.hpp"
#include "core/parallel.hpp"
#include "core/precision.hpp"
#include "core/product.hpp"
#include "core/random.hpp"
#include "hmatrix/band/index_box.hpp"
#include "hmatrix/batches.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

Index widestRadius(const BoxTree &tree) {
  return (tree.splitAxes() <= 1 ? tuning::widestBandInLine : tuning::widestBand) * leafWidthFor(tree.grid());
}

// The first samples lie where symbols tend to be singular: at zero frequency, in a corner and on an edge of the grid.
// The rest are random.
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

struct ColumnReach {
  Index radius = 0;
  MultiIndex centre{};
};

// The squares of the entries of some columns, summed by their distance from the diagonal. Whole columns of S show what
// lies far away too, but the error of the products may hide the end of the decay.
Eigen::MatrixXd columnEnergies(const BoxTree &tree, const HermitianOperator &normal, const SmoothNormal &entries,
                               double floor) {
  const Grid &grid = tree.grid();
  const Index columns = tuning::probedColumnsPerAxis * grid.dim;
  const Layout layout = Layout::even(tree.comm(), grid.size());
  IndexList probed(columns);
  for (Index j = 0; j < columns; ++j) probed[j] = grid.indexOf(samplePosition(grid, j));
  const Matrix x = identityColumns(layout, probed);
  Matrix y(x.rows(), x.cols());
  normal.apply(x, y, precisionFor(tuning::hiddenRoundingShare * floor, tuning::roundingsOfProduct));

  const Index tooWide = widestRadius(tree) + 1;
  Eigen::MatrixXd energy = Eigen::MatrixXd::Zero(tooWide + 1, columns); // by distance, rounded up
  parallelFor(columns, [&](Index j) {
    const MultiIndex centre = samplePosition(grid, j);
    for (Index i = 0; i < y.rows(); ++i) {
      const MultiIndex at = grid.positionOf(layout.first() + i);
      const Index squared = squaredGap(entries.periods(), IndexBox::of(centre), IndexBox::of(at));
      const double distance = std::ceil(std::sqrt(static_cast<double>(squared)));
      energy(std::min(static_cast<Index>(distance), tooWide), j) += std::norm(y(i, j));
    }
  });
  tree.comm().sum(energy.data(), energy.size());
  return energy;
}

// The columns that reach farthest, widest first.
std::vector<ColumnReach> widestColumns(const Grid &grid, const Eigen::MatrixXd &energy, double floor) {
  const Index tooWide = energy.rows() - 1;
  std::vector<ColumnReach> reaches;
  for (Index j = 0; j < energy.cols(); ++j) {
    Index radius = tooWide;
    while (radius > 0 && energy.col(j).tail(tooWide + 1 - radius).sum() <= floor * floor) --radius;
    reaches.push_back({radius, samplePosition(grid, j)});
  }
  std::stable_sort(reaches.begin(), reaches.end(), [](const auto &a, const auto &b) { return a.radius > b.radius; });
  reaches.resize(tuning::measuredColumns);
  return reaches;
}

// The entries just beyond a radius in a few columns. It takes whole rings, since the tail often lies on narrow rays.
class BandEdge {
public:
  BandEdge(const Communicator &comm, const SmoothNormal &entries, const std::vector<ColumnReach> &columns, Index radius)
      : comm_(comm), entries_(entries) {
    const Index outer = radius + std::max<Index>(2, radius / 8);
    for (const ColumnReach &column : columns)
      rings_.push_back(entries.columnsAt(ringAround(column.centre, radius, outer)));
  }

  // The entries of each ring, by this quadrature.
  Matrix sample(const Grid &grid) const {
    constexpr Index pointsPerPass = 128;
    const Quadrature rule = entries_.quadrature(grid);
    Index longest = 0;
    for (const auto &ring : rings_) longest = std::max(longest, ring.xi.cols() - 1);
    std::vector<Matrix> parts(divideUp(grid.size(), pointsPerPass));
    parallelFor(sizeOf(parts), [&](Index pass) {
      if (pass % comm_.size() != comm_.rank()) return;
      const Index first = pass * pointsPerPass;
      const Index count = std::min(pointsPerPass, grid.size() - first);
      parts[pass].setZero(longest, sizeOf(rings_));
      Matrix values;
      for (Index j = 0; j < sizeOf(rings_); ++j) {
        entries_.values(rule.points.middleCols(first, count), rings_[j], values);
        parts[pass].col(j).head(values.cols() - 1) = adjointTimes(
            values.rightCols(values.cols() - 1), rule.weights.segment(first, count).cwiseProduct(values.col(0)));
      }
    });
    Matrix sum = Matrix::Zero(longest, sizeOf(rings_));
    for (const Matrix &part : parts)
      if (part.size() > 0) sum += part;
    comm_.sumMatrix(sum);
    return sum;
  }

private:
  std::vector<MultiIndex> ringAround(const MultiIndex &centre, Index inner, Index outer) const {
    const Grid &periods = entries_.periods();
    Grid window = periods;
    for (Index &n : window.extent) n = std::min(n, 2 * outer + 1);
    std::vector<MultiIndex> members{centre};
    for (Index i = 0; i < window.size(); ++i) {
      MultiIndex at = window.positionOf(i);
      bool isColumn = true;
      for (int axis = 0; axis < window.dim; ++axis) {
        at[axis] += centre[axis] + window.lowestFrequency(axis);
        isColumn = isColumn && wrap(at[axis], periods.extent[axis]) < entries_.frequencies().extent[axis];
      }
      const Index squared = squaredGap(periods, IndexBox::of(centre), IndexBox::of(at));
      if (isColumn && squared > inner * inner && squared <= outer * outer) members.push_back(at);
    }
    return members;
  }

  const Communicator &comm_;
  const SmoothNormal &entries_;
  std::vector<SmoothNormal::Columns> rings_; // each starts with its centre
};

// On an axis so short that a row could reach a column, or a leaf itself, in both directions around the period, the
// quadrature is the full sample grid. Only there do both directions give the same entry.
Grid quadratureGrid(const BoxTree &tree, const Grid &periods, Index radius, Index points) {
  Grid grid = periods;
  for (int axis = 0; axis < grid.dim; ++axis) {
    const Index leafWidth = tree.grid().extent[axis] / tree.boxes(tree.leafLevel()).extent[axis] + 1;
    if (radius + std::max(radius, leafWidth) < periods.extent[axis])
      grid.extent[axis] = std::min(points, periods.extent[axis]);
  }
  return grid;
}

// Widens a sharp cut into a taper that leaks less than exp(-leakExponent) of it across x.
BandShape taperedShape(const BoxTree &tree, const Grid &periods, Index sharpRadius, Index points, double leakExponent) {
  const auto scaled = [&](double factor) { return static_cast<Index>(std::ceil(factor * leakExponent)); };
  const Index flatRadius =
      std::max(sharpRadius / 2, std::min(sharpRadius - scaled(tuning::taperLead), 3 * sharpRadius / 4));
  const Index radius =
      std::max(flatRadius + scaled(tuning::taperLength), sharpRadius + 2 * (sharpRadius - flatRadius) / 3);
  BandShape shape{radius, quadratureGrid(tree, periods, radius, points + 3 * (radius - sharpRadius) / 2), {}};
  for (Index squared = 0; squared <= radius * radius; ++squared) {
    const double along = (std::sqrt(static_cast<double>(squared)) - static_cast<double>(flatRadius)) /
                         static_cast<double>(radius - flatRadius);
    shape.taper.push_back(along <= 0 ? 1 : 0.5 * std::erfc(std::sqrt(leakExponent) * (2 * along - 1)));
  }
  return shape;
}

// The narrowest band of at most this radius, which tapers if the local threshold is the larger.
std::optional<BandShape> narrowestBand(const BoxTree &tree, const SmoothNormal &entries, const Eigen::MatrixXd &energy,
                                       const CompressionTarget &target, const TaperLimits &limits, Index widest) {
  const double localThreshold = limits.localThreshold;
  const bool tapers = localThreshold > target.threshold;
  const double allowed = tapers ? localThreshold : tuning::tailPerThreshold * target.threshold;
  const std::vector<ColumnReach> columns = widestColumns(tree.grid(), energy, std::max(allowed, target.productError));
  Index points = 0;
  for (Index radius = columns[0].radius; radius <= widest; radius += 1 + radius / 20) {
    const BandEdge edge(tree.comm(), entries, columns, radius);
    const auto gridOf = [&](Index count) { return quadratureGrid(tree, entries.periods(), radius, count); };
    points = std::max(points, 3 * radius / 2 + 4);
    // The longest offsets are the first to alias, so a grid that is fine enough for the edge is so for the whole band.
    Matrix samples = edge.sample(gridOf(points));
    for (;;) {
      const Index finer = points + 2 + points / 16;
      if (gridOf(finer) == gridOf(points)) break;
      if (finer > 4 * widestRadius(tree)) return std::nullopt;
      Matrix better = edge.sample(gridOf(finer));
      const double aliasing = bandNorm(better - samples);
      samples = std::move(better);
      if (aliasing <= localThreshold) break;
      points = finer;
    }
    if (bandNorm(samples) > allowed) continue;
    if (!tapers) return BandShape{radius, gridOf(points), {}};
    return taperedShape(tree, entries.periods(), radius, points,
                        std::log(std::max(M_E, localThreshold / (limits.leakSlack * target.threshold))));
  }
  return std::nullopt;
}

double costOfBand(const BandShape &shape) {
  return std::pow(static_cast<double>(shape.radius), shape.quadrature.dim) *
         static_cast<double>(shape.quadrature.size());
}

} // namespace

// If all m entries of a row were this large, its 1-norm and 2-norm would have a geometric mean of m^(3/4) times that.
double BandShape::negligibleEntry(double threshold) const {
  return tuning::screeningShare * threshold / std::pow(static_cast<double>(2 * radius + 1), 0.75 * quadrature.dim);
}

Precision bandPrecision(double threshold) { return precisionFor(threshold, tuning::roundingsOfProduct); }

double bandNorm(const Matrix &columns) {
  if (columns.size() == 0) return 0;
  return std::sqrt(columns.colwise().norm().maxCoeff() * columns.cwiseAbs().colwise().sum().maxCoeff());
}

std::optional<BandShape> measureBand(const BoxTree &tree, const HermitianOperator &normal, const SmoothNormal &entries,
                                     const CompressionTarget &target, const TaperLimits &limits) {
  const Eigen::MatrixXd energy =
      columnEnergies(tree, normal, entries, std::max(tuning::tailPerThreshold * target.threshold, target.productError));
  std::optional<BandShape> shape = narrowestBand(tree, entries, energy, target, limits, widestRadius(tree));
  if (!shape || shape->taper.empty()) return shape;
  // Where S decays fast, a sharp cut at the lower threshold is shorter than the taper.
  const std::optional<BandShape> sharp =
      narrowestBand(tree, entries, energy, target, {target.threshold}, shape->radius);
  return sharp && costOfBand(*sharp) < costOfBand(*shape) ? sharp : shape;
}

} // namespace fioinv
