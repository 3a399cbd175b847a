// S as the preconditioner has found it: the value to invert, and the Mats from which it came.
#pragma once

#include "petsc/pc/pmat_reading.hpp"
#include "petsc/pc/settings.hpp"

namespace fioinv {

// Everything but the accessors is collective.
class NormalSystem {
public:
  // Builds the butterfly of an FIO Mat if need be. The DM is the PC's, and may be null.
  NormalSystem(const MpiCommunicator &comm, Mat amat, Mat pmat, DM dm, const PcSettings &settings, Use use);

  const PmatReading &reading() const { return reading_; }
  const NormalForm &form() const { return reading_.form; }
  const Normal &normal() const { return normal_; }
  const Unknowns &unknowns() const { return normal_.unknowns(); }
  // As far as PETSc knows: K^H diag(w) K with its unknowns, and lambda R.
  bool hasSameGram(const NormalSystem &other) const;
  bool hasSameRegularizer(const NormalSystem &other) const;
  bool mayChangeUnseen() const; // it has a part whose data PETSc does not watch

private:
  Normal onFoundUnknowns(const Normal &given, const std::vector<DM> &dms, const PcSettings &settings) const;

  const MpiCommunicator *comm_;
  PmatReading reading_;
  MatStamp stamp_;
  MatStamp regularizerStamp_;
  Normal normal_;
};

} // namespace fioinv
