// Polynomial interpolation on a range of whole numbers, from those nearest to its Chebyshev points.
#pragma once

#include "core/types.hpp"

#include <cmath>

namespace fioinv {

class ChebyshevNodes {
public:
  // At most so many, with both ends.
  ChebyshevNodes(Index low, Index high, Index count) : positions_{low} {
    for (Index k = 1; k < count; ++k) {
      const double share = 0.5 * (1 - std::cos(M_PI * static_cast<double>(k) / static_cast<double>(count - 1)));
      const Index at = low + std::lround(share * static_cast<double>(high - low));
      if (at > positions_.back()) positions_.push_back(at);
    }
    scales_.resize(size());
    for (Index k = 0; k < size(); ++k) scales_(k) = 1 / distanceProducts(positions_[k])(k);
  }

  Index size() const { return sizeOf(positions_); }
  const IndexList &positions() const { return positions_; }
  RealVector weightsAt(Index at) const { return distanceProducts(at).cwiseProduct(scales_); }

private:
  // For each node, the product of the distances from all others.
  RealVector distanceProducts(Index at) const {
    RealVector products = RealVector::Ones(size());
    double before = 1;
    double after = 1;
    for (Index k = 0, back = size() - 1; k < size(); ++k, --back) {
      products(k) *= before;
      products(back) *= after;
      before *= static_cast<double>(at - positions_[k]);
      after *= static_cast<double>(at - positions_[back]);
    }
    return products;
  }

  IndexList positions_;
  RealVector scales_;
};

} // namespace fioinv
