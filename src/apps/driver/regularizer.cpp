#include "driver/regularizer.hpp"

#include "common/files.hpp"

#include <cmath>
#include <filesystem>

namespace apps {
namespace {

// D^T D, for the differences D between neighbouring pixels: minus the Laplacian, with free edges.
OwnedMat differenceMatrix(const Space &pixels, Vec model) {
  PetscInt first = 0;
  PetscInt end = 0;
  check(VecGetOwnershipRange(model, &first, &end));
  const auto neighbours = static_cast<PetscInt>(2 * pixels.shape.size());
  OwnedMat matrix;
  check(MatCreateAIJ(PETSC_COMM_WORLD, end - first, end - first, PETSC_DETERMINE, PETSC_DETERMINE,
                     std::min(neighbours + 1, end - first), nullptr, neighbours, nullptr, matrix.out()));
  for (PetscInt row = first; row < end; ++row) {
    double degree = 0;
    PetscInt stride = numbersPerEntry(pixels);
    for (const std::int64_t extent : pixels.shape) {
      for (const int step : {-1, 1}) {
        const std::int64_t position = row / stride % extent + step;
        if (position < 0 || position >= extent) continue;
        check(MatSetValue(matrix, row, row + step * stride, -1, INSERT_VALUES));
        ++degree;
      }
      stride *= extent;
    }
    check(MatSetValue(matrix, row, row, degree, INSERT_VALUES));
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  return matrix;
}

OwnedMat powerOf(Mat base, int exponent) {
  OwnedMat power = OwnedMat::share(base);
  for (int k = 1; k < exponent; ++k) {
    OwnedMat next;
    check(MatMatMult(base, power, MAT_INITIAL_MATRIX, PETSC_DEFAULT, next.out()));
    check(MatProductClear(next));
    power = std::move(next);
  }
  return power;
}

} // namespace

Regularizer buildRegularizer(const RegularizerChoice &choice, const Problem &problem) {
  if (choice.name != "matern" && (hasFlag("-matern_length") || hasFlag("-matern_order")))
    fail("-matern_length and -matern_order need -regularizer matern");
  if (choice.name == "identity") return {};
  const OwnedVec model = inputVector(problem.matrix);
  if (choice.name == "gradient" || choice.name == "laplacian")
    return {powerOf(differenceMatrix(problem.unknowns, model), choice.name == "gradient" ? 1 : 2),
            numbersPerEntry(problem.unknowns)};
  if (choice.name == "matern") {
    if (choice.maternOrder < 1 || choice.maternOrder > 4 || choice.maternOrder != std::floor(choice.maternOrder))
      fail("-matern_order must be 1, 2, 3 or 4, but is ", choice.maternOrder);
    const OwnedMat base = differenceMatrix(problem.unknowns, model);
    check(MatScale(base, choice.maternLength * choice.maternLength));
    check(MatShift(base, 1));
    return {powerOf(base, static_cast<int>(choice.maternOrder)), 0};
  }
  if (largestOverRanks(std::filesystem::exists(choice.name)) == 0)
    fail("-regularizer takes identity, gradient, laplacian, matern or a file, and '", choice.name, "' is none of them");
  return {readMatrix(choice.name, model), 0};
}

} // namespace apps
