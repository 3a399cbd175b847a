#include "inversion/variance.hpp"

#include "core/random.hpp"
#include "hmatrix/batches.hpp"
#include "inversion/posterior/tuning.hpp"

#include <algorithm>

namespace fioinv {
namespace {

RealVector diagonalByRows(const Communicator &comm, const Halves &halves, const Observation &observation) {
  const Layout &rows = observation.rows;
  RealVector diagonal(rows.localSize());
  for (Index first = 0; first < rows.size(); first += halves.width) {
    const IndexList batch = consecutiveIndices(first, std::min(halves.width, rows.size() - first));
    Matrix x = observation.applyAdjoint(identityColumns(rows, batch));
    halves.applyAdjoint(x);
    RealVector squares = x.colwise().squaredNorm();
    comm.sum(squares.data(), squares.size());
    for (Index j = 0; j < squares.size(); ++j)
      if (rows.owns(first + j)) diagonal(first + j - rows.first()) = squares(j);
  }
  return diagonal;
}

} // namespace

Observation Observation::ofUnknowns(const Communicator &comm, Index size) {
  return {Layout::even(comm, size), [](const ConstMatrixRef &x) -> Matrix { return x; }};
}

Halves Halves::of(const Inverse &inverse) {
  return {inverse.size(), posterior::tuning::widthOfHalves, [&inverse](const MatrixRef &x) { inverse.applyHalf(x); },
          [&inverse](const MatrixRef &x) { inverse.applyHalfAdjoint(x); }};
}

RealVector diagonalOfCovariance(const Communicator &comm, const Halves &halves, const Observation &observation,
                                std::optional<Index> samples, std::uint64_t seed) {
  if (!samples && observation.hasFewerRowsThan(halves.size)) return diagonalByRows(comm, halves, observation);
  const std::uint64_t key = 0x5a3b1e + seed;
  const Layout layout = Layout::even(comm, halves.size);
  const Index count = samples.value_or(layout.size());
  const Index slice = std::max<Index>(1, posterior::tuning::mostObservedEntries / (observation.rows.size() + 1));
  RealVector sums = RealVector::Zero(observation.rows.localSize());
  for (Index first = 0; first < count; first += halves.width) {
    const Index width = std::min(halves.width, count - first);
    // With entries of modulus 1 the diagonal of B adds no error. Complex ones halve the variance for a real S too.
    Matrix z = samples ? randomMatrix(layout.localSize(), width, randomBits(key, first), false, layout.first())
                       : identityColumns(layout, consecutiveIndices(first, width));
    if (samples) z = z.cwiseSign();
    halves.apply(z);
    for (Index start = 0; start < width; start += slice) {
      const Matrix seen = observation.apply(z.middleCols(start, std::min(slice, width - start)));
      for (Index j = 0; j < seen.cols(); ++j) sums += seen.col(j).cwiseAbs2();
    }
  }
  return sums / static_cast<double>(samples.value_or(1));
}

} // namespace fioinv
