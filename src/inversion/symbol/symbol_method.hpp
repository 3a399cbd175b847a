// A rough inverse from the symbol of S, for about eight products and O(N log N) other work.
//
// By the paper's Proposition 1, S is a pseudodifferential operator: near each position x and frequency k it multiplies
// by a number s(x, k). Dividing by that number gives a parametrix (parametrix.hpp). Starting from B = I, each round
// applies B^H S B to two vectors of white noise, reads what is left of the symbol from their spectrograms
// (estimates.hpp), and divides B by its root. Where S has changed, the rounds start from the last B.
#pragma once

#include "inversion/methods.hpp"

namespace fioinv {

std::vector<Offer> offersOfSymbol(const Normal &normal, const InversionSettings &settings);
std::unique_ptr<Method> makeSymbolMethod();

} // namespace fioinv
