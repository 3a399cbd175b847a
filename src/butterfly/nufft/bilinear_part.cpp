#include "butterfly/nufft/bilinear_part.hpp"

#include "butterfly/nufft/fourier_sum.hpp"
#include "butterfly/nufft/tiling.hpp"
#include "core/sincos.hpp"

namespace fioinv {

Points fitRowCoordinates(const EntrySource &source) {
  return nufft::fitWholeGrid(source).fitRows(source.ownRows(source.rowLayout().ownRows())).slopes;
}

Eigen::VectorXcd fitColumnFactors(const EntrySource &source, double tolerance) {
  if (const auto single = fitFourierSum(source, tolerance, 1)) return single->v;
  const IndexList columns = Layout::even(source.comm(), source.grid().size()).ownRows();
  return unitPhasors(nufft::fitWholeGrid(source).columnPhases(columns));
}

} // namespace fioinv
