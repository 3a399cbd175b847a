// Spiral MRI with several coils and a field map. See docs/tutorials.md.
#include "imaging.hpp"

namespace {

const char *const help = "Reconstructs a spiral MRI scan, and writes mri.png. Without -data it simulates one.\n\n";

struct Scan {
  PetscInt n = 0;
  std::vector<double> k;       // kx, ky of each sample, in cycles per field of view
  std::vector<double> seconds; // of each sample
  std::vector<double> hertz;   // the off-resonance of each pixel
  std::vector<Complex> coils;  // the sensitivities, coil after coil
  std::vector<Complex> data;   // coil after coil; or empty, and then
  std::vector<double> truth;   // the image from which to simulate them
};

// The callback gets the numbers of samples and pixels, so times and a field map are plain look-ups.
PetscErrorCode spiralPhase(PetscInt nrows, const PetscInt rows[], PetscInt ncols, const PetscInt cols[],
                           PetscReal out[], void *context) {
  const Scan &scan = *static_cast<const Scan *>(context);
  for (PetscInt j = 0; j < ncols; ++j) {
    const auto [x, y] = positionOf(cols[j], {scan.n, scan.n});
    const double hertz = scan.hertz[cols[j]];
    for (PetscInt i = 0; i < nrows; ++i)
      out[i + j * nrows] = -(scan.k[2 * rows[i]] * x + scan.k[2 * rows[i] + 1] * y + scan.seconds[rows[i]] * hertz);
  }
  return PetscErrorCode{};
}

Scan measuredScan(const std::string &folder) {
  const Array coils = readNpy(folder + "slice_coils.npy");
  if (coils.shape.size() != 3 || coils.shape[1] != coils.shape[2])
    fail("slice_coils.npy must have the shape (coils, n, n)");
  Scan scan;
  scan.n = coils.shape[1];
  scan.coils = coils.values;
  scan.seconds = readNpy(folder + "t.npy").realValues();
  const std::int64_t samples = scan.seconds.size();
  scan.k = readNpy(folder + "k.npy").withShape({samples, 2}).realValues();
  scan.data = readNpy(folder + "slice_data.npy").withShape({coils.shape[0], samples}).values;
  scan.hertz.resize(scan.n * scan.n);
  if (std::filesystem::exists(folder + "slice_fieldmap.npy"))
    scan.hertz = readNpy(folder + "slice_fieldmap.npy").withShape({scan.n, scan.n}).realValues();
  return scan;
}

// Four shots of 20 ms, a ring of eight coils, and a field that is 80 Hz off at its worst.
Scan simulatedScan(PetscInt n) {
  Scan scan;
  scan.n = n;
  const PetscInt perShot = n * n / 3 + 1;
  for (int shot = 0; shot < 4; ++shot)
    for (PetscInt i = 0; i < perShot; ++i) {
      const double radius = 0.5 * n * std::sqrt(static_cast<double>(i) / perShot);
      const Complex k = std::polar(radius, 2 * M_PI * (1.1 * radius + shot) / 4);
      scan.k.insert(scan.k.end(), {k.real(), k.imag()});
      scan.seconds.push_back(0.02 * i / perShot);
    }
  constexpr int coils = 8;
  scan.coils.resize(coils * n * n);
  for (PetscInt j = 0; j < n * n; ++j) {
    const auto [x, y] = positionOf(j, {n, n});
    scan.truth.push_back(phantomAt(j, {n, n}));
    scan.hertz.push_back(80 * std::exp(-std::norm(Complex(x - 0.1, y - 0.2)) / 0.08));
    for (int coil = 0; coil < coils; ++coil) // each sees less with distance, and turns the phase around itself
      scan.coils[coil * n * n + j] = 1.0 / (Complex(x, y) - std::polar(0.8, 2 * M_PI * coil / coils));
  }
  return scan;
}

// The nearest pixels of a picture of the same field of view.
std::vector<double> resampled(const std::string &path, std::int64_t n) {
  const Array picture = readNpy(path);
  if (picture.shape.size() != 2) fail(path, " must have two axes");
  std::vector<double> values;
  for (std::int64_t j = 0; j < n * n; ++j)
    values.push_back(
        picture.values[j / n * picture.shape[0] / n * picture.shape[1] + j % n * picture.shape[1] / n].real());
  return values;
}

// A = [K diag(coil 0); K diag(coil 1); ...]. The scan must outlive it.
Owned<Mat> encodingMatrix(Scan &scan) {
  const PetscInt grid[] = {scan.n, scan.n};
  Owned<Mat> K, A;
  check(MatCreateFIOIndexed(PETSC_COMM_WORLD, PETSC_DECIDE, scan.seconds.size(), 2, grid, spiralPhase, nullptr, &scan,
                            K.out()));
  check(MatSetFromOptions(K));
  std::vector<Owned<Vec>> maps;
  for (std::size_t first = 0; first < scan.coils.size(); first += scan.hertz.size()) {
    maps.push_back(inputVector(K));
    fillVector(maps.back(), [&](std::int64_t j) { return scan.coils[first + j]; });
  }
  check(MatCreateFIOChannels(K, maps.size(), std::vector<Vec>(maps.begin(), maps.end()).data(), A.out()));
  return A;
}

Owned<Vec> reconstruct(const char *label, Mat A, Vec b, double ratio) {
  Owned<Mat> S;
  Owned<Vec> image = inputVector(A);
  const Owned<Vec> rhs = inputVector(A);
  check(MatCreateFIONormal(A, nullptr, 0, S.out()));
  check(MatFIONormalSetRelativeShift(S, ratio));
  check(MatFIONormalSetOwnRHS(S, PETSC_TRUE)); // S forms K^H b, so it may use convolutions at any shift
  check(MatFIONormalFormRHS(S, b, nullptr, rhs));

  Owned<KSP> ksp;
  PC pc = nullptr;
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetOperators(ksp, S, S));
  check(KSPSetType(ksp, KSPCG));
  check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(ksp, 1e-6, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  check(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, PCFIOINV));
  check(PCFIOInvSetSolveCount(pc, 1)); // one image, so setup must pay for itself at once
  check(KSPSetFromOptions(ksp));
  const double setup = secondsOf([&] { check(KSPSetUp(ksp)); });
  const double solve = secondsOf([&] { check(KSPSolve(ksp, rhs, image)); });
  printEffort(label, ksp, setup, solve);
  return image;
}

void reconstructScan() {
  const std::string data = textFlag("-data", "", "A folder with a measured scan, or with mri_spiral/");
  const std::string head =
      textFlag("-head", "", "Simulate from magnitude.npy and fieldmap.npy here, or in mri_fieldmap/");
  const std::string folder = outputFolderFlag("Where the pictures and mri.npy go");
  const double suitable = data.empty() ? 1e-2 : 0.2; // measured data have more noise, and imperfect coil maps
  const double ratio =
      numberFlag("-relative_lambda", suitable, "Regularization, relative to the mean of A^H A's diagonal");
  if (!data.empty() && !head.empty()) fail("give only one of -data and -head");
  Scan scan = data.empty() ? simulatedScan(sizeFlag("-n", 192, "Pixels along each side of a simulated scan"))
                           : measuredScan(dataSet(data, "mri_spiral"));
  if (!head.empty()) {
    scan.truth = resampled(dataSet(head, "mri_fieldmap") + "magnitude.npy", scan.n);
    scan.hertz = resampled(dataSet(head, "mri_fieldmap") + "fieldmap.npy", scan.n);
  }

  const PetscInt coils = scan.coils.size() / scan.hertz.size();
  const Shape pixels{scan.n, scan.n};
  const Owned<Mat> A = encodingMatrix(scan);
  const Owned<Vec> b = outputVector(A);
  const Owned<Vec> truth = inputVector(A);
  if (data.empty()) {
    fillVector(truth, [&](std::int64_t j) { return scan.truth[j]; });
    check(MatMult(A, truth, b));
    addNoise(b, 0.003, coils);
  } else {
    const auto measuredAt = [&](std::int64_t i) { return scan.data[i]; };
    fillVector(b, measuredAt, coils);
  }
  const Owned<Vec> image = reconstruct("mri", A, b, ratio);
  savePicture(folder + "mri.png", pixels, gather(image));
  saveArray(folder + "mri.npy", pixels, gather(image));
  if (!data.empty()) return;

  Scan uncorrected = scan;
  uncorrected.hertz.assign(scan.hertz.size(), 0);
  const Owned<Vec> blurred = reconstruct("without the field map", encodingMatrix(uncorrected), b, ratio);
  savePicture(folder + "mri_uncorrected.png", pixels, gather(blurred));
  check(PetscPrintf(PETSC_COMM_WORLD, "mri: error %.3f, and without the field map %.3f\n", relativeError(image, truth),
                    relativeError(blurred, truth)));
}

} // namespace

int main(int argc, char **argv) { return runProgram(argc, argv, help, reconstructScan); }
