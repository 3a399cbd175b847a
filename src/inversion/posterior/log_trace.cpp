#include "inversion/posterior/log_trace.hpp"

#include "core/layout.hpp"
#include "core/parallel.hpp"
#include "core/random.hpp"
#include "inversion/posterior/block_cg.hpp"
#include "inversion/posterior/tuning.hpp"

namespace fioinv::posterior {
namespace {

// The cell of the lattice, as near to a cube as the grid and the number of colours allow.
Grid cellOfColours(const Grid &grid, Index mostColours) {
  Grid cell{grid.dim, {1, 1, 1}};
  for (bool grows = true; grows;) {
    grows = false;
    for (int axis = 0; axis < grid.dim; ++axis)
      if (cell.extent[axis] < grid.extent[axis] && cell.size() + cell.size() / cell.extent[axis] <= mostColours) {
        ++cell.extent[axis];
        grows = true;
      }
  }
  return cell;
}

} // namespace

LogTrace estimateLogTrace(const Communicator &comm, const HermitianOperator &target, const MaskedGrid &places,
                          Index probes, std::uint64_t key, double tolerance,
                          const std::function<void(double)> &progress) {
  // With few probes, each colour gets more of them, or the estimate of the error would be too uncertain.
  const Grid cell = cellOfColours(places.grid(), probes / (probes > tuning::checkingProbes ? 2 : 4));
  const Index repeats = cell == places.grid() ? 2 : std::max<Index>(2, probes / cell.size());
  const Layout layout = Layout::even(comm, target.size());
  IndexList colours(layout.localSize());
  for (Index i = 0; i < layout.localSize(); ++i) {
    MultiIndex at = places.grid().positionOf(places.placeOf(layout.first() + i));
    for (int axis = 0; axis < maxDim; ++axis) at[axis] %= cell.extent[axis];
    colours[i] = cell.indexOf(at);
  }

  LogTrace trace;
  RealMatrix forms(repeats, cell.size());
  for (Index first = 0; first < forms.size(); first += blockWidthFor(target.size())) {
    Matrix z = Matrix::Zero(layout.localSize(), std::min(blockWidthFor(target.size()), forms.size() - first));
    parallelFor(z.cols(), [&](Index j) {
      const std::uint64_t own = randomBits(key, first + j);
      for (Index i = 0; i < z.rows(); ++i)
        if (colours[i] == (first + j) / repeats)
          z(i, j) = std::polar(1.0, 2 * M_PI * randomUniform(own, layout.first() + i));
    });
    BlockCg cg(comm, target, z, tolerance);
    cg.finish();
    for (Index j = 0; j < z.cols(); ++j) {
      forms(first + j) = cg.column(j).logarithmicForm();
      trace.bias += cg.column(j).biasOfLogarithmicForm() / static_cast<double>(repeats);
    }
    progress(static_cast<double>(first + z.cols()) / static_cast<double>(forms.size()));
  }
  const RealMatrix means = forms.colwise().mean();
  trace.value = means.sum();
  trace.variance = (forms - means.replicate(repeats, 1)).squaredNorm() / static_cast<double>(repeats * (repeats - 1));
  trace.freedom = static_cast<double>(cell.size() * (repeats - 1));
  return trace;
}

} // namespace fioinv::posterior
