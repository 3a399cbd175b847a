#include "petsc/pc/probes.hpp"

#include "core/random.hpp"
#include "petsc/boundary.hpp"

#include <cmath>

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

double globalNorm(const Team &team, const ConstScalarsRef &x) {
  const double local = x.allFinite() ? x.stableNorm() : HUGE_VAL;
  const double largest = team.maxOf(local);
  if (largest == 0 || std::isinf(largest)) return largest;
  return largest * std::sqrt(team.sumOf(std::pow(local / largest, 2)));
}

double relativeDistance(const Team &team, const ConstScalarsRef &x, const ConstScalarsRef &y) {
  const double first = globalNorm(team, x);
  const double larger = std::max(first, globalNorm(team, y));
  return larger == 0 ? 0 : globalNorm(team, x - y) / larger;
}

Complex cosineBetween(const Team &team, const ConstScalarsRef &x, const ConstScalarsRef &y) {
  const double xNorm = globalNorm(team, x);
  const double yNorm = globalNorm(team, y);
  if (xNorm == 0 || yNorm == 0) return 0;
  Matrix cosine(1, 1);
  cosine(0, 0) = (x * (1 / xNorm)).conjugate().cwiseProduct(y * (1 / yNorm)).sum();
  team.sumMatrix(cosine);
  return cosine(0, 0);
}

} // namespace fioinv
