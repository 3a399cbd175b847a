#pragma once

#include "common/problem.hpp"

namespace examples {

// The diagonal of K^H K + lambda I as a sparse Mat, by the cheapest way that the kind of operator allows.
OwnedMat normalDiagonal(const Problem &problem, double lambda);

} // namespace examples
