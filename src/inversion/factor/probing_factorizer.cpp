#include "inversion/factor/probing_factorizer.hpp"

#include "hif/projection/projection.hpp"
#include "inversion/factor/setup_products.hpp"

namespace fioinv {
namespace {

class ProbingFactorizer final : public Factorizer {
public:
  explicit ProbingFactorizer(PhasedBasis basis) : basis_(std::move(basis)) {}

  Basis basis() const override { return basis_.kind; }
  std::optional<FactoredInverse> factor(const SetupContext &context, const Attempt &attempt) override {
    return factorByProbing(context, basis_, attempt);
  }

private:
  PhasedBasis basis_;
};

} // namespace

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

std::optional<FactoredInverse> factorByProbing(const SetupContext &context, const PhasedBasis &basis,
                                               const Attempt &attempt) {
  reportRoute(context,
              concatenate("compressing S by projection in the ", nameOfBasis(basis.kind), " basis, from products"), 0);
  Gram gram;
  context.run(SetupStep::peel,
              [&] { gram = gramForAttempt(context, attempt, rebuildForSpeed(context.gram(), attempt)); });
  return projectInBasis(context, gram, basis, context.tree(), *makeProbedBlocks(), attempt);
}

// The cells of one colour share their probes, so it beats dense Cholesky from a certain number of cells on.
std::optional<FactorizerProposal> proposeProbing(Survey &survey) {
  if (survey.isLine()) return std::nullopt;
  const BoxTree &tree = survey.tree();
  const Index size = tree.unknownCount();
  if (survey.isIncompressible()) {
    // With a memory budget from the user, it tries even so, unless the rank seen so far already exceeds the budget or
    // dense Cholesky fits.
    const SetupContext &context = survey.context();
    const auto leastRoot = static_cast<Index>(std::exp2(tree.splitAxes()) * survey.farBlock().stableRank());
    if (!context.budget.isGivenByUser || isAffordableRoot(context.comm, size, context.budget) ||
        !isAffordableRoot(context.comm, leastRoot, context.budget, 0, Precision::float32))
      return std::nullopt;
  }
  const auto share = static_cast<double>(makeProbedBlocks()->fewestCells(tree, size)) /
                     static_cast<double>(tree.boxes(tree.leafLevel()).size());
  return FactorizerProposal{share * static_cast<double>(size), Route::probing,
                            [&survey] { return std::make_unique<ProbingFactorizer>(survey.bestBasis()); }};
}

} // namespace fioinv
