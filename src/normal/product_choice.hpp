// Whether S is applied as the pair or as convolutions.
//
// K is known to a tolerance t. With the pair, the errors of S and of K^H b are those of one and the same K, and a
// solution is off by at most about t sqrt(cond S). Convolutions lack the error that K^H b has, and the difference can
// grow by cond S. So they serve only if that difference, which is measured, leaves the bound intact, or if the
// right-hand side comes from FioGram::matchingAdjoint().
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
