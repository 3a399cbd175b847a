#include "petsc/probes.hpp"

#include "core/norms.hpp"
#include "core/random.hpp"
#include "petsc/boundary.hpp"

#include <algorithm>

namespace fioinv {
namespace {

Scalars randomRange(PetscInt first, PetscInt end, std::uint64_t key) {
  Scalars x(end - first, 1);
  OutputRows(x, Packing::single).rows() = randomMatrix(x.rows(), 1, key, realScalars, first);
  return x;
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

double normOfScalars(const Team &team, const ConstScalarsRef &x) {
  return globalNorm(team, InputRows(x, Packing::single).rows());
}

double relativeDistance(const Team &team, const ConstScalarsRef &x, const ConstScalarsRef &y) {
  const double first = normOfScalars(team, x);
  const double larger = std::max(first, normOfScalars(team, y));
  return larger == 0 ? 0 : normOfScalars(team, x - y) / larger;
}

Complex cosineBetween(const Team &team, const ConstScalarsRef &x, const ConstScalarsRef &y) {
  const double xNorm = normOfScalars(team, x);
  const double yNorm = normOfScalars(team, y);
  if (xNorm == 0 || yNorm == 0) return 0;
  const Scalars first = x * (1 / xNorm);
  const Scalars second = y * (1 / yNorm);
  return innerProduct(team, InputRows(first, Packing::single).rows(), InputRows(second, Packing::single).rows());
}

} // namespace fioinv
