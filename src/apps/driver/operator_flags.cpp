#include "driver/operator_flags.hpp"

#include "common/files.hpp"
#include "common/flags.hpp"
#include "common/gallery.hpp"
#include "driver/acquisition.hpp"
#include "driver/formula.hpp"

namespace apps {
namespace {

Shape gridOfMatrix(const char *flag, const Shape &given, PetscInt count, const char *what) {
  if (given.empty()) return {count};
  const double points = std::accumulate(given.begin(), given.end(), 1.0, std::multiplies<>());
  if (points != count) fail(flag, " gives a grid of ", describeShape(given), ", but the Mat has ", count, " ", what);
  return given;
}

Problem fileProblem(const std::string &path, const Shape &n, const Shape &nx) {
  OwnedMat matrix = readMatrix(path);
  PetscInt rows = 0;
  PetscInt columns = 0;
  check(MatGetSize(matrix, &rows, &columns));
  const Space unknowns{gridOfMatrix("-n", n, columns, "columns"), complexPetsc};
  const Space samples{gridOfMatrix("-nx", nx.empty() && rows == columns ? n : nx, rows, "rows"), complexPetsc};
  return {path, unknowns, samples, nullptr, std::move(matrix)};
}

Problem formulaProblem(const Formulas &formulas, const Shape &n, const Shape &nx, double oversampling) {
  if (n.empty()) fail("-phase needs the grid, with one size for each axis: -n 4096, or -n 64,64");
  return kernelProblem("formula", formulaKernel(formulas, n), n,
                       nx.empty() ? oversampled(n, oversampling > 0 ? oversampling : 1) : nx, Rows::onGrid);
}

Operators onlyOperator(const Problem &problem) {
  return {[problem](const Position &) { return problem; }};
}

// 4096 unknowns in any dimension.
Shape defaultGrid(int dim) { return {dim == 1 ? 4096 : dim == 2 ? 64 : 16}; }

} // namespace

Operators operatorsFromFlags() {
  const std::string name = textFlag("-problem", "wave1d", ("From the gallery: " + galleryNames()).c_str());
  const Formulas formulas{textFlag("-phase", "", "Your own phase in cycles, such as \"x*xi + abs(xi)/4\""),
                          textFlag("-amplitude", "", "The real part of its amplitude"),
                          textFlag("-amplitude_imag", "", "The imaginary part of its amplitude")};
  const std::string path = textFlag("-mat", "", "Your own Mat, from a PETSc binary file");
  const Acquisition acquisition;
  const Shape n = sizesFlag("-n", "The grid of the unknowns, such as 4096 or 64,64");
  const Shape nx = sizesFlag("-nx", "The grid of the samples, if it differs");
  const GallerySettings settings = gallerySettingsFromFlags();

  if (hasFlag("-problem") + hasFlag("-phase") + hasFlag("-mat") + hasFlag("-points") > 1)
    fail("give only one of -problem, -phase, -mat and -points");
  for (const char *flag : {"-points_unit", "-sign", "-times", "-times_unit", "-fieldmap", "-maps"})
    if (hasFlag(flag) && !hasFlag("-points")) fail(flag, " needs -points too");
  if (hasFlag("-points") && (hasFlag("-nx") || hasFlag("-oversampling")))
    fail("-points excludes -nx and -oversampling");
  if (!hasFlag("-phase") && (hasFlag("-amplitude") || hasFlag("-amplitude_imag")))
    fail("an amplitude needs -phase too");
  if (hasFlag("-oversampling") && (hasFlag("-nx") || hasFlag("-mat"))) fail("-oversampling excludes -nx and -mat");
  if (!path.empty()) return onlyOperator(fileProblem(path, n, nx));
  if (hasFlag("-points")) return acquisitionOperators(acquisition, n);

  Problem problem = hasFlag("-phase")
                        ? formulaProblem(formulas, n, nx, settings.oversampling)
                        : galleryProblem(name, n.empty() ? defaultGrid(galleryDimension(name)) : n, nx, settings);
  check(MatSetFromOptions(problem.matrix));
  return onlyOperator(problem);
}

} // namespace apps
