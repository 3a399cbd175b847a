#include "driver/jacobi.hpp"

#include <cmath>

namespace examples {
namespace {

// Entry j is the sum of |a(x, xi_j)|^2 over the rows. For a smooth amplitude a coarse grid gives its mean.
void fillFromAmplitude(const Problem &problem, Vec diagonal) {
  const Shape &n = problem.unknowns.shape;
  const auto rows = static_cast<double>(countOf(problem.samples.shape));
  if (!problem.kernel->hasAmplitude()) return check(VecSet(diagonal, rows));

  const std::int64_t side = n.size() == 1 ? 64 : n.size() == 2 ? 16 : 8;
  std::vector<Complex> amplitudes(countOf(Shape(n.size(), side)));
  std::vector<double> x;
  for (std::size_t i = 0; i < amplitudes.size(); ++i)
    for (std::size_t axis = 0, rest = i; axis < n.size(); ++axis, rest /= side)
      x.push_back(static_cast<double>(rest % side) / side);

  std::vector<double> xi(n.size());
  fillVector(diagonal, problem.unknowns, [&](std::int64_t j) {
    for (std::size_t axis = 0; axis < n.size(); j /= n[axis++]) xi[axis] = j % n[axis] - std::floor(n[axis] / 2.0);
    problem.kernel->amplitude(amplitudes.size(), x.data(), 1, xi.data(), amplitudes.data());
    double sum = 0;
    for (const Complex &amplitude : amplitudes) sum += std::norm(amplitude) * rows / amplitudes.size();
    return Complex(sum, complexPetsc ? 0 : sum);
  });
}

// The mean of |K^H z|^2 over Gaussian z, up to a factor.
void fillFromProbes(const Problem &problem, Vec diagonal) {
  constexpr int probes = 128;
  const OwnedVec probe = outputVector(problem.matrix);
  const OwnedVec image = inputVector(problem.matrix);
  check(VecSet(diagonal, 0));
  for (int k = 0; k < probes; ++k) {
    fillGaussian(probe, problem.samples, 100 + k);
    check(MatMultHermitianTranspose(problem.matrix, probe, image));
    check(VecAbs(image));
    check(VecPointwiseMult(image, image, image));
    check(VecAXPY(diagonal, (complexPetsc ? 0.5 : 1) / probes, image));
  }
}

void fillFromColumns(const Problem &problem, Vec diagonal) {
  std::vector<PetscReal> norms(countOf(problem.unknowns.shape));
  check(MatGetColumnNorms(problem.matrix, NORM_2, norms.data()));
  fillVector(diagonal, problem.unknowns, [&](std::int64_t j) { return norms[j] * norms[j]; });
}

} // namespace

OwnedMat normalDiagonal(const Problem &problem, double lambda) {
  const OwnedVec diagonal = inputVector(problem.matrix);
  MatFIODomain domain = MAT_FIO_FREQUENCY;
  if (problem.kernel) check(MatFIOGetDomain(problem.matrix, &domain));
  const auto fill = !problem.kernel ? fillFromColumns : domain == MAT_FIO_SPACE ? fillFromProbes : fillFromAmplitude;
  fill(problem, diagonal);
  check(VecShift(diagonal, lambda));

  PetscInt local = 0;
  check(VecGetLocalSize(diagonal, &local));
  OwnedMat matrix;
  check(MatCreateAIJ(PETSC_COMM_WORLD, local, local, PETSC_DETERMINE, PETSC_DETERMINE, 1, nullptr, 0, nullptr,
                     matrix.address()));
  check(MatDiagonalSet(matrix, diagonal, INSERT_VALUES));
  return matrix;
}

} // namespace examples
