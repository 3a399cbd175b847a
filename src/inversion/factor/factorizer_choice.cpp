#include "inversion/factor/factorizer_choice.hpp"

#include "hif/projection/projection.hpp"
#include "inversion/factor/dense_factorizer.hpp"
#include "inversion/factor/hmatrix_factorizer.hpp"
#include "inversion/factor/probing_factorizer.hpp"
#include "inversion/factor/toeplitz_factorizer.hpp"

namespace fioinv {
namespace {

// The first of these that suits S competes with dense Cholesky. The later ones are not asked, since asking takes
// products. Unless S is incompressible one always suits it: the third on a line, and the fourth elsewhere.
constexpr std::array<FactorizerProposer *, 4> compressingFactorizers{
    proposeHMatrix,       // a smooth kernel, or a far block of low rank
    proposeToeplitz,      // K^H K of a nonuniform FFT, by projection from its entries
    proposeHMatrixOnLine, // a far block of high rank, in 1D
    proposeProbing,       // anything else, by projection from products
};

} // namespace

FactorizerProposal chooseFactorizer(Survey &survey) {
  const SetupContext &context = survey.context();
  const Index size = context.size();
  FactorizerProposal dense{static_cast<double>(size), Route::dense,
                           [&survey] { return makeDenseFactorizer(survey.defaultBasis()); }};
  if (survey.tree().leafLevel() == 0 && !basisOfKernel(context.gram())) return dense;

  const bool denseFits = isAffordableRoot(context.comm, size, context.budget);
  for (FactorizerProposer *propose : compressingFactorizers)
    if (const std::optional<FactorizerProposal> proposal = propose(survey))
      return denseFits && dense.products < proposal->products ? dense : *proposal;
  if (!denseFits) failAsIncompressible(size, size, context.budget);
  return dense;
}

} // namespace fioinv
