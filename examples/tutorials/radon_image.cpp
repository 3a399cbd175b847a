// Reconstructs an image from noisy, unevenly illuminated elliptical Radon data, and writes the pictures.
#include "imaging.hpp"

namespace {

const char *const help = "Writes truth.png, data.png, adjoint.png, fioinv.png and convergence.csv. Try -n 128.\n\n";

// Phi(x, xi) = x . xi + |(a(x) xi1, b(x) xi2)| integrates over the ellipse around x with the half axes a and b.
// The callbacks are the inner loops of setup, so they do their costly work once for each x.
PetscErrorCode ellipsePhase(PetscInt, PetscInt nx, const PetscReal x[], PetscInt nxi, const PetscReal xi[],
                            PetscReal out[], void *) {
  std::vector<double> a(nx), b(nx);
  for (PetscInt i = 0; i < nx; ++i) {
    const Complex first = std::polar(1.0, 2 * M_PI * x[2 * i]);
    const Complex second = std::polar(1.0, 2 * M_PI * x[2 * i + 1]);
    a[i] = (2 + first.imag() * second.imag()) / 16;
    b[i] = (2 + first.real() * second.real()) / 16;
  }
  for (std::int64_t j = 0; j < nxi; ++j) {
    const double xi1 = xi[2 * j], xi2 = xi[2 * j + 1];
    for (std::int64_t i = 0; i < nx; ++i)
      out[i + j * nx] =
          x[2 * i] * xi1 + x[2 * i + 1] * xi2 + std::sqrt(a[i] * a[i] * xi1 * xi1 + b[i] * b[i] * xi2 * xi2);
  }
  return PetscErrorCode{};
}

// The illumination is a sum of three Gaussians in x and xi, periodic in x.
struct Lamp {
  double x1, x2, xi1, xi2; // the frequencies are in units of n
};
constexpr std::array<Lamp, 3> lamps{{{0.15, 0.3, -0.25, 0.1}, {0.5, 0.8, 0, -0.2}, {0.7, 0.4, 0.3, 0.2}}};
constexpr double sigma2 = 0.1;

// The sum of exp(-(t + p)^2 / sigma2) over the periods p = -2 to 2, from two exponentials.
double periodicGaussian(double t) {
  const double up = std::exp(2 * t / sigma2), down = 1 / up;
  return std::exp(-t * t / sigma2) *
         (1 + std::exp(-1 / sigma2) * (up + down) + std::exp(-4 / sigma2) * (up * up + down * down));
}

PetscErrorCode illumination(PetscInt, PetscInt nx, const PetscReal x[], PetscInt nxi, const PetscReal xi[],
                            PetscComplex out[], void *context) {
  const auto *n = static_cast<const PetscInt *>(context);
  std::vector<std::array<double, 3>> inSpace(nx);
  for (PetscInt i = 0; i < nx; ++i)
    for (int k = 0; k < 3; ++k)
      inSpace[i][k] = periodicGaussian(x[2 * i] - lamps[k].x1) * periodicGaussian(x[2 * i + 1] - lamps[k].x2);
  for (std::int64_t j = 0; j < nxi; ++j) {
    std::array<double, 3> inFrequency{};
    for (int k = 0; k < 3; ++k) {
      const Complex offset(xi[2 * j] / n[0] - lamps[k].xi1, xi[2 * j + 1] / n[1] - lamps[k].xi2);
      inFrequency[k] = std::exp(-std::norm(offset) / sigma2);
    }
    for (std::int64_t i = 0; i < nx; ++i)
      out[i + j * nx] =
          inSpace[i][0] * inFrequency[0] + inSpace[i][1] * inFrequency[1] + inSpace[i][2] * inFrequency[2];
  }
  return PetscErrorCode{};
}

// CG on (K^H K + lambda I) x = K^H b.
Owned<KSP> normalSolver(Mat K, double lambda, PCType preconditioner) {
  Owned<Mat> S;
  Owned<KSP> ksp;
  PC pc = nullptr;
  check(MatCreateFIONormal(K, nullptr, lambda, S.out()));
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetOperators(ksp, S, S));
  check(KSPSetType(ksp, KSPCG));
  check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  check(KSPSetResidualHistory(ksp, nullptr, PETSC_DECIDE, PETSC_TRUE));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, preconditioner));
  return ksp;
}

// Prints how CG did, and returns its residuals as lines of a CSV file.
std::string reconstruct(KSP ksp, const char *label, Vec data, Vec truth, Vec image) {
  Mat S = nullptr;
  check(KSPGetOperators(ksp, &S, nullptr));
  const Owned<Vec> rhs = outputVector(S);
  const double setup = secondsOf([&] { check(KSPSetUp(ksp)); });
  const double solve = secondsOf([&] {
    check(MatFIONormalFormRHS(S, data, nullptr, rhs));
    check(KSPSolve(ksp, rhs, image));
  });
  PetscInt iterations = 0, count = 0;
  const PetscReal *residuals = nullptr;
  check(KSPGetIterationNumber(ksp, &iterations));
  check(KSPGetResidualHistory(ksp, &residuals, &count));
  check(PetscPrintf(PETSC_COMM_WORLD, "%s: iterations %" PetscInt_FMT ", error %.1e, setup %.2f s, solve %.2f s\n",
                    label, iterations, relativeError(image, truth), setup, solve));
  std::ostringstream lines;
  for (PetscInt i = 0; i < count; ++i) lines << label << ',' << i << ',' << residuals[i] / residuals[0] << '\n';
  return lines.str();
}

void reconstructImage() {
  const std::string sizes = textFlag("-n", "64", "Pixels along each side, or width,height");
  const std::size_t comma = sizes.find(',');
  PetscInt n[] = {parseSize("-n", sizes.substr(0, comma)),
                  parseSize("-n", comma == std::string::npos ? sizes : sizes.substr(comma + 1))};
  const double noise = numberFlag("-noise", 0.003, "Noise, relative to the data");
  const double lambda = numberFlag("-lambda", 3e-5, "Tikhonov regularization");
  const std::string folder = outputFolderFlag("Where the files go");

  Owned<Mat> K;
  check(MatCreateFIO(PETSC_COMM_WORLD, 2, n, n, ellipsePhase, illumination, n, K.out()));
  check(MatFIOSetDomain(K, MAT_FIO_SPACE)); // K takes the image, and not its Fourier coefficients
  check(MatFIOSetTolerance(K, 1e-5));
  check(MatSetFromOptions(K));

  const Shape pixels{n[1], n[0]};
  const Owned<Vec> truth = inputVector(K);
  const Owned<Vec> data = outputVector(K);
  const Owned<Vec> image = inputVector(K);
  fillVector(truth, [&](std::int64_t j) { return phantomAt(j, {n[0], n[1]}); });
  check(MatMult(K, truth, data));
  addNoise(data, noise);
  check(MatMultHermitianTranspose(K, data, image));
  savePicture(folder + "truth.png", pixels, gather(truth));
  savePicture(folder + "data.png", pixels, gather(data));
  savePicture(folder + "adjoint.png", pixels, gather(image));

  const Owned<KSP> ksp = normalSolver(K, lambda, PCFIOINV);
  check(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  check(KSPSetFromOptions(ksp));
  std::string history = "method,iteration,residual\n" + reconstruct(ksp, "fioinv", data, truth, image);
  savePicture(folder + "fioinv.png", pixels, gather(image));

  history += reconstruct(normalSolver(K, lambda, PCNONE), "plain CG", data, truth, image);
  if (PetscGlobalRank == 0) writeFile(folder + "convergence.csv", history);
}

} // namespace

int main(int argc, char **argv) { return runProgram(argc, argv, help, reconstructImage); }
