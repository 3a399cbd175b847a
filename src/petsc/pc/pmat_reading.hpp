// Finds S, the matrix to invert, from Pmat. Pmat may be K, a normal matrix around K, or S itself.
#pragma once

#include "petsc/mat/normal_form.hpp"

#include <fioinv.h>

namespace fioinv {

// What the PC is used for. It decides what a square Pmat means that says nothing about itself.
enum class Use {
  unknown,
  forward,  // by LSQR, or for a question about K^H K: a Hermitian Pmat is K
  definite, // by CG or its kin: a Hermitian Pmat is S
  newton,   // by a Newton method: Pmat is a Hessian
};

struct PmatReading {
  NormalForm form;
  std::string description;                    // how Pmat was understood
  std::optional<Normal> value = std::nullopt; // if Pmat already holds S as a Normal
  bool isAmbiguous = false; // Pmat is Hermitian without being flagged so, and another use would read it otherwise
};

// The K inside a normal matrix of PETSc's or ours; null for any other Mat.
Mat forwardMatInside(Mat mat);

// Collective.
PmatReading readPmat(const MpiCommunicator &comm, Mat amat, Mat pmat, PCFIOInvPmatType declared, Use use);

} // namespace fioinv
