// Random vectors, norms and angles, for the quick tests by which the preconditioner learns what a Mat is. The norms and
// angles are collective, and do not overflow for vectors of any scale.
#pragma once

#include "core/communicator.hpp"
#include "petsc/mat/scaling.hpp"

#include <cstdint>

namespace fioinv {

// This rank's part of a vector that the Mat can multiply, and of one that its adjoint can.
Scalars randomRightVector(Mat mat, std::uint64_t key);
Scalars randomLeftVector(Mat mat, std::uint64_t key);

double normOfScalars(const Communicator &comm, const ConstScalarsRef &x);

// ||x - y|| over the larger of the two norms; 0 when both vanish.
double relativeDistance(const Communicator &comm, const ConstScalarsRef &x, const ConstScalarsRef &y);

// x^H y / (||x|| ||y||); 0 when either vanishes.
Complex cosineBetween(const Communicator &comm, const ConstScalarsRef &x, const ConstScalarsRef &y);

// The functions of normal/probing.hpp, for a product with PETSc's scalars.
ScalarColumn probeDiagonal(const Communicator &comm, Index localRows, const BlockProduct &product);
double probeTrace(const Communicator &comm, Index localRows, const BlockProduct &product);

} // namespace fioinv
