// The error bars of a PC: whether they use factors, and the most accurate S to which they can refer.
#pragma once

#include "inversion/posterior/posterior.hpp"
#include "petsc/any_mat.hpp"

namespace fioinv {

struct ErrorBarState {
  double tolerance = 1e-3;
  Owned<Mat> accurateOperator;

  std::unique_ptr<posterior::Posterior> posterior; // refers to the G of the setup whose number is `setup`
  Index setup = 0;
  MatStamp accurateStamp;
  Index lastProducts = 0;
};

// All are collective.
bool errorBarsUseFactors(PC pc);
posterior::Posterior &requirePosterior(PC pc); // sets the PC up with factors or without, as that says

// The diagonal of A S^-1 A^H and its errors, in the layout of the rows of A. A null A is I.
std::pair<Scalars, Scalars> posteriorVariances(PC pc, Mat observed, std::optional<Index> samples, std::uint64_t seed);

} // namespace fioinv
