// Synthetic-aperture radar, with the exact distances from each antenna position. See docs/tutorials.md.
#include "imaging.hpp"

namespace {

const char *const help = "Forms a radar image, and writes sar.png. Without -data it simulates a few reflectors.\n\n";

constexpr double lightSpeed = 299792458;

struct Pass {
  std::vector<double> antenna;   // x, y, z of each pulse, in metres from the centre of the scene
  std::vector<double> frequency; // in Hz
  std::vector<Complex> echoes;   // pulse after pulse
  PetscInt n = sizeFlag("-n", 128, "Pixels along each side");
  double pixel = numberFlag("-pixel", 0.3, "The side of a pixel, in metres");
  std::array<PetscReal, 2> centre{}; // of the image, in metres
};

// The way to the pixel and back, less that to the centre of the scene, in wavelengths. The phase is not bilinear.
PetscErrorCode echoPhase(PetscInt nrows, const PetscInt rows[], PetscInt ncols, const PetscInt cols[], PetscReal out[],
                         void *context) {
  const Pass &pass = *static_cast<const Pass *>(context);
  const auto tones = static_cast<PetscInt>(pass.frequency.size());
  std::vector<std::array<double, 2>> ground(ncols);
  for (PetscInt j = 0; j < ncols; ++j) {
    const PetscInt x = cols[j] % pass.n - pass.n / 2;
    const PetscInt y = cols[j] / pass.n - pass.n / 2;
    ground[j] = {pass.centre[0] + pass.pixel * x, pass.centre[1] + pass.pixel * y};
  }
  for (PetscInt i = 0; i < nrows; ++i) {
    const double *a = &pass.antenna[3 * (rows[i] / tones)];
    const double range = std::sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2]);
    const double cyclesPerMetre = 2 * pass.frequency[rows[i] % tones] / lightSpeed;
    for (PetscInt j = 0; j < ncols; ++j) {
      const double dx = a[0] - ground[j][0];
      const double dy = a[1] - ground[j][1];
      out[i + j * nrows] = -cyclesPerMetre * (std::sqrt(dx * dx + dy * dy + a[2] * a[2]) - range);
    }
  }
  return PetscErrorCode{};
}

void readPass(const std::string &folder, Pass &pass) {
  const Array antenna = readNpy(folder + "antenna.npy");
  pass.frequency = readNpy(folder + "frequency.npy").realValues();
  const std::int64_t pulses = antenna.values.size() / 3;
  const std::int64_t tones = pass.frequency.size();
  pass.antenna = antenna.withShape({pulses, 3}).realValues();
  pass.echoes = readNpy(folder + "data.npy").withShape({pulses, tones}).values;
}

// Four degrees of a circle at 10 km, 620 MHz of the X band, and a diagonal of reflectors, each half the one before.
void simulatePass(Pass &pass) {
  const PetscInt count = 3 * pass.n / 2; // of pulses and of frequencies
  for (PetscInt i = 0; i < count; ++i) {
    const double azimuth = 4 * M_PI / 180 * i / count;
    pass.antenna.insert(pass.antenna.end(), {7000 * std::cos(azimuth), 7000 * std::sin(azimuth), 7200});
    pass.frequency.push_back(9.29e9 + 0.62e9 * i / count);
  }
  pass.echoes.resize(count * count);
  for (PetscInt reflector = 1; reflector <= 4; ++reflector) {
    const PetscInt pixel = reflector * pass.n / 5 * (pass.n + 1);
    for (PetscInt row = 0; row < count * count; ++row) {
      double cycles = 0;
      check(echoPhase(1, &row, 1, &pixel, &cycles, &pass));
      pass.echoes[row] += std::polar(std::pow(0.5, reflector - 1), 2 * M_PI * cycles);
    }
  }
}

void formImage() {
  const std::string data =
      textFlag("-data", "", "A folder with data.npy, frequency.npy and antenna.npy, or with sar_gotcha/");
  const std::string folder = outputFolderFlag("Where sar.png and sar.npy go");
  const double ratio = numberFlag("-relative_lambda", 1e-2, "Regularization, relative to the mean of K^H K's diagonal");
  const double decibels = numberFlag("-decibels", 50, "The range of the picture");
  Pass pass;
  PetscInt coordinates = 2;
  check(PetscOptionsGetRealArray(nullptr, nullptr, "-centre", pass.centre.data(), &coordinates, nullptr));
  if (data.empty())
    simulatePass(pass);
  else
    readPass(dataSet(data, "sar_gotcha"), pass);

  const PetscInt grid[] = {pass.n, pass.n};
  const auto samples = static_cast<PetscInt>(pass.echoes.size());
  Owned<Mat> K, S;
  check(MatCreateFIOIndexed(PETSC_COMM_WORLD, PETSC_DECIDE, samples, 2, grid, echoPhase, nullptr, &pass, K.out()));
  check(MatSetFromOptions(K));
  check(MatCreateFIONormal(K, nullptr, 0, S.out()));
  check(MatFIONormalSetRelativeShift(S, ratio));
  check(MatFIONormalSetOwnRHS(S, PETSC_TRUE)); // S forms K^H b, so it may use convolutions at any shift

  const Owned<Vec> b = outputVector(K);
  const Owned<Vec> rhs = inputVector(K);
  const Owned<Vec> image = inputVector(K);
  fillVector(b, [&](std::int64_t i) { return pass.echoes[i]; });
  check(MatFIONormalFormRHS(S, b, nullptr, rhs)); // K^H b, which is also the image that backprojection gives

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
  check(PCFIOInvSetTolerance(pc, 0.1));
  check(KSPSetFromOptions(ksp));
  const double setup = secondsOf([&] { check(KSPSetUp(ksp)); });
  const double solve = secondsOf([&] { check(KSPSolve(ksp, rhs, image)); });
  printEffort("sar", ksp, setup, solve);

  const Shape pixels{pass.n, pass.n};
  savePicture(folder + "sar.png", pixels, gather(image), decibels);
  savePicture(folder + "sar_backprojection.png", pixels, gather(rhs), decibels);
  saveArray(folder + "sar.npy", pixels, gather(image));
}

} // namespace

int main(int argc, char **argv) { return runProgram(argc, argv, help, formImage); }
