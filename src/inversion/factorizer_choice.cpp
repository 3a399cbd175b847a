#include "inversion/factorizer_choice.hpp"

#include "hif/projection/projection.hpp"
#include "inversion/dense_factorizer.hpp"
#include "inversion/hmatrix_factorizer.hpp"
#include "inversion/probing_factorizer.hpp"
#include "inversion/toeplitz_factorizer.hpp"

namespace fioinv {
namespace {

// In the order in which they are asked. Of two that cost the same, the earlier wins.
constexpr std::array<FactorizerProposer *, 5> factorizers{
    proposeHMatrix,       // a smooth kernel, or a far block of low rank
    proposeToeplitz,      // K^H K of a nonuniform FFT, by projection from its entries
    proposeHMatrixOnLine, // a far block of high rank, in 1D
    proposeProbing,       // anything large, by projection from products
    proposeDense,         // anything small
};

} // namespace

// Unless S is incompressible, one always offers itself: the third on a line, and the fourth elsewhere.
FactorizerProposal chooseFactorizer(Survey &survey) {
  const SetupContext &context = survey.context();
  const Index size = context.size();
  const bool isOneLeaf = survey.tree().leafLevel() == 0;
  if (isOneLeaf && !basisOfKernel(context.gram()))
    return {static_cast<double>(size), Route::dense, [&survey] { return makeDenseFactorizer(survey.plainestBasis()); }};
  FactorizerProposal best;
  for (FactorizerProposer *propose : factorizers)
    if (FactorizerProposal proposal = propose(survey, best.cost); proposal.cost < best.cost) best = std::move(proposal);
  if (!best.make) failAsIncompressible(size, size, context.budget);
  return best;
}

} // namespace fioinv
