#include "common/problem.hpp"

#include "formats/memory_limit.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace apps {
namespace {

constexpr double leastBytesPerRowOrColumn = 128; // the library's lower bound for any product

template <class Value, void (Kernel::*evaluate)(PetscInt, const double *, PetscInt, const double *, Value *) const>
PetscErrorCode callKernel(PetscInt, PetscInt nx, const PetscReal x[], PetscInt nxi, const PetscReal xi[], Value out[],
                          void *kernel) {
  try {
    (static_cast<const Kernel *>(kernel)->*evaluate)(nx, x, nxi, xi, out);
  } catch (const std::exception &failure) {
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER, "%s", failure.what());
  }
  return PetscErrorCode{};
}

// The ranks of a machine share its memory.
double memoryOfAllRanks() {
  int neighbours = 1;
#if !defined(PETSC_HAVE_MPIUNI)
  MPI_Comm machine = MPI_COMM_NULL;
  checkMpi(MPI_Comm_split_type(PETSC_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
  checkMpi(MPI_Comm_size(machine, &neighbours));
  checkMpi(MPI_Comm_free(&machine));
#endif
  return rankCount() * largestOverRanks(memoryLimit() / neighbours);
}

// This rank's share of count points in the unit cube.
std::vector<double> randomPoints(PetscInt dim, PetscInt count) {
  const auto [first, end] = rangeOfRank(count);
  std::vector<double> coordinates(std::int64_t{dim} * (end - first));
  for (std::size_t i = 0; i < coordinates.size(); ++i) coordinates[i] = uniformAt(7, std::int64_t{dim} * first + i);
  return coordinates;
}

} // namespace

Problem kernelProblem(const std::string &name, std::unique_ptr<Kernel> kernel, const Shape &n, const Shape &nx,
                      Rows rows) {
  if (n.size() > 3) fail("the grid ", describeShape(n), " has ", n.size(), " axes, and at most 3 are possible");
  if (nx.size() != n.size()) fail("the grids ", describeShape(nx), " and ", describeShape(n), " differ in dimension");
  const auto dim = static_cast<PetscInt>(n.size());
  const std::vector<PetscInt> frequencies = petscSizes(n);
  const std::vector<PetscInt> space = petscSizes(nx);
  requireRoom({n}, {nx});
  MatFIOPhaseFn *phase = callKernel<double, &Kernel::phase>;
  MatFIOAmplitudeFn *amplitude = kernel->hasAmplitude() ? callKernel<Complex, &Kernel::amplitude> : nullptr;

  Kernel *context = kernel.get();
  Problem problem{name, {n}, {rows == Rows::onGrid ? nx : Shape{countOf(nx)}}, std::move(kernel), {}};
  if (rows == Rows::onGrid) {
    check(MatCreateFIO(PETSC_COMM_WORLD, dim, space.data(), frequencies.data(), phase, amplitude, context,
                       problem.matrix.out()));
  } else {
    const std::vector<double> points = randomPoints(dim, countOf(nx));
    check(MatCreateFIOScattered(PETSC_COMM_WORLD, dim, points.size() / dim, points.data(), frequencies.data(),
                                context->hasFourierPhase() ? nullptr : phase, amplitude, context,
                                problem.matrix.out()));
  }
  return problem;
}

void requireRoom(const Space &unknowns, const Space &samples, std::int64_t count, double solverBytesPerUnknown) {
  const double columns = countOf(unknowns.shape);
  const double rows = countOf(samples.shape);
  // Each solution is there twice when it is written.
  const double bytes = leastBytesPerRowOrColumn * (columns + rows / samples.channels) +
                       solverBytesPerUnknown * columns + count * sizeof(Complex) * (2 * columns + rows);
  if (const double limit = memoryOfAllRanks(); bytes > limit)
    fail(count > 1 ? std::to_string(count) + " frames of " : "", describeShape(unknowns.shape), " unknowns and ",
         describeShape(samples.shape), " samples need at least ", gigabytesOf(bytes), " of memory, but there are ",
         gigabytesOf(limit), ". Use ", count > 1 ? "fewer frames, " : "",
         samples.isList && rows > columns ? "fewer points" : "a smaller grid", " or more machines");
}

std::vector<PetscInt> petscSizes(const Shape &shape) {
  const double points = std::accumulate(shape.begin(), shape.end(), 1.0, std::multiplies<>());
  if (points * (complexPetsc ? 1 : 2) > static_cast<double>(std::numeric_limits<PetscInt>::max()))
    fail("a grid of ", describeShape(shape), " points overflows the indices of this PETSc, and needs at least ",
         gigabytesOf(leastBytesPerRowOrColumn * points), " of memory. Use a smaller grid");
  return {shape.begin(), shape.end()};
}

std::pair<PetscInt, PetscInt> rangeOfRank(PetscInt count) {
  PetscInt share = PETSC_DECIDE;
  PetscInt end = 0;
  check(PetscSplitOwnership(PETSC_COMM_WORLD, &share, &count));
  checkMpi(MPI_Scan(&share, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  return {end - share, end};
}

std::string nameOf(MatFIOType type) {
  const char *name = nullptr;
  check(MatFIOTypeGetName(type, &name));
  return name;
}

Shape oversampled(Shape n, double factor) {
  if (factor <= 0 || factor > 1000) fail("-oversampling must be above 0 and at most 1000, but is ", factor);
  for (std::int64_t &extent : n) extent = std::max<std::int64_t>(1, std::llround(factor * extent));
  return n;
}

std::string describeShape(const Shape &shape) {
  std::string text;
  for (const std::int64_t extent : shape) text += (text.empty() ? "" : " x ") + std::to_string(extent);
  return text;
}

} // namespace apps
