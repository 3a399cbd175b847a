#include "hmatrix/band/symbol_patch.hpp"

#include "core/gemm.hpp"
#include "core/indices.hpp"
#include "core/random.hpp"
#include "hmatrix/band/tile_quadrature.hpp"
#include "hmatrix/band/tuning.hpp"

#include <cmath>

namespace fioinv {
namespace {

std::vector<MultiIndex> allCombinations(const std::array<IndexList, maxDim> &byAxis) {
  std::vector<MultiIndex> positions;
  for (const Index k : byAxis[2])
    for (const Index j : byAxis[1])
      for (const Index i : byAxis[0]) positions.push_back({i, j, k});
  return positions;
}

std::vector<MultiIndex> positionsIn(const IndexBox &box) {
  std::array<IndexList, maxDim> byAxis;
  for (int axis = 0; axis < maxDim; ++axis) byAxis[axis] = consecutiveIndices(box.low[axis], box.shape().extent[axis]);
  return allCombinations(byAxis);
}

// A function of the kernel that varies as slowly as S does, and shows a change in any one column: the product of that
// column's conjugate and the next along an axis, summed over some points x with random phases. By axis and position.
Matrix neighbourProducts(const IndexBox &box, const SmoothNormal &normal, const Quadrature &rule) {
  constexpr Index pointsPerPass = 16;
  const Index all = rule.points.cols();
  const IndexList sample = stratifiedIndices(
      all, std::min(divideUp(all, 8 * pointsPerPass) * pointsPerPass, tuning::mostSmoothnessPoints), 0);
  const Index count = sizeOf(sample);
  const SmoothNormal::Columns columns = normal.columnsAt(positionsIn(box));
  Matrix products = Matrix::Zero(rule.points.rows(), columns.xi.cols());
  Matrix values;
  for (Index first = 0; first < count; first += pointsPerPass) {
    const IndexList points(sample.begin() + first, sample.begin() + std::min(first + pointsPerPass, count));
    Eigen::VectorXcd factors(sizeOf(points));
    for (Index i = 0; i < factors.size(); ++i)
      factors(i) = rule.weights(points[i]) * static_cast<double>(all) *
                   std::polar(1 / std::sqrt(static_cast<double>(count)), 2 * M_PI * randomUniform(first + i, 1));
    normal.values(rule.points(Eigen::all, points), columns, values);
    for (Index axis = 0, step = 1; axis < products.rows(); step *= box.shape().extent[axis++])
      for (Index j = 0; j + step < values.cols(); ++j)
        products(axis, j) += values.col(j).dot(factors.cwiseProduct(values.col(j + step)));
  }
  return products;
}

// Whether polynomials through so many nodes give those products, on every line of the box.
bool isSmoothInFrequency(const IndexBox &box, const SmoothNormal &normal, const Quadrature &rule, Index nodeCount,
                         double threshold) {
  const Matrix products = neighbourProducts(box, normal, rule);
  const Grid shape = box.shape();
  for (Index axis = 0, step = 1; axis < products.rows(); step *= shape.extent[axis++]) {
    const Index length = shape.extent[axis] - 1;
    const ChebyshevNodes nodes(0, length - 1, nodeCount);
    for (Index at = 0; at < length; ++at) {
      const RealVector weights = nodes.weightsAt(at);
      for (Index line = 0; line < shape.size() / shape.extent[axis]; ++line) {
        const Index start = line % step + line / step * step * shape.extent[axis];
        Complex error = products(axis, start + at * step);
        for (Index k = 0; k < nodes.size(); ++k)
          error -= weights(k) * products(axis, start + nodes.positions()[k] * step);
        if (!(std::norm(error) <= threshold * threshold)) return false;
      }
    }
  }
  return true;
}

// Halfway between nodes, where the error peaks.
IndexList testPositions(const IndexList &nodes, Index count) {
  const Index gaps = sizeOf(nodes) - 1;
  if (gaps == 0) return nodes;
  IndexList positions;
  for (Index k = 0; k < count; ++k) {
    const Index gap = (2 * k + 1) * gaps / (2 * count);
    positions.push_back((nodes[gap] + nodes[gap + 1]) / 2);
  }
  return positions;
}

// Adds the column's number to the list of each tile that reaches it. Returns whether any does.
bool listInTiles(const std::vector<TilePositions> &tiles, const MultiIndex &column, double squaredRadius, Index number,
                 std::vector<IndexList> &lists) {
  bool isReached = false;
  for (Index t = 0; t < sizeOf(tiles); ++t)
    if (tiles[t].squaredGaps(column).minCoeff() <= squaredRadius) {
      lists[t].push_back(number);
      isReached = true;
    }
  return isReached;
}

} // namespace

SymbolPatch::SymbolPatch(const IndexBox &box, int dim, Index radius, double threshold)
    : reach_(box), offsets_{dim}, precision_(bandPrecision(threshold)) {
  for (int axis = 0; axis < dim; ++axis) {
    reach_.low[axis] -= radius;
    reach_.high[axis] += radius;
    offsets_.extent[axis] = 2 * radius + 1;
  }
  for (int axis = 0; axis < maxDim; ++axis)
    nodes_.emplace_back(box.low[axis], box.high[axis], tuning::patchNodes(dim, threshold));
  places_ = consecutiveIndices(0, offsets_.size());
}

// The band without its taper, by offset and row.
template <class Real>
Matrix SymbolPatch::integrate(const std::vector<MultiIndex> &rows, const SmoothNormal &normal, const BandShape &shape,
                              const Quadrature &rule) const {
  constexpr Index columnsAtOnce = 256;
  // The rows are the nodes and then the tests. Each kind makes its own tiles.
  const Grid nodeGrid{offsets_.dim, {nodes_[0].size(), nodes_[1].size(), nodes_[2].size()}};
  std::vector<IndexList> tiles = compactTiles(nodeGrid);
  for (Index first = nodeGrid.size(); first < sizeOf(rows); first += tileHeight)
    tiles.push_back(consecutiveIndices(first, std::min(tileHeight, sizeOf(rows) - first)));
  TileQuadrature<Real> quadrature(normal, rule);
  quadrature.setColumns(rows);
  quadrature.setRows(tiles);
  std::vector<TilePositions> positions;
  positions.reserve(tiles.size());
  for (const IndexList &tile : tiles) positions.emplace_back(normal.periods(), rows, tile);
  const auto farthest = static_cast<double>(shape.radius * shape.radius);

  Matrix entries = Matrix::Zero(offsets_.size(), sizeOf(rows));
  const std::vector<MultiIndex> reached = positionsIn(reach_);
  for (auto next = reached.begin(); next != reached.end();) {
    std::vector<MultiIndex> columns;
    std::vector<IndexList> needed(tiles.size());
    for (; next != reached.end() && sizeOf(columns) < columnsAtOnce; ++next)
      if (listInTiles(positions, *next, farthest, sizeOf(columns), needed)) columns.push_back(*next);
    if (columns.empty()) break;
    quadrature.setColumns(columns);
    const auto sums = quadrature.integrate(needed);
    for (Index t = 0; t < sizeOf(tiles); ++t)
      for (Index k = 0; k < sizeOf(needed[t]); ++k) {
        const MultiIndex &column = columns[needed[t][k]];
        const TilePositions::Numbers gaps = positions[t].squaredGaps(column);
        for (Index i = 0; i < sizeOf(tiles[t]); ++i)
          if (gaps(i) <= farthest)
            entries(placeOf(rows[tiles[t][i]], column), tiles[t][i]) = RowTile<Real>::entry(sums[t], i, k);
      }
  }
  return entries;
}

std::optional<SymbolPatch> SymbolPatch::fit(const IndexBox &box, const SmoothNormal &normal, const BandShape &shape,
                                            const Quadrature &rule, double threshold) {
  const int dim = normal.frequencies().dim;
  SymbolPatch patch(box, dim, shape.radius, threshold);
  if (!isSmoothInFrequency(patch.reach_, normal, rule, tuning::patchNodes(dim, threshold) + tuning::moreNodesForKernel,
                           threshold))
    return std::nullopt;

  std::array<IndexList, maxDim> testsByAxis;
  for (int axis = 0; axis < maxDim; ++axis)
    testsByAxis[axis] =
        testPositions(patch.nodes_[axis].positions(), dim == 1 ? tileHeight : tuning::patchTestsPerAxis);
  const std::vector<MultiIndex> tests = allCombinations(testsByAxis);
  std::vector<MultiIndex> rows =
      allCombinations({patch.nodes_[0].positions(), patch.nodes_[1].positions(), patch.nodes_[2].positions()});
  const Index nodeCount = sizeOf(rows);
  rows.insert(rows.end(), tests.begin(), tests.end());
  const Matrix entries = patch.precision_ == Precision::float32 ? patch.integrate<float>(rows, normal, shape, rule)
                                                                : patch.integrate<double>(rows, normal, shape, rule);

  RealVector taper(entries.rows());
  for (Index i = 0; i < taper.size(); ++i) {
    Index squared = 0;
    for (int axis = 0; axis < dim; ++axis) {
      const Index offset = patch.offsets_.positionOf(i)[axis] - shape.radius;
      squared += offset * offset;
    }
    taper(i) = shape.weightAt(squared);
  }
  patch.atNodes_ = entries.leftCols(nodeCount);
  const Matrix error = taper.asDiagonal() * (patch.rowsAt(tests) - entries.rightCols(sizeOf(tests)));
  if (!(bandNorm(error) <= tuning::interpolationShare * threshold)) return std::nullopt;

  const double cut = tuning::patchScreeningShare * shape.negligibleEntry(threshold);
  IndexList kept;
  for (Index i = 0; i < taper.size(); ++i) {
    const bool matters = taper(i) * std::sqrt(entries.row(i).cwiseAbs2().maxCoeff()) > cut;
    patch.places_[i] = matters ? sizeOf(kept) : -1;
    if (matters) kept.push_back(i);
  }
  patch.atNodes_ = entries(kept, Eigen::seqN(0, nodeCount));
  return patch;
}

Matrix SymbolPatch::rowsAt(const std::vector<MultiIndex> &rows) const {
  RealMatrix weights(atNodes_.cols(), sizeOf(rows));
  for (Index j = 0; j < sizeOf(rows); ++j) {
    const RealVector first = nodes_[0].weightsAt(rows[j][0]);
    const RealVector second = nodes_[1].weightsAt(rows[j][1]);
    Index next = 0;
    for (const double third : nodes_[2].weightsAt(rows[j][2]))
      for (Index k = 0; k < second.size(); ++k, next += first.size())
        weights.col(j).segment(next, first.size()) = third * second(k) * first;
  }
  // The weights are real, so the parts of the entries go through one real product.
  Matrix entries(atNodes_.rows(), sizeOf(rows));
  Eigen::Map<RealMatrix> result(reinterpret_cast<double *>(entries.data()), 2 * entries.rows(), entries.cols());
  const Eigen::Map<const RealMatrix> parts(reinterpret_cast<const double *>(atNodes_.data()), result.rows(),
                                           atNodes_.cols());
  gemm(viewOf(result), 1, viewOf(parts), viewOf(weights), precision_, Shape::full, Update::assign);
  return entries;
}

} // namespace fioinv
