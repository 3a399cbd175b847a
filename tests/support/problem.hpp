// S from operators that a test owns, and its factorization.
#pragma once

#include "inversion/inverse_from_factors.hpp"
#include "inversion/inverter.hpp"

namespace fioinv::testing {

struct NormalProblem {
  const HermitianOperator *normal = nullptr;
  Grid grid;
  double productError = 0;
  std::optional<NormalStructure> known;
  std::function<Gram(double productError, double budget)> withTolerance = {};
  const HermitianOperator *regularizer = nullptr; // null for I

  // With this multiple of the regularizer. The inverter does not ask for the local size.
  Normal with(double multiple) const {
    return {std::make_shared<Unknowns>(grid, 0),
            {borrowed(*normal), productError, known, withTolerance},
            regularizer != nullptr ? Penalty{borrowed(*regularizer), multiple, 0} : Penalty{nullptr, 0, multiple}};
  }
};

// For an S that only a factorization can invert.
class Factoring : public Inverter {
public:
  using Inverter::Inverter;

  InverseFromFactors factor(const NormalProblem &problem, double multiple, const InversionSettings &settings,
                            const SetupObserver &observer) {
    return std::move(dynamic_cast<InverseFromFactors &>(*invert(problem.with(multiple), settings, observer)));
  }
};

} // namespace fioinv::testing
