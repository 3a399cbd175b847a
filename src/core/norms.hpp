// Norms and inner products of vectors that are split over the ranks. All are collective.
#pragma once

#include "core/communicator.hpp"

#include <functional>

namespace fioinv {

// The Frobenius norm, safe at any scale; infinite when an entry is not finite.
double globalNorm(const Communicator &comm, const ConstMatrixRef &x);

// x^H y, for single vectors.
Complex innerProduct(const Communicator &comm, const ConstMatrixRef &x, const ConstMatrixRef &y);

// For each vector, a power of two near its largest entry, or 1 if it is zero. Dividing by it is exact, and brings the
// vector into the range of single precision.
RealVector magnitudesOf(const Communicator &comm, const ConstMatrixRef &x);

// From this rank's rows of one vector to this rank's rows of its image. Collective; may throw.
using VectorProduct = std::function<Matrix(const ConstMatrixRef &)>;
// An estimate of ||A||, for A with this many entries of its argument on this rank. The PETSc layer has one from SLEPc.
using TwoNorm = std::function<double(Index localCols, const VectorProduct &apply, const VectorProduct &applyAdjoint)>;

} // namespace fioinv
