// The table of the ways to factor S, and the choice among them by cost. It rests on counts of products alone, and not
// on the tolerance, so that a looser one never leads to a dearer way.
#pragma once

#include "inversion/factorizer.hpp"
#include "inversion/survey.hpp"

namespace fioinv {

struct FactorizerProposal {
  // The products with S that it takes to learn S. It is infinite when the way does not suit S, or cannot beat the best
  // proposal so far.
  double cost = HUGE_VAL;
  Route route = Route::dense;
  std::function<std::unique_ptr<Factorizer>()> make = {};
};

// Collective. A proposer may stop looking once it cannot beat the cost of the best so far.
using FactorizerProposer = FactorizerProposal(Survey &survey, double bestCost);

FactorizerProposal chooseFactorizer(Survey &survey); // collective

} // namespace fioinv
