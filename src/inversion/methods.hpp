// The table of the methods of inversion, and the choice among them by cost. It rests on counts of products alone, and
// not on the tolerance, so that a looser one never leads to a dearer method.
//
// To add a method, give it a subclass of Method and a MethodProposer, and add a row to the table in methods.cpp.
#pragma once

#include "inversion/survey.hpp"

namespace fioinv {

struct MethodProposal {
  // The products with S that it takes to learn S. It is infinite when the method does not suit S, or cannot beat the
  // best proposal so far.
  double cost = HUGE_VAL;
  std::function<std::unique_ptr<Method>()> make = {};
};

// Collective. A method may stop looking once it cannot beat the cost of the best so far.
using MethodProposer = MethodProposal(Survey &survey, double bestCost);

std::unique_ptr<Method> chooseMethod(const SetupContext &context); // collective

} // namespace fioinv
