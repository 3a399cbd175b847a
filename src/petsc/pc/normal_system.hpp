// S as the preconditioner has read it: the Normal to invert, and the Mats from which it came.
#pragma once

#include "petsc/pc/geometry.hpp"
#include "petsc/pc/pmat_reading.hpp"

namespace fioinv {

// The Mat that the PC is built from goes by the name of Pmat, even where PCSetUseAmat() makes it Amat.
struct Operators {
  Mat amat = nullptr;
  Mat pmat = nullptr;
  DM dm = nullptr; // the PC's; it may be null, as may the next
  DM dmOfVectors = nullptr;
};

// Everything but the accessors is collective.
class NormalSystem {
public:
  // Builds the butterfly of an FIO Mat if need be.
  NormalSystem(const MpiCommunicator &comm, const Operators &operators, const PcSettings &settings, Use use);

  const PmatReading &reading() const { return reading_; }
  const NormalForm &form() const { return reading_.form; }
  const Normal &normal() const { return normal_; }
  const Unknowns &unknowns() const { return normal_.unknowns(); }
  GridSource gridSource() const { return gridSource_; }
  // As far as PETSc knows: K^H diag(w) K with its unknowns, and lambda R.
  bool hasSameGram(const NormalSystem &other) const;
  bool hasSameRegularizer(const NormalSystem &other) const;
  bool mayChangeUnseen() const; // it has a part whose data PETSc does not watch

private:
  Normal onFoundUnknowns(const Normal &given, const Operators &operators, const PcSettings &settings);

  const MpiCommunicator *comm_;
  PmatReading reading_;
  MatStamp stamp_;
  MatStamp regularizerStamp_;
  GridSource gridSource_ = GridSource::none;
  Normal normal_;
};

} // namespace fioinv
