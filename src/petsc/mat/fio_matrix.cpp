#include "petsc/mat/fio_matrix.hpp"

#include "core/memory.hpp"
#include "petsc/arguments.hpp"

namespace fioinv {
namespace {

class FioOperator final : public LinearOperator {
public:
  explicit FioOperator(std::shared_ptr<const FioMatrix> matrix) : matrix_(std::move(matrix)) {}

  Index rows() const override { return matrix_->globalRows(); }
  Index cols() const override { return matrix_->grid().size(); }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    matrix_->multiply(Op::plain, asConstScalars(x), asScalars(y), precision);
  }
  void applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    matrix_->multiply(Op::adjoint, asConstScalars(x), asScalars(y), precision);
  }

private:
  std::shared_ptr<const FioMatrix> matrix_;
};

std::optional<Eigen::VectorXcd> factorsOfEntries(const std::optional<ScalarColumn> &scalars) {
  if (!scalars) return std::nullopt;
  return firstOfPairs(*scalars).cast<Complex>();
}

} // namespace

std::shared_ptr<const LinearOperator> operatorOf(std::shared_ptr<const FioMatrix> matrix) {
  return std::make_shared<FioOperator>(std::move(matrix));
}

Forward FioMatrix::forward() const {
  const std::shared_ptr<const FioMatrix> kept = copy();
  Forward result = kept->unscaledForward();
  if (scaling().addsToDiagonal() || !keepsStructure())
    result = unstructured(result);
  else
    result = scaledForward(std::move(result), scaling().factor, factorsOfEntries(scaling().left),
                           factorsOfEntries(scaling().right));
  result.product = operatorOf(kept);
  result.memoryBudget = megabyte * settings().budgetMegabytes;
  result.withTolerance = [kept](double tolerance, double budget) {
    const std::unique_ptr<FioMatrix> other = kept->copy();
    FioSettings settings = other->settings();
    // The id butterfly and direct sums reach any tolerance. The other types may not, so they are chosen anew.
    if (settings.type != MAT_FIO_DIRECT) settings.type = other->built().type == "id" ? MAT_FIO_ID : MAT_FIO_AUTO;
    settings.tolerance = std::max(tolerance, tightestTolerance);
    settings.budgetMegabytes = budget / megabyte;
    settings.warns = false;
    other->configure(settings);
    return other->forward();
  };
  return result;
}

RealVector FioMatrix::squaredColumnNorms(const RealVector &weights) const {
  RealVector rowWeights = weights;
  if (scaling().left) rowWeights.array() *= scaling().left->array().abs2();
  // Otherwise the norms depend on the phase as well.
  const bool amplitudeSuffices =
      !scaling().addsToDiagonal() && scaling().addends.empty() && hasEqualPairs(rowWeights.cast<PetscScalar>());
  std::optional<RealVector> sums;
  if (comm().onAllRanks(amplitudeSuffices)) sums = unscaledColumnSums(firstOfPairs(rowWeights));
  if (!sums) return ShellMatrix::squaredColumnNorms(weights);

  RealVector norms = repeatForPairs(*sums);
  if (scaling().right) norms.array() *= scaling().right->array().abs2();
  return norms * std::norm(scaling().factor);
}

} // namespace fioinv
