#include "petsc/mat/normal_matrix.hpp"

#include "petsc/arguments.hpp"
#include "petsc/mat/fio_matrix.hpp"
#include "petsc/probes.hpp"
#include "petsc/tuning.hpp"

#include <cmath>

namespace fioinv {
namespace {

Index localColumnsOf(Mat mat) {
  PetscInt columns = 0;
  check(MatGetLocalSize(mat, nullptr, &columns));
  return columns;
}

} // namespace

NormalMatrix::NormalMatrix(MPI_Comm mpiComm, Mat forward)
    : ShellMatrix(mpiComm, localColumnsOf(forward), localColumnsOf(forward)), unscaled_{AnyMat(comm(), forward), true} {
}

bool NormalMatrix::isPlain() const {
  return !scaling().hasVectors() && scaling().addends.empty() && scaling().keepsHermitian() &&
         PetscRealPart(scaling().factor) > 0 && (regularizer() == nullptr || PetscRealPart(scaling().shift) >= 0);
}

NormalForm NormalMatrix::form() const {
  NormalForm result = unscaled_;
  result.factor = PetscRealPart(scaling().factor);
  result.shift = PetscRealPart(scaling().shift);
  result.lambda = regularizer() != nullptr ? lambda() : 0;
  return result;
}

void NormalMatrix::setProductSettings(const ProductSettings &settings) {
  requireChoice(comm(), "-mat_fio_normal_product", "MatFIONormalProductType", static_cast<int>(settings.type),
                sizeOf(productTypeNames));
  requireSameOnAllRanks(comm(), settings.formsRightHandSides ? 1 : 0, "-mat_fio_normal_own_rhs");
  productSettings_ = settings;
  prepared_.reset();
}

void NormalMatrix::setRealUnknowns(bool real) {
  requireSameOnAllRanks(comm(), real ? 1 : 0, "-mat_fio_normal_real");
  unscaled_.hasRealUnknowns = real;
  prepared_.reset();
}

void NormalMatrix::setWeights(Vec weights) {
  prepared_.reset();
  fioGram_.reset();
  weights_.reset();
  unscaled_.weights = nullptr;
  unscaled_.pairedWeights = true;
  if (comm().onAllRanks(weights == nullptr)) return;
  requireNonNull(weights, "On some ranks only, w");
  const ScalarColumn values = valuesInLayout(true, "w", weights);
  for (Index i = 0; i < values.size(); ++i)
    if (const double real = PetscRealPart(values[i]); !std::isfinite(real) || real < 0 || values[i] != real)
      fail(Cause::badArgument, "Weight ", shapeOf(forward()).rowStarts[comm().rank()] + i, " is ", values[i],
           ". Weights must be real, finite and not negative");
  unscaled_.pairedWeights = comm().onAllRanks(hasEqualPairs(values));
  unscaled_.weights = std::make_shared<RealVector>(values.real());
  check(MatCreateVecs(forward(), nullptr, weights_.out()));
  ScalarWriter(weights_.get()).scalars() = values;
}

// This rank's entries of a Vec that must have the layout of the rows, or else of the columns, of K.
ScalarColumn NormalMatrix::valuesInLayout(bool ofRows, const char *name, Vec vector) const {
  requireNonNull(vector, concatenate("On one rank or more, ", name).c_str());
  const Index length = ofRows ? unscaled_.source.localRows() : localCols();
  ScalarColumn values = localValues(vector);
  if (values.size() == length) return values;
  const std::string arguments = ofRows ? concatenate("NULL, &", name) : concatenate('&', name, ", NULL");
  throw FailureError(
      {PETSC_ERR_ARG_SIZ,
       concatenate(name, " has ", values.size(), " entries on rank ", comm().rank(), ", where K has ", length,
                   ofRows ? " rows" : " columns", ". Create it with MatCreateVecs(K, ", arguments, ")"),
       Cause::badArgument});
}

double NormalMatrix::lambda() const {
  return PetscRealPart(regularizer() != nullptr ? scaling().factor * regularizerWeight_ : scaling().shift);
}

void NormalMatrix::setShift(double lambda) {
  assignLambda(validShift(comm(), "lambda", lambda));
  ratio_.reset();
}

void NormalMatrix::setRelativeShift(double ratio) {
  ratio_ = validShift(comm(), "-mat_fio_normal_relative_shift", ratio);
  updateLambdaFromRatio();
}

double NormalMatrix::relativeShift() const {
  if (ratio_ && lambdaMatchesRatio()) return *ratio_;
  return lambda() == 0 ? 0 : lambda() / lambdaPerRatio();
}

void NormalMatrix::updateLambdaFromRatio() {
  if (!ratio_) return;
  assignLambda(*ratio_ == 0 ? 0 : validShift(comm(), "The lambda of this ratio", *ratio_ * lambdaPerRatio()));
  unscaledLambdaOfRatio_ = lambda() / PetscAbsScalar(scaling().factor);
}

void NormalMatrix::dropRatioIfShifted() {
  if (!lambdaMatchesRatio()) ratio_.reset();
}

void NormalMatrix::setRegularizer(Mat mat, Mat regularizer) {
  if (!comm().onAllRanks(regularizer == nullptr)) requireRegularizer(mat, regularizer);
  const double kept = lambda();
  assignLambda(0);
  const PetscScalar shiftBesideR = scaling().shift;
  unscaled_.regularizer.reset();
  if (regularizer != nullptr) unscaled_.regularizer.emplace(comm(), regularizer);
  regularizerWeight_ = 0;
  assignLambda(regularizer != nullptr ? kept : kept + PetscRealPart(shiftBesideR));
}

ScalarColumn NormalMatrix::unscaledDiagonal() const {
  ScalarColumn diagonal = unscaled_.diagonal();
  if (regularizerWeight_ != 0.0) diagonal += regularizerWeight_ * diagonalOfRegularizer();
  return unscaled_.packingOfRealUnknowns() == Packing::pairs ? repeatForPairs(firstOfPairs(diagonal)) : diagonal;
}

std::vector<std::string> NormalMatrix::describe() const {
  std::vector<std::string> lines{concatenate("normal matrix K^H ", weights() != nullptr ? "diag(w) " : "",
                                             "K + lambda ", regularizer() != nullptr ? "R" : "I",
                                             " with lambda = ", lambda(), " and K of type ", typeOf(forward()))};
  if (lambdaMatchesRatio()) lines.push_back(concatenate("relative shift ", relativeShift()));
  if (regularizer() != nullptr) lines.push_back(concatenate("regularizer R of type ", typeOf(regularizer())));
  if (hasRealUnknowns()) lines.emplace_back("the unknowns are real, so S is the real part of that");
  for (std::string &line : describeProduct()) lines.push_back(std::move(line));
  if (const ShellMatrix *shell = shellOf(forward()))
    for (const std::string &line : shell->describe()) lines.push_back("  " + line);
  return lines;
}

bool NormalMatrix::lambdaMatchesRatio() const {
  return ratio_ && std::abs(lambda() - PetscAbsScalar(scaling().factor) * unscaledLambdaOfRatio_) <= 1e-12 * lambda();
}

void NormalMatrix::assignLambda(double lambda) {
  if (regularizer() == nullptr)
    scaling().shift = lambda;
  else if (scaling().factor != 0.0)
    regularizerWeight_ = lambda / scaling().factor;
  else if (lambda != 0)
    fail(Cause::unsupported, "S has been scaled by 0, and R with it. Create S anew");
}

void NormalMatrix::requireRegularizer(Mat mat, Mat regularizer) const {
  requireNonNull(regularizer, "On some ranks only, R");
  if (regularizer == mat) fail(Cause::badArgument, "R is S itself. Give another Mat");
  const MatShape shape = shapeOf(regularizer);
  if (const MatShape wanted = shapeOf(mat); !(shape == wanted))
    throw FailureError({PETSC_ERR_ARG_SIZ,
                        concatenate("R is ", shape.rows(), " by ", shape.cols(), ", but must be ", wanted.cols(),
                                    " by ", wanted.cols(), " and split over the ranks as the columns of K are. For a ",
                                    "gradient D, give D^H D"),
                        Cause::badArgument});
  if (!(AnyMat(comm(), regularizer).asymmetry() <= tuning::allowedMatAsymmetry))
    fail(Cause::badArgument, "R is not Hermitian, or its products are not finite. For a gradient D, give D^H D");
}

ScalarColumn NormalMatrix::diagonalOfRegularizer() const {
  const AnyMat &given = unscaled_.regularizer.value();
  if (!holdsEntries(regularizer()))
    return probeDiagonal(comm(), localCols(), [&](const ConstScalarsRef &x, ScalarsRef y) { y = given.times(x); });
  return localDiagonal(regularizer());
}

double NormalMatrix::traceOfRegularizer() const {
  if (regularizer() == nullptr) return comm().sumOf(static_cast<double>(localCols()));
  if (holdsEntries(regularizer())) return comm().sumOf(PetscRealPart(diagonalOfRegularizer().sum()));
  const AnyMat &given = unscaled_.regularizer.value();
  return probeTrace(comm(), localCols(), [&](const ConstScalarsRef &x, ScalarsRef y) { y = given.times(x); });
}

double NormalMatrix::lambdaPerRatio() const {
  const double trace = traceOfRegularizer();
  if (!(trace > 0))
    fail(Cause::badArgument, "The trace of R is ", trace,
         ", so lambda cannot be relative to it. R must be positive semidefinite: negate a Laplacian");
  return PetscAbsScalar(scaling().factor) * unscaled_.trace() / trace;
}

} // namespace fioinv
