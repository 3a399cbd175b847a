#include "butterfly/spectral/regridding.hpp"

#include "butterfly/spectral/phasors.hpp"
#include "core/fourier.hpp"
#include "core/indices.hpp"
#include "core/parallel.hpp"
#include "core/row_scaling.hpp"
#include "core/sincos.hpp"

namespace fioinv::spectral {
namespace {

// For each of this rank's Fourier coefficients on the root's grid, the one on the rows' grid that has the same values.
IndexList aliasesOf(const Communicator &comm, const Grid &root, const Support &support, const Grid &space) {
  const Layout share = Layout::even(comm, root.size());
  IndexList aliases(share.localSize());
  for (Index i = 0; i < sizeOf(aliases); ++i) {
    MultiIndex at = root.positionOf(share.first() + i);
    for (int axis = 0; axis < root.dim; ++axis) {
      const Index first = support[axis].first;
      const Index wavenumber = first + wrap(at[axis] + root.lowestFrequency(axis) - first, root.extent[axis]);
      at[axis] = wrap(wavenumber - space.lowestFrequency(axis), space.extent[axis]);
    }
    aliases[i] = space.indexOf(at);
  }
  return aliases;
}

} // namespace

Regridding::Regridding(const Communicator &comm, const Kernel &kernel, const Sampling &sampling, const Plan &plan,
                       const Support &rootSupport)
    : localRootSize_(Layout::even(comm, plan.rootGrid.size()).localSize()),
      rootFourier_(makeUnitaryFourier(comm, plan.rootGrid)),
      rowFourier_(makeUnitaryFourier(comm, sampling.space.value())),
      aliases_(comm, Layout::even(comm, sampling.rows()),
               aliasesOf(comm, plan.rootGrid, rootSupport, sampling.space.value())) {
  constexpr Index piece = 4096;
  const Layout rows = Layout::even(comm, sampling.rows());
  const Points reference = frequencyPoints(plan.tree.grid(), {plan.tree.wholeGrid().reference});
  phasors_.resize(rows.localSize());
  parallelForBlocks(rows.localSize(), piece, [&](Index first, Index size) {
    const IndexList indices = consecutiveIndices(rows.first() + first, size);
    std::vector<double> cycles(indices.size());
    kernel.phase(sampling.rowPoints(indices), reference, cycles.data());
    unitPhasors(sizeOf(cycles), cycles.data(), &phasors_[first]);
  });
  phasors_ *= std::sqrt(static_cast<double>(sampling.rows()) / static_cast<double>(plan.rootGrid.size()));
}

void Regridding::apply(const ConstMatrixRef &atRoot, MatrixRef atRows) const {
  Matrix spectrum(localRootSize_, atRoot.cols());
  rootFourier_->apply(atRoot, spectrum, Precision::float64);
  Matrix folded = Matrix::Zero(atRows.rows(), atRows.cols());
  aliases_.scatterAdd(spectrum, folded);
  rowFourier_->applyAdjoint(folded, atRows, Precision::float64);
  scaleRows(phasors_, Op::plain, atRows, atRows);
}

void Regridding::applyAdjoint(const ConstMatrixRef &atRows, MatrixRef &atRoot) const {
  const Matrix relative = atRows.array().colwise() * phasors_.array().conjugate();
  Matrix folded(atRows.rows(), atRows.cols());
  rowFourier_->apply(relative, folded, Precision::float64);
  rootFourier_->applyAdjoint(aliases_.gather(folded), atRoot, Precision::float64);
}

} // namespace fioinv::spectral
