// X-ray tomography: all slices of a parallel-beam scan from one factorization. See docs/tutorials.md.
#include "imaging.hpp"

namespace {

const char *const help = "Reconstructs the slices of a CT scan, and writes ct.png. Without -data it simulates one.\n\n";

struct Scan {
  Array sinogram;             // (slices, angles, detectors), or one slice
  std::vector<double> angles; // in radians
  double axis = numberFlag("-axis", 296.2, "The detector on which the axis of rotation falls");
  double width = numberFlag("-width", 400, "The side of the image, in detectors");
};

// The integrals of the phantom along the rays have a closed form.
void simulate(Scan &scan) {
  scan.sinogram.shape = {181, 640};
  for (int a = 0; a < 181; ++a) {
    scan.angles.push_back(M_PI * a / 181);
    const Complex normal = std::polar(1.0, scan.angles.back());
    for (int d = 0; d < 640; ++d) {
      double integral = 0;
      for (const Ellipse &e : phantomEllipses) {
        const double offset = (d - scan.axis) / scan.width - e.x * normal.real() - e.y * normal.imag();
        const double shadow = std::norm(Complex(e.width * normal.real(), e.height * normal.imag()));
        integral += 2 * e.brightness * e.width * e.height * std::sqrt(std::max(0.0, shadow - offset * offset)) / shadow;
      }
      scan.sinogram.values.emplace_back(scan.width * integral);
    }
  }
}

// By the Fourier slice theorem, the transform of a projection samples that of the image along a line.
// Row a n + k is frequency k - n/2 at angle a, and the pixels are counted from the middle.
struct Geometry {
  PetscInt n;
  std::vector<double> kx, ky; // in cycles per pixel
};

PetscErrorCode slicePhase(PetscInt nrows, const PetscInt rows[], PetscInt ncols, const PetscInt cols[], PetscReal out[],
                          void *context) {
  const auto &[n, kx, ky] = *static_cast<const Geometry *>(context);
  for (PetscInt j = 0; j < ncols; ++j) {
    const PetscInt x = cols[j] % n - n / 2;
    const PetscInt y = cols[j] / n - n / 2;
    for (PetscInt i = 0; i < nrows; ++i) out[i + j * nrows] = -(kx[rows[i]] * x + ky[rows[i]] * y);
  }
  return PetscErrorCode{};
}

// The transform of a projection, scaled so that the image comes out as attenuation per detector width.
Complex measuredAt(const Scan &scan, PetscInt n, std::int64_t slice, std::int64_t row) {
  const std::int64_t detectors = scan.sinogram.shape.back();
  const Complex *projection = &scan.sinogram.values[(slice * scan.angles.size() + row / n) * detectors];
  const std::int64_t frequency = row % n - n / 2;
  const double step = -2 * M_PI * frequency / scan.width;
  const Complex turn = std::polar(1.0, step);
  Complex wave = std::polar(1.0, -step * scan.axis);
  Complex sum = 0;
  for (std::int64_t d = 0; d < detectors; ++d, wave *= turn)
    if (std::abs(d - scan.axis) <= scan.width / 2) sum += projection[d] * wave;
  return sum * std::pow(n / scan.width, 2);
}

void reconstructSlices() {
  const std::string data = textFlag("-data", "", "A folder with sinogram.npy and angles.npy, or with ct_tooth/");
  const std::string folder = outputFolderFlag("Where ct.png and ct.npy go");
  const PetscInt n = sizeFlag("-n", 128, "Pixels along each side");
  const double ratio = numberFlag("-relative_lambda", 1e-2, "Regularization, relative to the mean of K^H K's diagonal");
  Scan scan;
  if (scan.width < 1) fail("-width must be at least 1");
  if (data.empty()) {
    simulate(scan);
  } else {
    scan.sinogram = readNpy(dataSet(data, "ct_tooth") + "sinogram.npy");
    scan.angles = readNpy(dataSet(data, "ct_tooth") + "angles.npy").realValues();
  }
  const Shape &shape = scan.sinogram.shape;
  if (shape.size() < 2 || shape[shape.size() - 2] != static_cast<std::int64_t>(scan.angles.size()))
    fail("the sinogram's shape is ", tupleOf(shape), ", but must be (slices, ", scan.angles.size(),
         " angles, detectors)");
  const PetscInt slices = scan.sinogram.values.size() / (scan.angles.size() * shape.back());

  Geometry geometry{n, {}, {}};
  for (const double angle : scan.angles)
    for (PetscInt f = -(n / 2); f < n - n / 2; ++f) {
      geometry.kx.push_back(f * std::cos(angle) / n);
      geometry.ky.push_back(f * std::sin(angle) / n);
    }
  const PetscInt grid[] = {n, n};
  Owned<Mat> K, S;
  check(MatCreateFIOIndexed(PETSC_COMM_WORLD, PETSC_DECIDE, geometry.kx.size(), 2, grid, slicePhase, nullptr, &geometry,
                            K.out()));
  check(MatSetFromOptions(K));
  check(MatCreateFIONormal(K, nullptr, 0, S.out()));
  check(MatFIONormalSetRelativeShift(S, ratio));
  check(MatFIONormalSetOwnRHS(S, PETSC_TRUE)); // S forms K^H b, so it may use convolutions at any shift

  // Each slice is a column.
  const Owned<Vec> b = outputVector(K);
  PetscInt rows = 0;
  Owned<Mat> rightHandSides, solutions;
  check(MatGetLocalSize(S, &rows, nullptr));
  check(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, slices, nullptr, rightHandSides.out()));
  check(MatAssemblyBegin(rightHandSides, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(rightHandSides, MAT_FINAL_ASSEMBLY));
  check(MatDuplicate(rightHandSides, MAT_DO_NOT_COPY_VALUES, solutions.out()));
  for (PetscInt slice = 0; slice < slices; ++slice) {
    fillVector(b, [&](std::int64_t row) { return measuredAt(scan, n, slice, row); });
    Vec column = nullptr;
    check(MatDenseGetColumnVecWrite(rightHandSides, slice, &column));
    check(MatFIONormalFormRHS(S, b, nullptr, column));
    check(MatDenseRestoreColumnVecWrite(rightHandSides, slice, &column));
  }

  Owned<KSP> ksp;
  PC pc = nullptr;
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetOperators(ksp, S, S));
  check(KSPSetType(ksp, KSPBATCHCG));
  check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(ksp, 1e-6, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  check(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, PCFIOINV));
  check(PCFIOInvSetTolerance(pc, 0.1)); // a loose inverse is cheap to build, and CG does the rest
  check(KSPSetFromOptions(ksp));
  const double setup = secondsOf([&] { check(KSPSetUp(ksp)); });
  const double solve = secondsOf([&] { check(KSPMatSolve(ksp, rightHandSides, solutions)); });
  printEffort("ct", ksp, setup, solve);

  const Owned<Vec> image = inputVector(K);
  std::vector<Complex> images;
  for (PetscInt slice = 0; slice < slices; ++slice) {
    check(MatGetColumnVector(solutions, image, slice));
    for (const Complex value : gather(image)) images.push_back(value);
  }
  const Shape pixels = slices > 1 ? Shape{slices, n, n} : Shape{n, n};
  savePicture(folder + "ct.png", pixels, images);
  saveArray(folder + "ct.npy", pixels, images);
  if (!data.empty()) return;
  const Owned<Vec> truth = inputVector(K);
  fillVector(truth, [&](std::int64_t j) { return phantomAt(j, {n, n}); });
  check(PetscPrintf(PETSC_COMM_WORLD, "ct: error %.3f, most of it at the edges\n", relativeError(image, truth)));
}

} // namespace

int main(int argc, char **argv) { return runProgram(argc, argv, help, reconstructSlices); }
