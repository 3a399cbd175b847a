// An operator K, with the meaning of its vectors.
#pragma once

#include "common/vectors.hpp"

namespace apps {

// The block callbacks of fioinv.h as an object. They are called from several threads at once.
class Kernel {
public:
  virtual ~Kernel() = default;
  virtual bool hasAmplitude() const = 0;
  virtual bool hasFourierPhase() const { return false; } // x . xi, which the library need not call back for
  virtual void phase(PetscInt nx, const double *x, PetscInt nxi, const double *xi, double *out) const = 0;
  virtual void amplitude(PetscInt nx, const double *x, PetscInt nxi, const double *xi, Complex *out) const = 0;
};

struct Problem {
  std::string name;
  Space unknowns;
  Space samples;
  std::shared_ptr<const void> context; // of the callbacks; null for a Mat from a file
  OwnedMat matrix;

  bool isFio() const { return context != nullptr; }
};

enum class Rows { onGrid, scattered };

// With the grid of frequencies n, and its rows on the grid nx or at as many uniformly random points.
// The caller sets the Mat's options.
Problem kernelProblem(const std::string &name, std::unique_ptr<Kernel> kernel, const Shape &n, const Shape &nx,
                      Rows rows);

// Fails if the machines are too small for the operator, so many right-hand sides, and the solver's bytes.
void requireRoom(const Space &unknowns, const Space &samples, std::int64_t count = 1, double solverBytesPerUnknown = 0);

// Fails if PETSc's indices cannot count the grid's points.
std::vector<PetscInt> petscSizes(const Shape &shape);

// The first of so many rows that PETSC_DECIDE gives to this rank, and the end of them.
std::pair<PetscInt, PetscInt> rangeOfRank(PetscInt count);

// What -mat_fio_type calls it.
std::string nameOf(MatFIOType type);

// Each axis times the factor, rounded.
Shape oversampled(Shape n, double factor);

// "64 x 32"
std::string describeShape(const Shape &shape);

} // namespace apps
