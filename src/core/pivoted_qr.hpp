#pragma once

#include "core/interpolative.hpp"

namespace fioinv {

// interpolateColumns() by Householder reflections with column pivoting: right for any threshold, and the faster way for
// a matrix that fits in the cache.
Interpolative interpolateByQR(const ConstMatrixRef &a, double threshold);

} // namespace fioinv
