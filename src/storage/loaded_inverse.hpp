// From a file to an inverse that is known to belong to S.
#pragma once

#include "inversion/inverter.hpp"
#include "storage/factorization_file.hpp"

namespace fioinv {

// The one number that a file holds for the penalty: lambda or the shift if there is only one, and otherwise 1.
double savedShiftOf(const Penalty &penalty);

struct LoadedInverse {
  FactorizationFacts facts;
  std::unique_ptr<ApproximateInverse> inverse;
  double mismatch = 0; // with this S
};

// Refuses a file that was made for another penalty or another operator. The observer must have run(). Collective.
LoadedInverse loadInverse(const Communicator &comm, const std::string &path, const Normal &normal,
                          const SetupObserver &observer);

} // namespace fioinv
