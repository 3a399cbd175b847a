// The paper's method: the H-matrix of S, from the kernel where it is known and otherwise by peeling, and then HIF.
// It keeps the H-matrix unless that is large and there is no penalty.
#pragma once

#include "inversion/factor/factorizer_choice.hpp"

namespace fioinv {

FactorizerProposer proposeHMatrix;
// The same on a line whose far block has a high rank, where it takes more probes to know the cost.
FactorizerProposer proposeHMatrixOnLine;

} // namespace fioinv
