#include "petsc/support.hpp"

#include <cmath>
#include <cstdio>
#include <numeric>
#include <random>
#include <sstream>

namespace fioinv::testing {
namespace {

using Value = std::complex<double>;

std::vector<double> uniformNumbers(std::size_t count, unsigned seed) {
  std::mt19937 generator(seed);
  std::vector<double> numbers(count);
  for (double &number : numbers) number = static_cast<double>(generator()) * 0x1p-32;
  return numbers;
}

Formulas withSpeed(std::vector<PetscInt> nx, std::vector<PetscInt> nxi,
                   const std::function<double(const double *)> &speed) {
  const auto phase = [dim = nxi.size(), speed](const double *x, const double *xi) {
    return std::inner_product(xi, xi + dim, x, speed(x) * std::sqrt(std::inner_product(xi, xi + dim, xi, 0.0)));
  };
  return {std::move(nx), std::move(nxi), phase, {}, {}};
}

template <class Result, auto formula>
PetscErrorCode evaluateFormula(PetscInt dim, PetscInt nx, const PetscReal *x, PetscInt nxi, const PetscReal *xi,
                               Result *out, void *context) {
  const auto &function = static_cast<const Formulas *>(context)->*formula;
  for (PetscInt j = 0; j < nxi; ++j)
    for (PetscInt i = 0; i < nx; ++i) out[i + j * nx] = function(x + i * dim, xi + j * dim);
  return PETSC_SUCCESS;
}

// Points of a grid in natural order: i / n, or the frequencies.
std::vector<double> gridPoints(const std::vector<PetscInt> &sizes, bool frequencies) {
  std::vector<double> points;
  const PetscInt count = std::accumulate(sizes.begin(), sizes.end(), PetscInt{1}, std::multiplies<>());
  for (PetscInt index = 0; index < count; ++index) {
    PetscInt rest = index;
    for (const PetscInt size : sizes) {
      const PetscInt centred = rest % size - size / 2;
      points.push_back(frequencies ? centred : static_cast<double>(rest % size) / size);
      rest /= size;
    }
  }
  return points;
}

// This rank's first row and its number of rows.
std::pair<PetscInt, PetscInt> shareOf(PetscInt total, MPI_Comm comm, bool uneven) {
  int rank = 0;
  int size = 1;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &size);
  const auto start = [&](PetscInt r) {
    if (uneven && size > 1) return total * r * (r - 1) / (size * (size - 1));
    return r * (total / size) + std::min(r, total % size);
  };
  return {start(rank), start(rank + 1) - start(rank)};
}

std::vector<Value> rowOf(const Formulas &formulas, const double *x, MatFIODomain domain) {
  const std::size_t dim = formulas.dim();
  const std::vector<double> xi = gridPoints(formulas.nxi, true);
  std::vector<Value> row(xi.size() / dim);
  for (std::size_t j = 0; j < row.size(); ++j) {
    row[j] = std::polar(1.0, 2 * M_PI * std::remainder(formulas.phase(x, &xi[j * dim]), 1));
    if (formulas.amplitude) row[j] *= formulas.amplitude(x, &xi[j * dim]);
  }
  if (domain == MAT_FIO_FREQUENCY) return row;
  const std::vector<double> y = gridPoints(formulas.nxi, false);
  std::vector<Value> transformed(row.size());
  for (std::size_t k = 0; k < row.size(); ++k)
    for (std::size_t j = 0; j < row.size(); ++j) {
      const double cycles = std::inner_product(&xi[j * dim], &xi[j * dim] + dim, &y[k * dim], 0.0);
      transformed[k] += row[j] * std::polar(1.0 / static_cast<double>(row.size()), -2 * M_PI * cycles);
    }
  return transformed;
}

void assemble(Mat mat) {
  check(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
}

// Entry i of the vector gets value(i, numbers), with two uniform numbers for each entry.
void fillVector(Vec vector, unsigned seed, const std::function<PetscScalar(PetscInt, const double *)> &value) {
  PetscInt first = 0;
  PetscInt end = 0;
  check(VecGetOwnershipRange(vector, &first, &end));
  const std::vector<double> numbers = uniformNumbers(2 * end, seed);
  PetscScalar *entries = nullptr;
  check(VecGetArray(vector, &entries));
  for (PetscInt i = first; i < end; ++i) entries[i - first] = value(i, numbers.data());
  check(VecRestoreArray(vector, &entries));
}

void randomize(Vec vector, unsigned seed) {
  fillVector(vector, seed, [](PetscInt i, const double *u) { return scalar(u[2 * i] - 0.5, u[2 * i + 1] - 0.5); });
}

PetscErrorCode recordMessage(MPI_Comm /*comm*/, int /*line*/, const char * /*function*/, const char * /*file*/,
                             PetscErrorCode code, PetscErrorType type, const char *message, void *outcome) {
  if (type == PETSC_ERROR_INITIAL && message != nullptr) static_cast<Outcome *>(outcome)->message = message;
  return code;
}

} // namespace

int worldRank() { return PetscGlobalRank; }
int worldSize() { return PetscGlobalSize; }

Formulas wave(std::vector<PetscInt> nx, std::vector<PetscInt> nxi, double swing) {
  const std::size_t dim = nxi.size();
  return withSpeed(std::move(nx), std::move(nxi), [=](const double *x) {
    double variation = swing;
    for (std::size_t axis = 0; axis < dim; ++axis) variation *= std::sin(2 * M_PI * x[axis]);
    return 0.25 + variation;
  });
}

Formulas bump(std::vector<PetscInt> nx, std::vector<PetscInt> nxi) {
  return withSpeed(std::move(nx), std::move(nxi), [](const double *x) { return 0.3 * x[0] * (1 - x[0]); });
}

Formulas warp(PetscInt rows, PetscInt n) {
  return {{rows},
          {n},
          [](const double *x, const double *xi) { return (x[0] + 0.05 * std::sin(2 * M_PI * x[0])) * xi[0]; },
          {},
          {}};
}

Formulas withAmplitude(Formulas formulas, double contrast) {
  formulas.amplitude = [contrast, last = formulas.dim() - 1, n = formulas.nxi[0]](const double *x, const double *xi) {
    return std::polar(std::pow(contrast, std::cos(2 * M_PI * x[last] + xi[0] / n) / 2), std::sin(2 * M_PI * x[0]));
  };
  return formulas;
}

Formulas scattered(Formulas formulas, PetscInt count, unsigned seed) {
  formulas.points = uniformNumbers(count * formulas.dim(), seed);
  return formulas;
}

Owned<Mat> fioMat(const Formulas &formulas, MPI_Comm comm) {
  MatFIOPhaseFn *phase = evaluateFormula<PetscReal, &Formulas::phase>;
  MatFIOAmplitudeFn *amplitude = nullptr;
  if (formulas.amplitude) amplitude = evaluateFormula<PetscComplex, &Formulas::amplitude>;
  void *context = const_cast<Formulas *>(&formulas);
  const PetscInt dim = formulas.dim();
  Owned<Mat> mat;
  if (formulas.points.empty()) {
    check(MatCreateFIO(comm, dim, formulas.nx.data(), formulas.nxi.data(), phase, amplitude, context, mat.out()));
  } else {
    const auto [first, count] = shareOf(static_cast<PetscInt>(formulas.points.size()) / dim, comm, true);
    check(MatCreateFIOScattered(comm, dim, count, formulas.points.data() + first * dim, formulas.nxi.data(), phase,
                                amplitude, context, mat.out()));
  }
  check(MatSetFromOptions(mat));
  return mat;
}

Owned<Mat> denseMat(const Formulas &formulas, MPI_Comm comm, MatFIODomain domain) {
  constexpr PetscInt parts = scalarsPerValue;
  const PetscInt dim = formulas.dim();
  const std::vector<double> x = formulas.points.empty() ? gridPoints(formulas.nx, false) : formulas.points;
  const auto rows = static_cast<PetscInt>(x.size()) / dim;
  const auto cols = static_cast<PetscInt>(gridPoints(formulas.nxi, true).size()) / dim;
  const auto [first, count] = shareOf(rows, comm, !formulas.points.empty());
  Owned<Mat> mat;
  check(MatCreateDense(comm, parts * count, parts * shareOf(cols, comm, false).second, parts * rows, parts * cols,
                       nullptr, mat.out()));
  PetscScalar *entries = nullptr;
  check(MatDenseGetArray(mat, &entries));
  const PetscInt stride = parts * count;
  for (PetscInt i = 0; i < count; ++i) {
    const std::vector<Value> row = rowOf(formulas, &x[(first + i) * dim], domain);
    for (PetscInt j = 0; j < cols; ++j) {
      PetscScalar *block = entries + parts * (i + j * stride);
      block[0] = scalar(row[j].real(), row[j].imag());
      if (!realScalars) continue;
      block[1] = row[j].imag();
      block[stride] = -row[j].imag();
      block[stride + 1] = row[j].real();
    }
  }
  check(MatDenseRestoreArray(mat, &entries));
  assemble(mat);
  return mat;
}

Owned<Mat> channelMat(Mat K, const std::vector<Vec> &maps) {
  Owned<Mat> stacked;
  check(MatCreateFIOChannels(K, static_cast<PetscInt>(maps.size()), maps.data(), stacked.out()));
  return stacked;
}

PetscScalar scalar(double re, [[maybe_unused]] double im) {
#if defined(PETSC_USE_COMPLEX)
  return {re, im};
#else
  return re;
#endif
}

Owned<Vec> randomInput(Mat mat, unsigned seed) {
  Owned<Vec> x;
  check(MatCreateVecs(mat, x.out(), nullptr));
  randomize(x, seed);
  return x;
}

Owned<Vec> randomOutput(Mat mat, unsigned seed) {
  Owned<Vec> y;
  check(MatCreateVecs(mat, nullptr, y.out()));
  randomize(y, seed + 1000);
  return y;
}

Owned<Vec> randomWeights(Mat mat, unsigned seed, bool equalInBlocks) {
  PetscInt blockSize = 1;
  if (equalInBlocks) check(MatGetBlockSizes(mat, &blockSize, nullptr));
  Owned<Vec> w = randomOutput(mat);
  fillVector(w, seed, [&](PetscInt i, const double *u) { return 0.5 + 1.5 * u[i / blockSize]; });
  return w;
}

Owned<Mat> randomBlock(Vec like, PetscInt columns, unsigned seed) {
  PetscInt rows = 0;
  check(VecGetLocalSize(like, &rows));
  Owned<Mat> block;
  check(MatCreateDense(commOf(like), rows, PETSC_DECIDE, PETSC_DETERMINE, columns, nullptr, block.out()));
  assemble(block);
  for (PetscInt j = 0; j < columns; ++j) {
    Vec column = nullptr;
    check(MatDenseGetColumnVecWrite(block, j, &column));
    randomize(column, 100 * seed + j);
    check(MatDenseRestoreColumnVecWrite(block, j, &column));
  }
  return block;
}

Owned<Vec> times(Mat mat, Vec x) {
  Owned<Vec> y = randomOutput(mat);
  check(MatMult(mat, x, y));
  return y;
}

Owned<Vec> adjointTimes(Mat mat, Vec y) {
  Owned<Vec> x = randomInput(mat);
  check(MatMultHermitianTranspose(mat, y, x));
  return x;
}

Owned<Vec> normalTimes(Mat K, Vec w, double lambda, Vec x) {
  const Owned<Vec> image = times(K, x);
  if (w != nullptr) check(VecPointwiseMult(image, image, w));
  Owned<Vec> result = adjointTimes(K, image);
  check(VecAXPY(result, lambda, x));
  return result;
}

double relativeError(Vec value, Vec truth) {
  Owned<Vec> difference;
  PetscReal error = 0;
  PetscReal norm = 0;
  check(VecDuplicate(truth, difference.out()));
  check(VecWAXPY(difference, -1, truth, value));
  check(VecNorm(difference, NORM_2, &error));
  check(VecNorm(truth, NORM_2, &norm));
  return error / norm;
}

double relativeError(Mat value, Mat truth) {
  Owned<Mat> difference;
  PetscReal error = 0;
  PetscReal norm = 0;
  check(MatDuplicate(truth, MAT_COPY_VALUES, difference.out()));
  check(MatAXPY(difference, -1, value, SAME_NONZERO_PATTERN));
  check(MatNorm(difference, NORM_FROBENIUS, &error));
  check(MatNorm(truth, NORM_FROBENIUS, &norm));
  return error / norm;
}

double productError(Mat mat, Mat truth) {
  const Owned<Vec> x = randomInput(truth, 7);
  const Owned<Vec> y = randomOutput(truth, 8);
  const double forward = relativeError(times(mat, x), times(truth, x));
  const double adjoint = relativeError(adjointTimes(mat, y), adjointTimes(truth, y));
  return std::isnan(adjoint) ? adjoint : std::max(forward, adjoint);
}

ScopedOptions::ScopedOptions(const std::string &options) {
  check(PetscOptionsInsertString(nullptr, options.c_str()));
  std::istringstream words(options);
  for (std::string word; words >> word;)
    if (word.size() > 1 && word[0] == '-' && std::isalpha(word[1]) != 0) names_.push_back(word);
}

ScopedOptions::~ScopedOptions() {
  for (const std::string &name : names_) static_cast<void>(PetscOptionsClearValue(nullptr, name.c_str()));
}

Outcome outcomeOf(const std::function<PetscErrorCode()> &call) {
  Outcome outcome;
  check(PetscPushErrorHandler(recordMessage, &outcome));
  outcome.code = guard(PETSC_COMM_SELF, [&] { check(call()); });
  check(PetscPopErrorHandler());
  return outcome;
}

::testing::AssertionResult failsWith(const std::string &text, const std::function<PetscErrorCode()> &call) {
  const Outcome outcome = outcomeOf(call);
  if (outcome.code == PETSC_SUCCESS) return ::testing::AssertionFailure() << "the call succeeded";
  return contains(outcome.message, text);
}

::testing::AssertionResult contains(const std::string &text, const std::string &part) {
  if (text.find(part) != std::string::npos) return ::testing::AssertionSuccess() << "found in: " << text;
  return ::testing::AssertionFailure() << '"' << part << "\" is not in: " << text;
}

std::string printedBy(const std::function<PetscErrorCode(PetscViewer)> &action) {
  std::FILE *file = std::tmpfile();
  Owned<PetscViewer> viewer;
  check(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, viewer.out()));
  check(action(viewer));
  check(PetscViewerFlush(viewer));
  viewer.reset();
  auto length = static_cast<int>(std::ftell(file));
  MPI_Bcast(&length, 1, MPI_INT, 0, PETSC_COMM_WORLD);
  std::string text(length, ' ');
  std::rewind(file);
  EXPECT_EQ(std::fread(text.data(), 1, length, file), worldRank() == 0 ? text.size() : 0);
  static_cast<void>(std::fclose(file));
  MPI_Bcast(text.data(), length, MPI_CHAR, 0, PETSC_COMM_WORLD);
  return text;
}

std::string outputOf(FILE *&stream, const std::function<void()> &action) {
  return printedBy([&](PetscViewer viewer) {
    FILE *file = nullptr;
    check(PetscViewerASCIIGetPointer(viewer, &file));
    FILE *original = std::exchange(stream, worldRank() == 0 ? file : stream);
    const PetscErrorCode code = guard(PETSC_COMM_SELF, action);
    stream = original;
    return code;
  });
}

std::string printedView(Mat mat) {
  return printedBy([&](PetscViewer viewer) { return MatView(mat, viewer); });
}

} // namespace fioinv::testing
