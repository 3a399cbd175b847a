#include "inversion/projected_factorizer.hpp"

#include "hif/projection/projection.hpp"
#include "inversion/factorizer.hpp"

#include <algorithm>

namespace fioinv {
namespace {

void announce(const SetupContext &context, std::string method, double heldBytes) {
  context.report.method = std::move(method);
  context.report.levels.clear();
  context.report.hmatrixBytes = heldBytes;
  ++context.report.peelings;
  context.tell(context.report.method);
}

// The error that the products may have in this attempt, if that lets them be much cheaper than those of S. Only
// sums of nonuniform FFTs qualify, since they alone are built in the time of a few dozen products.
std::optional<double> cheaperProductError(const Gram &gram, const Attempt &attempt) {
  if (!gram.withProductError || !gram.known || !gram.known->columnFactors) return std::nullopt;
  const double error = allowedProductError(attempt);
  if (error < std::max(3 * gram.productError, std::pow(gram.productError, tuning::cheapDigitShare)))
    return std::nullopt;
  return error;
}

// K^H W K with that error, or with that of S.
Gram gramWithError(const SetupContext &context, std::optional<double> error, const Attempt &attempt) {
  if (!error) return quickestGram(context, attempt);
  Gram cheaper = context.gram().withProductError(*error, attempt.target.budget.bytes);
  context.tell("taking cheaper products, accurate to ", cheaper.productError);
  return cheaper;
}

// The Gram matrix is that of S, or a copy of it with another product error.
std::optional<FactoredInverse> projectInBasis(const SetupContext &context, const Gram &gram, const PhasedBasis &basis,
                                              const BoxTree &tree, BlockSource &source, const Attempt &attempt) {
  const Normal whole = context.normal.withGram(gram);
  const NormalInBasis scaled = context.counted(whole, basis, context.norm());
  std::optional<FactoredInverse> factors;
  context.run(SetupStep::factor, [&] {
    factors = factorizeByProjection(tree, ShiftedOperator(scaled, attempt.margin), source,
                                    {attempt.projectionTolerance, attempt.retries == 0, attempt.target.budget},
                                    [&](const Stage &stage) { context.tellOfStage(stage); });
  });
  if (factors) factors->phases = basis.phases;
  return factors;
}

// Whether it is Toeplitz as far as the attempt can tell, once these phases are taken from its columns.
// The entries must be right to a fraction of the smallest eigenvalue, or to the product error, which can be lowered. A
// defect in one row shows only faintly in the test, and adds up along a whole diagonal, so the fraction is divided by
// N.
bool isToeplitz(const SetupContext &context, const Gram &gram, const FourierPhases &phases, const Attempt &attempt) {
  const Grid &grid = context.grid();
  const NormalInBasis phased(makeColumnPhasing(grid, phases), *gram.product, context.norm(), context.report.products);
  const double excused = context.gram().withProductError ? 3 * gram.productError : 0;
  return toeplitzDefect(context.comm, grid, phased) <=
         std::max({0.01 * attempt.smallestEigenvalue / static_cast<double>(grid.size()), excused, 1e-13});
}

class ProbingFactorizer final : public Factorizer {
public:
  explicit ProbingFactorizer(PhasedBasis basis) : basis_(std::move(basis)) {}

  Basis basis() const override { return basis_.kind; }
  std::optional<FactoredInverse> factor(const SetupContext &context, const Attempt &attempt) override {
    announce(context,
             concatenate("compressing S by projection in the ", nameOfBasis(basis_.kind), " basis, from products"), 0);
    Gram gram;
    context.run(SetupStep::peel,
                [&] { gram = gramWithError(context, cheaperProductError(context.gram(), attempt), attempt); });
    return projectInBasis(context, gram, basis_, context.tree(), *makeProbedBlocks(), attempt);
  }

private:
  PhasedBasis basis_;
};

class ToeplitzFactorizer final : public Factorizer {
public:
  explicit ToeplitzFactorizer(FourierPhases phases) : basis_{Basis::fourier, std::move(phases)} {
    basis_.phases.centred = true;
  }

  Basis basis() const override { return Basis::fourier; }
  std::optional<FactoredInverse> factor(const SetupContext &context, const Attempt &attempt) override {
    if (attempt.retries >= 2) isExact_ = false; // two misses suggest that S is only nearly Toeplitz
    if (context.penalty().hasRegularizer() || !isExact_) return ProbingFactorizer(basis_).factor(context, attempt);
    Gram gram = context.gram();
    context.run(SetupStep::peel, [&] {
      if (!entries_) {
        readEntries(context, gram);
        announce(context, "compressing S by projection in the Fourier basis, from its Toeplitz entries",
                 entries_->bytes());
      }
      const double wanted = allowedErrorOfEntries(attempt);
      if (!gram.withProductError || wanted >= gram.productError) {
        gram = quickestGram(context, attempt);
        return;
      }
      gram = context.gram().withProductError(wanted, attempt.target.budget.bytes);
      context.tell("reading S from tighter products, accurate to ", gram.productError);
      if (gram.productError >= productError_) return;
      // The error of the first butterfly may have hidden a departure.
      isExact_ = isToeplitz(context, gram, basis_.phases, attempt);
      if (isExact_) readEntries(context, gram);
    });
    if (!isExact_) return ProbingFactorizer(basis_).factor(context, attempt);
    const BoxTree tree = context.tree();
    const auto source = makeToeplitzBlocks(tree, *entries_, context.penalty().shift / context.norm() + attempt.margin);
    return projectInBasis(context, gram, basis_, tree, *source, attempt);
  }

private:
  void readEntries(const SetupContext &context, const Gram &gram) {
    const Grid &grid = context.grid();
    entries_ = std::make_unique<ToeplitzEntries>(
        context.comm, grid,
        NormalInBasis(makeColumnPhasing(grid, basis_.phases), *gram.product, context.norm(), context.report.products));
    productError_ = gram.productError;
  }

  // K^H K of an inexact K is still semidefinite, but its nearest Toeplitz matrix is not. Their difference is the
  // product error times a typical eigenvalue, and has to stay below the smallest.
  double allowedErrorOfEntries(const Attempt &attempt) const {
    const double productError = std::min(3 * attempt.projectionTolerance, 0.1) *
                                (attempt.smallestEigenvalue + attempt.margin) / entries_->meanEigenvalue();
    return std::max(attempt.retries > 0 ? std::min(productError, 2 * attempt.target.threshold) : productError, 1e-14);
  }

  PhasedBasis basis_;
  std::unique_ptr<ToeplitzEntries> entries_; // of S / norm
  double productError_ = 0;
  bool isExact_ = true;
};

class DenseFactorizer final : public Factorizer {
public:
  explicit DenseFactorizer(Basis basis) : basis_(basis) {}

  Basis basis() const override { return basis_; }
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
    const Layout layout = Layout::even(context.comm, term.size());
    matrix.addColumns(layout.first(), layout.localSize(), [&](const Matrix &x) { return term.times(x); });
  }

  PanelMatrix formWhole(const SetupContext &context, const Attempt &attempt) {
    const double bytes = PanelMatrix::bytesFor(context.size());
    attempt.target.budget.require(bytes, "its dense factorization");
    std::optional<double> error = cheaperProductError(context.gram(), attempt);
    // A second demand for accuracy suggests a sweep over shifts, which the products of S itself serve to its end.
    if (normal_ && productError_ > error.value_or(0)) {
      normal_.reset();
      error.reset();
    }
    PanelMatrix matrix = normal_ ? *normal_ : PanelMatrix(context.comm, context.size(), Precision::float64);
    if (!normal_) {
      announce(context, "forming S whole, from one product a column, which costs less than to compress it", bytes);
      const Gram gram = gramWithError(context, error, attempt);
      productError_ = error.value_or(0);
      addOperator(context, context.counted(*gram.product, {basis_}, context.norm()), matrix);
      if (bytes <= std::min(tuning::mostKeptDenseBytes, attempt.target.budget.bytes / 4)) normal_ = matrix;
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
  double productError_ = 0;           // of that, where it exceeds that of S
};

} // namespace

// An S that peels well is left to that, since its H-matrix and HIF are smaller than a projection. An S on real
// scalars leaves its own basis only for a clear gain, since the half of G is real in no other.
FactorizerProposal proposeToeplitz(Survey &survey, double bestCost) {
  const SetupContext &context = survey.context();
  if (std::isfinite(bestCost) || !toeplitzBlocksSuit(survey.tree()) || context.penalty().hasRegularizer()) return {};
  if (context.normal.unknowns().fourierGrid() != context.grid()) return {}; // a mask, or several components
  const bool mayTransform =
      survey.bestBasis().kind == Basis::fourier ||
      (context.wantedBasis() == Basis::automatic && context.normal.unknowns().kind() != EntryKind::realScalar);
  if (!mayTransform || !isToeplitz(context, context.gram(), survey.fourierPhases(), survey.attempt())) return {};
  const double corners = std::exp2(context.grid().dim);
  return {corners, Route::toeplitz, [&survey] { return std::make_unique<ToeplitzFactorizer>(survey.fourierPhases()); }};
}

// The cells of one colour share their probes, so it pays from a certain number of cells on.
FactorizerProposal proposeProbing(Survey &survey, double bestCost) {
  if (survey.isLine() || std::isfinite(bestCost)) return {};
  const BoxTree &tree = survey.tree();
  const Index size = tree.unknownCount();
  const auto share = static_cast<double>(makeProbedBlocks()->fewestCells(tree, size)) /
                     static_cast<double>(tree.boxes(tree.leafLevel()).size());
  return {share * static_cast<double>(size), Route::probing,
          [&survey] { return std::make_unique<ProbingFactorizer>(survey.bestBasis()); }};
}

FactorizerProposal proposeDense(Survey &survey, double /*bestCost*/) {
  const SetupContext &context = survey.context();
  const Index size = context.size();
  if (!isAffordableRoot(context.comm, size, context.budget)) return {};
  return {static_cast<double>(size), Route::dense,
          [&survey] { return std::make_unique<DenseFactorizer>(survey.plainestBasis()); }};
}

} // namespace fioinv
