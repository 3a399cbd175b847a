// Saving and loading a factorization, in the format of format.hpp.
#pragma once

#include "inversion/inverse_from_factors.hpp"

#include <string>

namespace fioinv {

// What it takes, beside the factors, to apply them and to recognize their operator.
struct FactorizationFacts {
  Grid grid;
  Basis basis = Basis::native;
  double scale = 1;
  double shift = 0;
  double tolerance = 0; // that the factorization was asked for
  double mismatch = 0;  // that it reached
};

struct SavedFactorization {
  FactorizationFacts facts;
  FactoredInverse factors;
};

// Collective. Rank 0 takes the blocks a few at a time, and writes path.part-*, which it then renames. So a full disk or
// a crash leaves an earlier file whole.
void saveFactorization(const Communicator &comm, const std::string &path, const FactorizationFacts &facts,
                       const FactoredInverse &factors);

// Collective. Each rank reads its share of the blocks. Refuses, with the reason, a file that is foreign, newer,
// truncated or corrupt, or that is for another number of unknowns.
SavedFactorization loadFactorization(const Communicator &comm, const std::string &path, Index unknowns);

} // namespace fioinv
