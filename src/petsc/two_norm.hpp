// The 2-norm of an operator that is known by its products, from SLEPc.
#pragma once

#include "core/norms.hpp"
#include "petsc/mpi_communicator.hpp"
#include "petsc/vectors.hpp"

namespace fioinv {

// ||A|| to about 1%, for A of any scale, with localCols entries of its argument on this rank. With real scalars and
// Packing::single, A sees real vectors only. Collective.
double estimateTwoNorm(const MpiCommunicator &comm, Index localCols, const VectorProduct &apply,
                       const VectorProduct &applyAdjoint, Packing packing = Packing::pairs);

} // namespace fioinv
