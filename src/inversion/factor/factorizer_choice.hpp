// The choice of a factorizer for S. It rests on counts of products alone, and not on the tolerance, so that a looser
// tolerance never leads to a dearer factorizer.
#pragma once

#include "inversion/factor/factorizer.hpp"
#include "inversion/factor/survey.hpp"

namespace fioinv {

struct FactorizerProposal {
  double products = 0; // with S, to read it
  Route route = Route::dense;
  std::function<std::unique_ptr<Factorizer>()> make = {};
};

// Nothing if the factorizer does not suit S. Collective.
using FactorizerProposer = std::optional<FactorizerProposal>(Survey &survey);

FactorizerProposal chooseFactorizer(Survey &survey); // collective

} // namespace fioinv
