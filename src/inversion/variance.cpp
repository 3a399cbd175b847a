#include "inversion/variance.hpp"

#include "core/layout.hpp"
#include "core/random.hpp"

#include <algorithm>

namespace fioinv {

RealVector diagonalOfInverse(const Communicator &comm, const Inverse &inverse, std::optional<Index> samples) {
  constexpr Index blockWidth = 64;
  constexpr std::uint64_t sampleKey = 0x5a3b1e;
  const Layout layout = Layout::even(comm, inverse.size());
  const Index count = samples.value_or(layout.size());
  RealVector sums = RealVector::Zero(layout.localSize());
  for (Index first = 0; first < count; first += blockWidth) {
    const Index width = std::min(blockWidth, count - first);
    Matrix z = Matrix::Zero(layout.localSize(), width);
    // With entries of modulus 1 the diagonal of B adds no error. Complex ones halve the variance for a real S too.
    if (samples) z = randomMatrix(z.rows(), width, randomBits(sampleKey, first), false, layout.first()).cwiseSign();
    for (Index j = 0; j < width && !samples; ++j)
      if (layout.owns(first + j)) z(first + j - layout.first(), j) = 1;
    inverse.applyHalf(z);
    for (Index j = 0; j < width; ++j) sums += z.col(j).cwiseAbs2();
  }
  return sums / static_cast<double>(samples.value_or(1));
}

} // namespace fioinv
