// The products with S that the symbol is made from. All of it is collective.
#pragma once

#include "inversion/method.hpp"
#include "inversion/symbol/parametrix.hpp"

namespace fioinv::symbol {

// Two vectors z of random signs, and y = B^H S B z.
struct Probe {
  Matrix z, y;
  double misfit = 0;              // see estimates.hpp
  bool hasTwoEigenvalues = false; // at most, as a projection with a shift has
};

// Also sets the gain of B, so that y is as long as z. Each number gives other signs. Throws if S is zero, not finite,
// not Hermitian or mostly negative.
Probe takeProbe(const SetupContext &context, Parametrix &parametrix, std::uint64_t number);

// Scales the parametrix by the known sizes of the columns of K, if there are any. That takes a product, to compare them
// with the penalty. Returns whether they vary so little that a scaled convolution plus a shift stays close to a
// convolution.
bool takeKnownDiagonal(const SetupContext &context, Parametrix &parametrix);

// Scales it so that S has the same mean on each field. Parameters in different units may differ by more than one probe
// resolves, so this takes a product for each.
void balanceFields(const SetupContext &context, const Fields &fields, Parametrix &parametrix);

} // namespace fioinv::symbol
