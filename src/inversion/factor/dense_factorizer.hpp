// Dense Cholesky of S, from one product a column. It keeps S when that is small.
#pragma once

#include "inversion/factor/factorizer.hpp"

namespace fioinv {

std::unique_ptr<Factorizer> makeDenseFactorizer(Basis basis);

} // namespace fioinv
