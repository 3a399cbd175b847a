#include "benchmark/first_cases.hpp"

#include "benchmark/hessian_kernels.hpp"
#include "benchmark/stages.hpp"
#include "common/flags.hpp"
#include "common/gallery.hpp"

namespace apps {
namespace {

constexpr double modisLambda = 0.81 / 105569; // the variance of the noise, over the rows

std::vector<FirstCase> firstSuite() {
  if (firstFamily() == Family::setups)
    return {{"radon2d", 512, {}, 1e-2, 1e-4, 1e-3, Unit::fft},
            {"wave1d", 65536, {}, 1e-2, 1e-6, 1e-6, Unit::fft},
            {"sphere3d", 32, {}, 1e-2, 1e-4, 1e-3, Unit::product},
            {"sar", 128, {}, 1e-2, 1e-6, 0.1, Unit::convolution},
            {"modis", 128, {}, modisLambda, 1e-9, 0.1, Unit::convolution}};
  if (firstFamily() == Family::choice)
    return {{"blur2d", 96},
            {"blur3d", 12},
            {"fan", 32, {40}},
            {"kirchhoff", 12, {3}},
            {"waveform", 16, {4, 3}},
            {"wave1d", 16384},
            {"gauss1d", 16384},
            {"radon2d", 64},
            {"gauss2d", 64},
            {"sphere3d", 16},
            {"brain", 64},
            {"ct", 128},
            {"ct", 128, {}, 1e-4},
            {"sar", 64},
            {"spiral_field", 64},
            {"modis", 64, {}, modisLambda, 1e-9},
            {"random3d", 16},
            {"random1d", 4096, {}, 1e-9, 1e-10}};
  return {{"blur2d", 256},
          {"blur3d", 40},
          {"fan", 128, {160}},
          {"kirchhoff", 48, {10}},
          {"waveform", 48, {16, 12}},
          {"waveform", 48, {6, 4}},
          {"phantom", 192},
          {"radial", 256},
          {"ct", 256},
          {"spiral", 384},
          {"modis", 128, {}, modisLambda, 1e-9},
          {"gauss2d", 128},
          {"radon2d", 256},
          {"radial3d", 128, {}, 1}};
}

std::optional<Hessian> hessianOf(const FirstCase &run) {
  if (run.name == "blur2d") return blurHessian({run.n, run.n});
  if (run.name == "blur3d") return blurHessian({run.n, run.n, run.n});
  if (run.name == "fan") return fanBeamHessian(run.n, run.counts[0]);
  if (run.name != "kirchhoff" && run.name != "waveform") return std::nullopt;
  if (run.n < 6) fail("it needs a depth of at least 6");
  if (run.name == "kirchhoff") return kirchhoffHessian(run.n, 2 * run.n, run.counts[0]);
  return waveformHessian(run.n, 2 * run.n, run.counts[0], run.counts[1]);
}

struct HessianShell {
  Hessian hessian;
  Space space;
  std::int64_t products = 0;
};

// The first rank does all the work. A complex vector counts as one product.
PetscErrorCode multiplyByHessian(Mat mat, Vec x, Vec y) {
  HessianShell *shell = nullptr;
  PetscCall(MatShellGetContext(mat, &shell));
  ++shell->products;
  Array array = gatherArray(x, shell->space);
  auto *numbers = reinterpret_cast<double *>(array.values.data());
  for (int part = 0; part < (complexPetsc ? 2 : 1) && thisRank() == 0; ++part) {
    Image image(array.values.size());
    for (std::size_t j = 0; j < image.size(); ++j) image[j] = numbers[2 * j + part];
    image = shell->hessian.times(image);
    for (std::size_t j = 0; j < image.size(); ++j)
      numbers[2 * j + part] = image[j] + shell->hessian.shift * numbers[2 * j + part];
  }
  scatterArray(array, shell->space, y);
  return PetscErrorCode{};
}

System hessianSystem(const std::string &name, Hessian hessian) {
  const Space space{hessian.grid, complexPetsc};
  const auto shell = std::make_shared<HessianShell>(HessianShell{std::move(hessian), space});
  const auto size = static_cast<PetscInt>(countOf(space.shape));
  System system{{name, space, space, nullptr, {}}, {}, {}, 1e-6, {shell, &shell->products}};
  check(MatCreateShell(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, shell.get(), system.normal.out()));
  check(MatShellSetOperation(system.normal, MATOP_MULT, reinterpret_cast<void (*)()>(multiplyByHessian)));
  system.rhs = inputVector(system.normal);
  fillVector(system.rhs, space, [&](std::int64_t j) { return shell->hessian.rhs[j]; });
  return system;
}

} // namespace

std::string FirstCase::label() const {
  std::string text = name;
  for (const int count : counts) text += " " + std::to_string(count);
  return lambda == FirstCase().lambda || name == "modis" ? text : text + formatNumber(" at %g", lambda);
}

std::optional<Family> firstFamily() {
  const std::string suite = textFlag("-suite", "", "With setup counted: first, choice, or setups");
  if (suite == "first") return Family::first;
  if (suite == "choice") return Family::choice;
  if (suite == "setups") return Family::setups;
  return std::nullopt;
}

std::vector<FirstCase> firstCasesFromFlags() {
  const std::vector<std::string> names = splitAtCommas(textFlag("-problem", "", "Only these rows of the suite"));
  const Shape sizes = sizesFlag("-sizes", "Pixels per axis, in place of the suite's");
  const std::vector<FirstCase> suite = firstSuite();
  for (const std::string &name : names)
    if (std::none_of(suite.begin(), suite.end(), [&](const FirstCase &run) { return run.name == name; }))
      fail("this suite has no problem '", name, "'. docs/results.md lists its rows");
  std::vector<FirstCase> cases;
  for (FirstCase run : suite) {
    if (!names.empty() && std::count(names.begin(), names.end(), run.name) == 0) continue;
    if (names.empty() && isInstrument(run.name) && needsData(run.name) && dataFolderFlag().empty()) {
      warn("skipping " + run.name + ", which needs measured data. Name their folder with -data");
      continue;
    }
    for (const std::int64_t n : sizes.empty() ? Shape{run.n} : sizes) {
      run.n = n;
      cases.push_back(run);
    }
  }
  return cases;
}

System buildSystem(const FirstCase &run, const std::string &folder, Record &record) {
  if (std::optional<Hessian> hessian = hessianOf(run)) {
    record = newRecord(run.label(), run.n, static_cast<int>(hessian->grid.size()));
    record.figures["unknowns"] = countOf(hessian->grid);
    return hessianSystem(run.name, *std::move(hessian));
  }
  System system;
  double lambda = 0;
  std::optional<Array> measured;
  if (isInstrument(run.name)) {
    record = newRecord(run.label(), run.n, instrumentDimension(run.name));
    system.problem = buildProduct({run.name, run.n, {}, run.lambda, run.productTolerance},
                                  loadInstrument(run.name, run.n, folder), record);
    lambda = run.lambda * record["rows"];
    measured = measuredData(run.name, run.n, folder);
  } else {
    record = newRecord(run.name, run.n, galleryDimension(run.name));
    system.problem = galleryProblem(run.name, {run.n}, {}, {});
    check(MatFIOSetTolerance(system.problem.matrix, record["dim"] == 1 ? 1e-6 : 1e-4)); // the paper's
    check(MatSetFromOptions(system.problem.matrix));
    check(MatFIOGetTolerance(system.problem.matrix, &record.figures["butterfly_tol"]));
    record.figures["butterfly_s"] = secondsOf([&] { check(MatFIOSetUp(system.problem.matrix)); });
    system.rtol = 1e-8;
  }
  const OwnedVec data = outputVector(system.problem.matrix);
  if (measured && countOf(measured->shape) != countOf(system.problem.samples.shape))
    fail("the measured data do not fit the samples");
  if (measured)
    fillVector(data, system.problem.samples, [&](std::int64_t i) { return measured->values[i]; });
  else
    fillGaussian(data, system.problem.samples, 1);
  system.normal = normalMatrix(system.problem.matrix, nullptr, lambda);
  system.rhs = inputVector(system.normal);
  check(MatFIONormalSetOwnRHS(system.normal, PETSC_TRUE));
  MatFIONormalProductType product = MAT_FIO_NORMAL_AUTO;
  record.figures["tables_s"] = secondsOf([&] { check(MatFIONormalGetProductTypeUsed(system.normal, &product)); });
  check(MatFIONormalFormRHS(system.normal, data, nullptr, system.rhs));
  return system;
}

} // namespace apps
