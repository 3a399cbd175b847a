// From a file to an inverse that is known to belong to S.
#pragma once

#include "inversion/inverter.hpp"
#include "storage/factorization_file.hpp"

namespace fioinv {

// The one number that a file holds for the penalty: lambda plus the shift.
double savedShiftOf(const Penalty &penalty);

struct LoadedInverse {
  FactorizationFacts facts;
  std::unique_ptr<InverseFromFactors> inverse;
  double mismatch = 0; // with this S
};

// Refuses a file that was made for another penalty, or whose G has a clearly larger mismatch with this S than the file
// records. An S that differs by less is accepted, since G serves it as well. The observer must have run(). Collective.
LoadedInverse loadInverse(const Communicator &comm, const std::string &path, const Normal &normal,
                          const SetupObserver &observer);

} // namespace fioinv
