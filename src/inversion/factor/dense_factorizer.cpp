#include "inversion/factor/dense_factorizer.hpp"

#include "hif/panel_matrix.hpp"
#include "inversion/factor/product_memo.hpp"
#include "inversion/factor/setup_products.hpp"

#include <algorithm>

namespace fioinv {
namespace {

class DenseFactorizer final : public Factorizer {
public:
  explicit DenseFactorizer(Basis basis) : basis_(basis) {}

  Basis basis() const override { return basis_; }
  bool compresses() const override { return false; }
  double heldBytes() const override { return normal_ ? PanelMatrix::bytesFor(normal_->order()) : 0; }
  std::optional<FactoredInverse> factor(const SetupContext &context, const Attempt &attempt) override {
    std::optional<PanelMatrix> matrix;
    context.run(SetupStep::peel, [&] { matrix = formWhole(context, attempt); });
    FactoredInverse inverse;
    bool definite = false;
    context.run(SetupStep::factor, [&] {
      definite = matrix.value().factorInto(inverse, consecutiveIndices(0, context.size()), attempt.hif.precision);
    });
    if (!definite) return std::nullopt;
    context.tellOfStage(inverse.stages.back());
    return inverse;
  }

private:
  static void addOperator(const SetupContext &context, const HermitianOperator &term, PanelMatrix &matrix) {
    matrix.addColumns(Layout::even(context.comm, term.size()), [&](const Matrix &x) { return term.times(x); });
  }

  static void addRemembered(const SetupContext &context, PanelMatrix &matrix) {
    const Index firstRow = Layout::even(context.comm, context.size()).first();
    context.memo->readColumns([&](const IndexList &columns, const Matrix &entries) {
      KeyedBlocks blocks;
      for (Index j = 0; j < entries.cols(); ++j) blocks[{firstRow, columns[j]}] = entries.col(j) * (1 / context.norm());
      matrix.add(blocks);
    });
  }

  PanelMatrix formWhole(const SetupContext &context, const Attempt &attempt) {
    const double bytes = PanelMatrix::bytesFor(context.size());
    attempt.target.budget.require(bytes, "its dense factorization");
    std::optional<Rebuild> looser = rebuildForSpeed(context.gram(), attempt);
    // A kept S that is too inexact suggests a sweep over shifts. So it is formed again from the products of S itself,
    // which suit every later shift.
    if (normal_ && productError_ > (looser ? looser->tolerance : 0)) {
      normal_.reset();
      looser.reset();
    }
    const bool mayRemember = context.memo != nullptr && !context.memo->isEmpty() && basis_ == Basis::native;
    if (isRemembered_ && !mayRemember && attempt.retries > 0) normal_.reset();
    PanelMatrix matrix = normal_ ? *normal_ : PanelMatrix(context.comm, context.size(), Precision::float64);
    if (!normal_) {
      reportRoute(context, "forming S whole, from one product a column, which costs less than to compress it", bytes);
      const Gram gram = gramForAttempt(context, attempt, looser);
      productError_ = looser ? looser->tolerance : 0;
      isRemembered_ = mayRemember && gram.product == context.gram().product;
      if (isRemembered_)
        addRemembered(context, matrix);
      else
        addOperator(context, context.counted(*gram.product, {basis_}, context.norm()), matrix);
      if (bytes <= std::min(tuning::mostKeptDenseBytes, tuning::budgetShareOfCaches * attempt.target.budget.bytes))
        normal_ = matrix;
    }
    const bool isShift = !context.penalty().hasRegularizer();
    matrix.shiftDiagonal(attempt.margin + (isShift ? context.penalty().shift / context.norm() : 0));
    if (!isShift) {
      const Normal penalty = context.normal.penaltyAlone();
      Index products = 0;
      addOperator(context,
                  NormalInBasis(context.comm, penalty, context.normal.unknowns().fourierGrid(), {basis_},
                                context.norm(), products),
                  matrix);
    }
    return matrix;
  }

  Basis basis_;
  std::optional<PanelMatrix> normal_; // S / norm
  double productError_ = 0;           // of the K that it came from, if that was a looser copy
  bool isRemembered_ = false;         // some of its columns were deduced from earlier products
};

} // namespace

std::unique_ptr<Factorizer> makeDenseFactorizer(Basis basis) { return std::make_unique<DenseFactorizer>(basis); }

} // namespace fioinv
