#include "inversion/factor/toeplitz_factorizer.hpp"

#include "core/norms.hpp"
#include "core/random.hpp"
#include "hif/projection/projection.hpp"
#include "inversion/factor/probing_factorizer.hpp"
#include "inversion/factor/setup_products.hpp"
#include "normal/convolution/convolution.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

double allowedDefect(const SetupContext &context, const Attempt &attempt) {
  return tuning::toeplitzDefectShare * attempt.smallestEigenvalue / static_cast<double>(context.size());
}

// Whether K^H W K is Toeplitz to the accuracy of the attempt, once these factors are taken from its columns. A defect
// of the size of the product error passes if K can be rebuilt more tightly.
bool isToeplitz(const SetupContext &context, const Gram &gram, const FourierPhases &phases, const Attempt &attempt) {
  const Grid &grid = context.grid();
  const NormalInBasis phased(makeColumnPhasing(grid, phases), *gram.product, context.norm(), context.report.products);
  const double excused = context.gram().withTolerance ? tuning::defectPerProductError * gram.productError : 0;
  return toeplitzDefect(context.comm, grid, phased) <=
         std::max({allowedDefect(context, attempt), excused, tuning::roundingOfToeplitzTest});
}

// The phases, divided by the sizes of the columns over the largest. Nothing if those are not known, are all alike, or
// differ too much.
std::optional<FourierPhases> withColumnSizes(const SetupContext &context, const FourierPhases &phases) {
  const Gram &gram = context.gram();
  if (gram.known && gram.known->channels > 1) return std::nullopt;
  for (const auto &factors : {gram.known ? gram.known->columnFactors : nullptr, gram.columnScales}) {
    if (!factors) continue;
    const RealVector sizes = factors().cwiseAbs();
    const double largest = context.comm.maxOf(sizes.size() > 0 ? sizes.maxCoeff() : 0);
    const double least = -context.comm.maxOf(sizes.size() > 0 ? -sizes.minCoeff() : -HUGE_VAL);
    if (!(least * tuning::widestColumnRange > largest)) return std::nullopt;
    if (least >= (1 - tuning::roundingOfToeplitzTest) * largest) continue;
    const Eigen::VectorXcd columns = phases.columns.value_or(Eigen::VectorXcd::Ones(sizes.size()));
    return FourierPhases{columns.array() * (largest / sizes.array()), false, true};
  }
  return std::nullopt;
}

// The penalty over the norm, with the factors taken from its columns, and what is known of its entries. With S = D^H T
// D + penalty, even a shift becomes a diagonal matrix.
class PhasedPenalty {
public:
  enum class Form { shift, toeplitz, stencil, general };

  // Its products are cheap, and do not count. Collective.
  PhasedPenalty(const SetupContext &context, const FourierPhases &phases, const Attempt &attempt)
      : alone_(context.normal.penaltyAlone()),
        product_(makeColumnPhasing(context.grid(), phases), alone_, context.norm(), products_) {
    const Penalty &penalty = context.penalty();
    if (penalty.vanishes() || (!penalty.hasRegularizer() && !phases.scalesColumns)) return;
    const Communicator &comm = context.comm;
    const Layout layout = Layout::even(comm, context.size());
    const Matrix probe = randomMatrix(layout.localSize(), 1, 0x9e7a, false, layout.first());
    const double rounding =
        tuning::roundingOfDoubleProduct * globalNorm(comm, product_.times(probe)) / globalNorm(comm, probe);
    form_ = Form::toeplitz;
    if (toeplitzDefect(comm, context.grid(), product_) <= std::max(allowedDefect(context, attempt), rounding)) return;
    // The error of one row shows in a typical product at N^-1/2 of its size.
    const double allowed = std::min(tuning::toeplitzDefectShare, attempt.projectionTolerance) *
                           attempt.smallestEigenvalue / std::sqrt(static_cast<double>(context.size()));
    stencil_ = StencilEntries::read(comm, context.grid(), product_, std::max(allowed, rounding));
    form_ = stencil_ ? Form::stencil : Form::general;
  }

  Form form() const { return form_; }
  const HermitianOperator &product() const { return product_; }
  const StencilEntries *stencil() const { return stencil_ ? &*stencil_ : nullptr; }
  bool givesBlocks(const BoxTree &tree) const {
    return form_ != Form::general && toeplitzBlocksSuit(tree, form_ == Form::stencil);
  }

private:
  Index products_ = 0;
  Normal alone_;
  NormalInBasis product_;
  Form form_ = Form::shift;
  std::optional<StencilEntries> stencil_;
};

class ToeplitzFactorizer final : public Factorizer {
public:
  // `factors` make K^H W K Toeplitz when taken from its columns. They are the `phases`, perhaps times sizes.
  ToeplitzFactorizer(FourierPhases phases, FourierPhases factors)
      : unitary_{Basis::fourier, std::move(phases)}, basis_{Basis::fourier, std::move(factors)} {
    unitary_.phases.centred = basis_.phases.centred = true;
  }

  Basis basis() const override { return Basis::fourier; }
  std::optional<FactoredInverse> factor(const SetupContext &context, const Attempt &attempt) override {
    if (attempt.retries >= tuning::mostToeplitzAttempts) isExact_ = false;
    Gram gram;
    std::optional<PhasedPenalty> penalty;
    if (isExact_)
      context.run(SetupStep::peel, [&] {
        gram = updateEntries(context, attempt);
        if (isExact_) penalty.emplace(context, basis_.phases, attempt);
      });
    if (!penalty) return factorByProbing(context, unitary_, attempt);
    const BoxTree tree = context.tree();
    if (!penalty->givesBlocks(tree)) {
      context.tell("the regularizer has no entries in closed form, so its blocks are probed");
      return projectByEntries(context, unitary_, tree, *makeProbedBlocks(), attempt);
    }

    std::optional<ToeplitzEntries> sum;
    if (penalty->form() == PhasedPenalty::Form::toeplitz) sum = entriesWith(context, penalty->product());
    const double shift = penalty->form() == PhasedPenalty::Form::shift ? context.penalty().shift / context.norm() : 0;
    const auto source = makeToeplitzBlocks(tree, sum ? *sum : *entries_, shift + attempt.margin, penalty->stencil());
    const bool isDear =
        gram.cost == 0 || gram.cost > tuning::entryProductsPerConvolution * leastConvolutionCost(context.grid(), 1, 1);
    std::optional<FactoredInverse> factors = isDear ? projectByEntries(context, basis_, tree, *source, attempt)
                                                    : projectInBasis(context, gram, basis_, tree, *source, attempt);
    if (factors && basis_.phases.scalesColumns)
      factors->logDeterminant -= context.comm.sumOf(basis_.phases.columns.value().array().abs2().log().sum());
    return factors;
  }

private:
  // Reads the entries as accurately as the attempt needs, and gives products that agree with them.
  Gram updateEntries(const SetupContext &context, const Attempt &attempt) {
    if (!entries_) {
      readEntries(context, context.gram());
      reportRoute(context, "compressing S by projection in the Fourier basis, from its Toeplitz entries",
                  entries_->bytes());
    }
    const std::optional<Rebuild> tighter = rebuildForEntries(context.gram(), attempt, entries_->meanEigenvalue());
    Gram gram = gramForAttempt(context, attempt, tighter);
    if (!tighter && gram.product != context.gram().product) gram.cost = leastConvolutionCost(context.grid(), 1, 1);
    if (!tighter || gram.productError >= productError_) return gram;
    // The error of the first butterfly may have hidden a departure.
    isExact_ = isToeplitz(context, gram, basis_.phases, attempt);
    if (isExact_) readEntries(context, gram);
    return gram;
  }

  void readEntries(const SetupContext &context, const Gram &gram) {
    const Grid &grid = context.grid();
    entries_ = std::make_unique<ToeplitzEntries>(
        context.comm, grid,
        NormalInBasis(makeColumnPhasing(grid, basis_.phases), *gram.product, context.norm(), context.report.products));
    productError_ = gram.productError;
  }

  ToeplitzEntries entriesWith(const SetupContext &context, const HermitianOperator &toeplitz) const {
    const Term gram = entries_->product(context.comm);
    const auto sum = [&](const ConstMatrixRef &x, MatrixRef y, Precision) { y = gram->times(x) + toeplitz.times(x); };
    return {context.comm, context.grid(), *opaqueTerm(context.size(), sum)};
  }

  // With K^H W K applied from its entries, so that it takes no products with S.
  std::optional<FactoredInverse> projectByEntries(const SetupContext &context, const PhasedBasis &basis,
                                                  const BoxTree &tree, BlockSource &source,
                                                  const Attempt &attempt) const {
    FourierPhases undone = basis_.phases;
    if (undone.columns) undone.columns = undone.columns->cwiseInverse().eval();
    const Term toeplitz = entries_->product(context.comm);
    const Index counted = context.report.products;
    Index uncounted = 0;
    const NormalInBasis gram(makeColumnPhasing(context.grid(), undone), *toeplitz, 1 / context.norm(), uncounted);
    std::optional<FactoredInverse> factors = projectInBasis(context, {borrowed(gram)}, basis, tree, source, attempt);
    context.report.products = counted;
    return factors;
  }

  PhasedBasis unitary_;                      // for probing
  PhasedBasis basis_;                        // for the entries
  std::unique_ptr<ToeplitzEntries> entries_; // of K^H W K / norm, without the factors of its columns
  double productError_ = 0;
  bool isExact_ = true;
};

} // namespace

// It is asked after peeling, since an H-matrix of low rank and its HIF are smaller than a projection. An S on real
// scalars goes to the Fourier basis only if it compresses clearly better there, since the half of G is real only in the
// native basis.
std::optional<FactorizerProposal> proposeToeplitz(Survey &survey) {
  const SetupContext &context = survey.context();
  if (!toeplitzBlocksSuit(survey.tree(), false)) return std::nullopt;
  if (context.normal.unknowns().fourierGrid() != context.grid()) return std::nullopt; // a mask, or several components
  const bool mayTransform =
      survey.bestBasis().kind == Basis::fourier ||
      (context.wantedBasis() == Basis::automatic && context.normal.unknowns().kind() != EntryKind::realScalar);
  if (!mayTransform) return std::nullopt;
  const FourierPhases &phases = survey.fourierPhases();
  FourierPhases factors = phases;
  if (!isToeplitz(context, context.gram(), phases, survey.attempt())) {
    const std::optional<FourierPhases> scaled = withColumnSizes(context, phases);
    if (!scaled || !isToeplitz(context, context.gram(), *scaled, survey.attempt())) return std::nullopt;
    factors = *scaled;
  }
  const bool givesBlocks = PhasedPenalty(context, factors, survey.attempt()).givesBlocks(survey.tree());
  if (!givesBlocks && survey.isLine()) return std::nullopt; // where peeling beats probing
  const double corners = std::exp2(context.grid().dim);
  return FactorizerProposal{corners, givesBlocks ? Route::toeplitz : Route::probing,
                            [phases, factors] { return std::make_unique<ToeplitzFactorizer>(phases, factors); }};
}

} // namespace fioinv
