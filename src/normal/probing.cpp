#include "normal/probing.hpp"

#include "core/layout.hpp"
#include "core/random.hpp"
#include "normal/tuning.hpp"

#include <algorithm>

namespace fioinv {

Eigen::VectorXcd diagonalFromProducts(const Communicator &comm, Index localRows, const ProbedProduct &product) {
  constexpr Index blockWidth = 32;
  const Layout layout = Layout::fromLocalSize(comm, localRows);
  Eigen::VectorXcd diagonal(localRows);
  for (Index first = 0; first < layout.size(); first += blockWidth) {
    const Index width = std::min(blockWidth, layout.size() - first);
    const Index offset = first - layout.first(); // column j has its 1 in this rank's row offset + j
    const Index begin = std::max<Index>(0, -offset);
    const Index end = std::min(width, localRows - offset);
    Matrix units = Matrix::Zero(localRows, width);
    for (Index j = begin; j < end; ++j) units(offset + j, j) = 1;
    const Matrix image = product(units);
    for (Index j = begin; j < end; ++j) diagonal[offset + j] = image(offset + j, j);
  }
  return diagonal;
}

// Probe k has random signs on the rows that are k modulo the number of probes, so only entries between such rows add
// an error.
double traceFromProducts(const Communicator &comm, Index localRows, const ProbedProduct &product) {
  constexpr Index blockWidth = 16;
  constexpr std::uint64_t signKey = 0x74ace;
  const Layout layout = Layout::fromLocalSize(comm, localRows);
  const Index probes = layout.size() <= tuning::largestExactTrace ? layout.size() : tuning::traceProbes;
  double trace = 0;
  for (Index first = 0; first < probes; first += blockWidth) {
    Matrix x = Matrix::Zero(localRows, std::min(blockWidth, probes - first));
    for (Index i = 0; i < localRows; ++i)
      if (const Index j = (layout.first() + i) % probes - first; j >= 0 && j < x.cols())
        x(i, j) = randomUniform(signKey, layout.first() + i) < 0.5 ? -1 : 1;
    trace += x.cwiseProduct(product(x)).sum().real();
  }
  return comm.sumOf(trace);
}

} // namespace fioinv
