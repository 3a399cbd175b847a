#include "common/instrument.hpp"

namespace apps {
namespace {

PetscErrorCode callTabulatedPhase(PetscInt nrows, const PetscInt rows[], PetscInt ncols, const PetscInt cols[],
                                  PetscReal out[], void *phase) {
  static_cast<const TabulatedPhase *>(phase)->fill(nrows, rows, ncols, cols, out);
  return PetscErrorCode{};
}

} // namespace

std::vector<Features> centredPixels(const Shape &n) {
  petscSizes(n); // refuses a grid that is too large before its table is allocated
  std::vector<Features> pixels(countOf(n));
  for (std::size_t j = 0; j < pixels.size(); ++j) {
    std::int64_t rest = j;
    for (std::size_t axis = 0; axis < n.size(); ++axis) {
      const std::int64_t coordinate = rest % n[axis] - n[axis] / 2;
      pixels[j][axis] = coordinate;
      rest /= n[axis];
    }
  }
  return pixels;
}

std::vector<Features> fourierSampleRows(std::vector<Features> points, const Shape &n, double sign) {
  for (Features &point : points)
    for (std::size_t axis = 0; axis < n.size(); ++axis) point[axis] *= sign / n[axis];
  return points;
}

TabulatedPhase fourierSamplePhase(const std::vector<Features> &points, const Shape &n, double sign) {
  return {TabulatedPhase::Form::bilinear, static_cast<int>(n.size()), fourierSampleRows(points, n, sign),
          centredPixels(n)};
}

void addOffResonance(TabulatedPhase &phase, const std::vector<double> &seconds, const std::vector<double> &hertz,
                     double sign) {
  for (std::size_t i = 0; i < phase.rows.size(); ++i) phase.rows[i].at(phase.terms) = sign * seconds.at(i);
  for (std::size_t j = 0; j < phase.pixels.size(); ++j) phase.pixels[j].at(phase.terms) = hertz.at(j);
  ++phase.terms;
}

Problem tabulatedProblem(const std::string &name, std::shared_ptr<const TabulatedPhase> phase, const Shape &n,
                         const Shape &samples) {
  const std::vector<PetscInt> grid = petscSizes(n);
  const PetscInt rows = petscSizes({countOf(samples)}).front();
  void *context = const_cast<TabulatedPhase *>(phase.get());
  Problem problem{name, {n}, {samples}, std::move(phase), {}};
  problem.samples.isList = true;
  check(MatCreateFIOIndexed(PETSC_COMM_WORLD, PETSC_DECIDE, rows, grid.size(), grid.data(), callTabulatedPhase, nullptr,
                            context, problem.matrix.out()));
  return problem;
}

Problem fourierProblem(const std::string &name, std::shared_ptr<const TabulatedPhase> phase, const Shape &n,
                       const Shape &samples) {
  const std::vector<PetscInt> grid = petscSizes(n);
  const auto [first, end] = rangeOfRank(petscSizes({countOf(samples)}).front());
  std::vector<double> coordinates;
  for (PetscInt i = first; i < end; ++i)
    coordinates.insert(coordinates.end(), phase->rows[i].begin(), phase->rows[i].begin() + n.size());
  Problem problem{name, {n}, {samples}, std::move(phase), {}};
  problem.samples.isList = true;
  check(MatCreateFIOScattered(PETSC_COMM_WORLD, grid.size(), end - first, coordinates.data(), grid.data(), nullptr,
                              nullptr, nullptr, problem.matrix.out()));
  return problem;
}

void addChannels(Problem &problem, const Array &maps) {
  const std::int64_t pixels = countOf(problem.unknowns.shape);
  const std::int64_t count = maps.values.size() / pixels;
  std::vector<OwnedVec> vectors;
  for (std::int64_t channel = 0; channel < count; ++channel) {
    vectors.push_back(inputVector(problem.matrix));
    fillVector(vectors.back(), problem.unknowns, [&](std::int64_t j) { return maps.values[channel * pixels + j]; });
  }
  OwnedMat stacked;
  check(MatCreateFIOChannels(problem.matrix, count, handlesOf(vectors).data(), stacked.out()));
  problem.matrix = std::move(stacked);
  problem.unknowns.hasMaps = problem.samples.hasMaps = true;
  problem.samples.channels = count;
  if (count > 1) problem.samples.shape.push_back(count);
}

} // namespace apps
