#include "butterfly/entry_source.hpp"

#include "core/error.hpp"
#include "core/sincos.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

template <class Value>
Kernel::Callback<Value> byNumbers(const char *name, const Grid &grid, IndexedCallback<Value> callback) {
  if (!callback) return {};
  return [=](Index nx, const double *x, Index nxi, const double *xi, Value *out) {
    IndexList rows(nx);
    const IndexList columns = columnsAt(grid, nxi, xi);
    for (Index i = 0; i < nx; ++i) rows[i] = static_cast<Index>(x[i * (grid.dim + 1) + grid.dim]);
    callback(rows, columns, out);
    if (const Index at = findNotFinite(out, nx * nxi); at >= 0)
      fail(Cause::notFinite, "The ", name, " is not finite in row ", rows[at % nx], ", column ", columns[at / nx],
           ": it is ", out[at], ". Give it a finite value there");
  };
}

} // namespace

IndexList columnsAt(const Grid &grid, Index count, const double *xi) {
  IndexList columns(count);
  for (Index j = 0; j < count; ++j) {
    MultiIndex at{};
    for (int axis = 0; axis < grid.dim; ++axis)
      at[axis] = static_cast<Index>(xi[j * grid.dim + axis]) - grid.lowestFrequency(axis);
    columns[j] = grid.indexOf(at);
  }
  return columns;
}

Sampling indexedSampling(const Grid &columns, const Layout &rows) {
  Points points = Points::Zero(columns.dim + 1, rows.localSize());
  for (Index i = 0; i < points.cols(); ++i) points(columns.dim, i) = static_cast<double>(rows.first() + i);
  return {columns, std::nullopt, std::move(points)};
}

Kernel indexedKernel(const Grid &columns, IndexedCallback<double> phase, IndexedCallback<Complex> amplitude) {
  return {byNumbers("phase", columns, std::move(phase)), byNumbers("amplitude", columns, std::move(amplitude))};
}

EntrySource::EntrySource(const Communicator &comm, const Kernel &kernel, const Sampling &sampling)
    : comm_(comm), kernel_(kernel), sampling_(sampling), rowLayout_(rowLayoutOf(comm, sampling)) {}

EntrySource::Rows EntrySource::ownRows(const IndexList &rows) const {
  if (sampling_.space) return sampling_.rowPoints(rows);
  IndexList local = rows;
  for (Index &row : local) row -= rowLayout_.first();
  return sampling_.rowPoints(local);
}

EntrySource::Rows EntrySource::sharedRows(const IndexList &rows) const {
  return sharedRowPoints(comm_, sampling_, rowLayout_, rows);
}

Eigen::MatrixXd EntrySource::phase(const Rows &rows, const IndexList &columns) const {
  return kernel_.phases(rows, sampling_.columnPoints(columns));
}

Matrix EntrySource::entries(const Rows &rows, const IndexList &columns, const Eigen::MatrixXd &cycles) const {
  Matrix block(cycles.rows(), cycles.cols());
  unitPhasors(cycles.size(), cycles.data(), block.data());
  if (kernel_.hasAmplitude()) block.array() *= kernel_.amplitudes(rows, sampling_.columnPoints(columns)).array();
  return block;
}

} // namespace fioinv
