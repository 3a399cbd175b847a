// The ends of the spectrum of a Hermitian operator, from a few products. Setup needs them only roughly, and needs them
// below the PETSc layer; the estimates that users ask for come from SLEPc.
#pragma once

#include "core/communicator.hpp"
#include "core/operator.hpp"

namespace fioinv {

class Lanczos {
public:
  Lanczos(const Communicator &comm, const HermitianOperator &target);

  // Collective. False once the Krylov space is exhausted, and the ends are exact.
  bool step();

  double lowest() const { return ritzValues_(0); }
  double highest() const { return ritzValues_(ritzValues_.size() - 1); }

private:
  const Communicator &comm_;
  const HermitianOperator &target_;
  Matrix previous_;
  Matrix current_;
  std::vector<double> diagonal_;
  std::vector<double> offDiagonal_;
  RealVector ritzValues_;
};

// The lowest and the highest Ritz value after at most so many steps. Collective.
std::pair<double, double> spectrumEnds(const Communicator &comm, const HermitianOperator &target, int steps);

} // namespace fioinv
