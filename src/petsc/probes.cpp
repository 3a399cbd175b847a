#include "petsc/probes.hpp"

#include "core/norms.hpp"
#include "core/random.hpp"
#include "normal/probing.hpp"
#include "petsc/boundary.hpp"

#include <algorithm>

namespace fioinv {
namespace {

Scalars randomRange(PetscInt first, PetscInt end, std::uint64_t key) {
  return scalarsOfRows(randomMatrix(end - first, 1, key, realScalars, first), Packing::single);
}

ProbedProduct onRows(const BlockProduct &product) {
  return [&product](const ConstMatrixRef &x) -> Matrix {
    Scalars y(x.rows(), x.cols());
    product(scalarsOfRows(x, Packing::single), y);
    return y.cast<Complex>();
  };
}

} // namespace

Scalars randomRightVector(Mat mat, std::uint64_t key) {
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRangeColumn(mat, &first, &end));
  return randomRange(first, end, key);
}

Scalars randomLeftVector(Mat mat, std::uint64_t key) {
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(mat, &first, &end));
  return randomRange(first, end, key);
}

double normOfScalars(const Communicator &comm, const ConstScalarsRef &x) {
  return globalNorm(comm, InputRows(x, Packing::single).rows());
}

double relativeDistance(const Communicator &comm, const ConstScalarsRef &x, const ConstScalarsRef &y) {
  const double first = normOfScalars(comm, x);
  const double larger = std::max(first, normOfScalars(comm, y));
  return larger == 0 ? 0 : normOfScalars(comm, x - y) / larger;
}

Complex cosineBetween(const Communicator &comm, const ConstScalarsRef &x, const ConstScalarsRef &y) {
  const double xNorm = normOfScalars(comm, x);
  const double yNorm = normOfScalars(comm, y);
  if (xNorm == 0 || yNorm == 0) return 0;
  const Scalars first = x * (1 / xNorm);
  const Scalars second = y * (1 / yNorm);
  return innerProduct(comm, InputRows(first, Packing::single).rows(), InputRows(second, Packing::single).rows());
}

ScalarColumn probeDiagonal(const Communicator &comm, Index localRows, const BlockProduct &product) {
  return scalarsOfRows(diagonalFromProducts(comm, localRows, onRows(product)), Packing::single);
}

double probeTrace(const Communicator &comm, Index localRows, const BlockProduct &product) {
  return traceFromProducts(comm, localRows, onRows(product));
}

} // namespace fioinv
