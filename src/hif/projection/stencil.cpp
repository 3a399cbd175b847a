#include "hif/projection/stencil.hpp"

#include "core/fourier.hpp"
#include "core/layout.hpp"
#include "core/random.hpp"
#include "hif/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

using StencilCoefficients = std::map<MultiIndex, Eigen::VectorXcd>;

MultiIndex movedAround(const Grid &grid, MultiIndex at, const MultiIndex &offset) {
  for (int axis = 0; axis < maxDim; ++axis) at[axis] = wrap(at[axis] + offset[axis], grid.extent[axis]);
  return at;
}

// A comb is a vector of ones at points so far apart that no row of the stencil reaches two of them. Each axis is cut
// into runs that are no shorter than the stencil, and a comb has the points at one place of their runs.
class Combs {
public:
  Combs(const Grid &grid, Index reach) : grid_(grid), window_(grid), places_(grid) {
    for (int axis = 0; axis < maxDim; ++axis) {
      window_.extent[axis] = std::min(grid.extent[axis], 2 * reach + 1);
      runs_[axis] = grid.extent[axis] / window_.extent[axis];
      places_.extent[axis] = divideUp(grid.extent[axis], runs_[axis]);
    }
  }

  const Grid &window() const { return window_; } // of the offsets
  Index count() const { return places_.size(); }
  Index combOf(MultiIndex at) const {
    for (int axis = 0; axis < maxDim; ++axis) {
      const Index n = grid_.extent[axis];
      at[axis] -= divideUp(at[axis] * runs_[axis] / n * n, runs_[axis]);
    }
    return places_.indexOf(at);
  }

private:
  Grid grid_, window_, places_;
  MultiIndex runs_{};
};

// Those that do not vanish, whole on every rank.
StencilCoefficients readCoefficients(const Communicator &comm, const Grid &grid, const HermitianOperator &target,
                                     const Combs &combs, double negligible) {
  const Layout layout = Layout::even(comm, grid.size());
  Matrix x = Matrix::Zero(layout.localSize(), combs.count());
  for (Index i = 0; i < x.rows(); ++i) x(i, combs.combOf(grid.positionOf(layout.first() + i))) = 1;
  const Matrix y = target.times(x);
  StencilCoefficients coefficients;
  for (Index point = 0; point < combs.window().size(); ++point) {
    MultiIndex offset = combs.window().positionOf(point);
    for (int axis = 0; axis < maxDim; ++axis)
      offset[axis] = wrap(offset[axis] + combs.window().lowestFrequency(axis), grid.extent[axis]);
    Matrix values = Matrix::Zero(grid.size(), 1);
    for (Index i = 0, row = layout.first(); i < y.rows(); ++i, ++row)
      values(row, 0) = y(i, combs.combOf(movedAround(grid, grid.positionOf(row), offset)));
    comm.sumMatrix(values);
    if (values.cwiseAbs().maxCoeff() > negligible) coefficients[offset] = values;
  }
  return coefficients;
}

// Whether R(x, y) = R(y', x'), where the prime reverses the grid.
bool isPersymmetric(const Grid &grid, const StencilCoefficients &coefficients, double allowedError) {
  for (const auto &[offset, values] : coefficients)
    for (Index x = 0; x < grid.size(); ++x) {
      const Index reversed = grid.size() - 1 - grid.indexOf(movedAround(grid, grid.positionOf(x), offset));
      if (std::abs(values(x) - values(reversed)) > allowedError) return false;
    }
  return true;
}

// The window times 1 and times i, with one or both parts of each number, so that the long loops are real.
void splitWindow(const Matrix &window, Index parts, double *plain, double *turned) {
  for (Index i = 0; i < window.rows(); ++i) {
    plain[parts * i] = window(i, 0).real();
    turned[parts * i] = -window(i, 0).imag();
    if (parts == 1) continue;
    plain[2 * i + 1] = window(i, 0).imag();
    turned[2 * i + 1] = window(i, 0).real();
  }
}

// The sum of those pairs of columns from a row on, with a complex weight for each pair.
void combineWindows(const RealMatrix &windows, Index firstRow, const Complex *weights, RealVector &sum) {
  double *total = sum.data();
  const Index length = sum.size();
  for (Index pair = 0; 2 * pair < windows.cols(); ++pair) {
    const Complex weight = weights[pair];
    const double *plain = &windows(firstRow, 2 * pair);
    const double *turned = plain + windows.rows();
    const bool isFirst = pair == 0;
#pragma omp simd
    for (Index i = 0; i < length; ++i)
      total[i] = (isFirst ? 0 : total[i]) + weight.real() * plain[i] + weight.imag() * turned[i];
  }
}

} // namespace

std::optional<StencilEntries> StencilEntries::read(const Communicator &comm, const Grid &grid,
                                                   const HermitianOperator &target, double allowedError) {
  const Layout layout = Layout::even(comm, grid.size());
  const Matrix probe = randomMatrix(grid.size(), 1, 0x57e).normalized();
  const Matrix image = target.times(probe.middleRows(layout.first(), layout.localSize()));
  for (Index reach = 0; reach <= tuning::longestStencilReach; ++reach) {
    const Combs combs(grid, reach);
    if (combs.window().size() > tuning::mostStencilPoints) break;
    const StencilCoefficients coefficients =
        readCoefficients(comm, grid, target, combs, allowedError / static_cast<double>(combs.window().size()));
    Matrix missed = image;
    for (const auto &[offset, values] : coefficients)
      for (Index i = 0, row = layout.first(); i < missed.rows(); ++i, ++row)
        missed(i, 0) -= values(row) * probe(grid.indexOf(movedAround(grid, grid.positionOf(row), offset)), 0);
    if (std::sqrt(comm.sumOf(missed.squaredNorm())) <= allowedError)
      return StencilEntries(grid, coefficients, allowedError);
  }
  return std::nullopt;
}

StencilEntries::StencilEntries(const Grid &grid, const StencilCoefficients &coefficients, double allowedError)
    : grid_(grid), isReal_(isPersymmetric(grid, coefficients, allowedError)) {
  for (int axis = 0; axis < maxDim; ++axis) {
    const auto n = static_cast<double>(grid.extent[axis]);
    roots_[axis] = Eigen::VectorXcd::NullaryExpr(
        grid.extent[axis], [n](Index k) { return std::polar(1.0, 2 * M_PI * static_cast<double>(k) / n); });
  }
  Grid differences = grid;
  differences.extent[0] = 2 * grid.extent[0] - 1;
  IndexList frequencies(differences.size());
  Eigen::VectorXcd centring(differences.size());
  for (Index i = 0; i < differences.size(); ++i) {
    MultiIndex m = differences.positionOf(i);
    m[0] -= grid.extent[0] - 1;
    double turns = 0;
    for (int axis = 0; axis < maxDim; ++axis) {
      turns += static_cast<double>(m[axis]) / static_cast<double>(grid.extent[axis]);
      m[axis] = wrap(m[axis] - grid.lowestFrequency(axis), grid.extent[axis]);
    }
    frequencies[i] = grid.indexOf(m);
    centring(i) = std::polar(1 / std::sqrt(static_cast<double>(grid.size())), -M_PI * turns);
  }
  const auto fourier = makeUnitaryFourier(serialCommunicator(), grid);
  Matrix spectrum(grid.size(), 1);
  for (const auto &[offset, values] : coefficients) {
    fourier->apply(values, spectrum, Precision::float64);
    if (groups_.empty() || groups_.back().front().offset[0] != offset[0]) groups_.emplace_back();
    groups_.back().push_back({offset, centring.cwiseProduct(spectrum(frequencies, 0))});
  }
}

// For two lines along the first axis, by the difference on it. The window starts at the row less the last column.
void StencilEntries::sumOtherAxes(const std::vector<Table> &group, const MultiIndex &row, const MultiIndex &column,
                                  Index width, MatrixRef window) const {
  Index start = row[0] - column[0] - width + grid_.extent[0];
  double sign = 1; // p_d changes sign with each period
  for (Index axis = 1, stride = 2 * grid_.extent[0] - 1; axis < grid_.dim; stride *= grid_.extent[axis++]) {
    const bool wraps = row[axis] < column[axis];
    start += stride * (row[axis] - column[axis] + (wraps ? grid_.extent[axis] : 0));
    if (wraps) sign = -sign;
  }
  window.setZero();
  for (const Table &table : group) {
    Complex weight = sign;
    for (int axis = 1; axis < grid_.dim; ++axis)
      if (table.offset[axis] != 0)
        weight *=
            roots_[axis](wrap((column[axis] + grid_.lowestFrequency(axis)) * table.offset[axis], grid_.extent[axis]));
    window += weight * table.values.segment(start, window.rows());
  }
}

void StencilEntries::addBlock(const BoxTree &tree, Index rowLeaf, Index columnLeaf, const MatrixView &to) const {
  if (groups_.empty()) return;
  const std::vector<MultiIndex> rowLines = tree.lineStarts(rowLeaf);
  const std::vector<MultiIndex> columnLines = tree.lineStarts(columnLeaf);
  const Index height = tree.leafShape(rowLeaf).extent[0];
  const Index width = tree.leafShape(columnLeaf).extent[0];
  const Index span = height + width - 1;
  const Index groups = sizeOf(groups_);
  const Index parts = isReal_ ? 1 : 2;
  Matrix waves(groups, width);
  for (Index j = 0; j < width; ++j)
    for (Index group = 0; group < groups; ++group)
      waves(group, j) = roots_[0](
          wrap((columnLines[0][0] + j + grid_.lowestFrequency(0)) * groups_[group][0].offset[0], grid_.extent[0]));

  RealMatrix windows(parts * span, 2 * groups);
  Matrix window(span, 1);
  RealVector sum(parts * height);
  for (Index left = 0; left < sizeOf(columnLines); ++left)
    for (Index top = 0; top < sizeOf(rowLines); ++top) {
      for (Index group = 0; group < groups; ++group) {
        sumOtherAxes(groups_[group], rowLines[top], columnLines[left], width, window);
        splitWindow(window, parts, &windows(0, 2 * group), &windows(0, 2 * group + 1));
      }
      for (Index j = 0; j < width; ++j) {
        combineWindows(windows, parts * (width - 1 - j), &waves(0, j), sum);
        to.visit(top * height, left * width + j, [&](auto *entries) {
          using Real = std::decay_t<decltype(*entries)>;
          Eigen::Matrix<Real, Eigen::Dynamic, 1>::Map(entries, sum.size()) += sum.cast<Real>();
        });
      }
    }
}

} // namespace fioinv
