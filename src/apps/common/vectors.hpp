// Vecs of complex or real entries on a grid, on either build of PETSc.
#pragma once

#include "common/program.hpp"
#include "formats/array.hpp"

namespace apps {

constexpr bool complexPetsc = sizeof(PetscScalar) == sizeof(Complex);

// What a Vec means. On real PETSc a complex entry takes two of its numbers.
struct Space {
  Shape shape;
  bool isComplex = true;
  bool isList = false;       // of samples, whose arrays may be flat or have any axes that keep their order
  std::int64_t channels = 1; // if several, the last axis. A rank holds its share of each, one after the other
  bool isRealValued = false; // a complex entry has room for an imaginary part, but that is 0
  bool hasMaps = false;      // so the coils of a .cfl file are channels. Without maps each is a frame
  Shape cflAxes = {};        // of a list: dimensions 0 to 2 of its .cfl files, if a trajectory has set them

  bool hasImaginaryParts() const { return isComplex && !isRealValued; }
};

inline PetscInt numbersPerEntry(const Space &space) { return space.isComplex && !complexPetsc ? 2 : 1; }

// Uniform in (0, 1), and a function of its arguments alone: the same on any number of ranks.
double uniformAt(std::uint64_t seed, std::uint64_t position);

// Calls entry with the index in the whole array of each entry of this rank.
void fillVector(Vec vector, const Space &space, const std::function<Complex(std::int64_t)> &entry);

// Real and imaginary parts, where it has them, are independent standard normal numbers.
void fillGaussian(Vec vector, const Space &space, std::uint64_t seed);

// The array is on rank 0; on the others it has no values. Scattering takes the index-th of a stack of them.
Array gatherArray(Vec vector, const Space &space);
void scatterArray(const Array &array, const Space &space, Vec vector, std::int64_t index = 0);

inline std::vector<Vec> handlesOf(const std::vector<OwnedVec> &vectors) { return {vectors.begin(), vectors.end()}; }

OwnedVec vectorLike(Vec model);
OwnedVec inputVector(Mat matrix);
OwnedVec outputVector(Mat matrix);
OwnedMat blockLike(Vec column, PetscInt columns); // dense, and zero
double normOf(Vec vector, NormType type = NORM_2);

bool hasImaginaryPart(Vec vector, const Space &space);

// A copy with zeros at the entries of weight 0, which may hold NaNs. Null weights are 1.
OwnedVec withoutFlagged(Vec vector, Vec weights);

// ||actual - expected|| / ||expected||
double relativeDistance(Vec actual, Vec expected);

} // namespace apps
