// Whether S is applied as convolutions, or as the pair: a product with K and then one with its adjoint.
//
// K is known to a tolerance t. With the pair, the errors of S and of K^H b are those of one and the same K, and a
// solution is off by at most about t sqrt(cond S). Convolutions do not share the error of the K in K^H b, and the
// difference can grow by cond S. So they serve only if that difference, which is measured, leaves the bound intact, or
// if the right-hand side comes from FioGram::matchingAdjoint().
//
// The measurement is a trial on two vectors x, noise and about the top eigenvector. The difference d of the two
// products must be within a few tolerances, or the fit has missed a feature of K. For data b = K x the solution would
// then move by S^-1 d, which some steps of CG on the convolutions bound from above. The convolutions themselves are
// accurate to the smaller of t / sqrt(cond S) and 0.1 / cond S, so their own error neither shows in a solution nor
// makes S indefinite.
#pragma once

#include "normal/fio_gram.hpp"

namespace fioinv {

enum class ProductType { automatic, pair, convolution };

struct ProductSettings {
  ProductType type = ProductType::automatic;
  bool formsRightHandSides = false; // the owner of S forms all of them
};

struct ProductChoice {
  Gram gram;
  std::shared_ptr<const Convolution> convolution = nullptr; // null for the pair
  bool needsMatchingAdjoint = false;
  std::string reason = {};
};

// It depends on the penalty, since the condition number does. Throws if convolutions are asked for and cannot be had.
// Collective.
ProductChoice chooseProduct(const FioGram &gram, const Penalty &penalty, const ProductSettings &settings);

[[noreturn]] void refuseConvolution(const std::string &reason);

} // namespace fioinv
