#include "inversion/projected_factorizer.hpp"

#include "hif/projection/projection.hpp"
#include "inversion/probing_factorizer.hpp"

#include <algorithm>

namespace fioinv {
namespace {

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

class ToeplitzFactorizer final : public Factorizer {
public:
  explicit ToeplitzFactorizer(FourierPhases phases) : basis_{Basis::fourier, std::move(phases)} {
    basis_.phases.centred = true;
  }

  Basis basis() const override { return Basis::fourier; }
  std::optional<FactoredInverse> factor(const SetupContext &context, const Attempt &attempt) override {
    if (attempt.retries >= 2) isExact_ = false; // two misses suggest that S is only nearly Toeplitz
    if (context.penalty().hasRegularizer() || !isExact_) return factorByProbing(context, basis_, attempt);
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
    if (!isExact_) return factorByProbing(context, basis_, attempt);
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

} // namespace fioinv
