// What white noise z and its image y = A z tell about a Hermitian A, as a frame sees them. Where A acts as a
// multiplication by a symbol s, the spectrogram of y is s^2 times that of z. All of it is collective.
//
// The misfit of a model is |z|^2 |y|^2 / (z^H y)^2 - 1 after the model has been divided out: 0 if it is exact, and
// about the variance of the eigenvalues that are left over their squared mean. The coherence is 1 / (1 + misfit).
#pragma once

#include "inversion/symbol/gabor_frame.hpp"

namespace fioinv::symbol {

// The symbol that a spectrogram shows.
class SymbolEstimate {
public:
  SymbolEstimate(const Communicator &comm, Spectrogram spectrogram);

  double misfit() const { return misfit_; }     // that would be left if A were divided by it
  double variance() const { return variance_; } // of its logarithm
  // The multiplier times s^(-step / 2), with its geometric mean kept so that it never drifts out of range. Null
  // stands for 1.
  Cells correct(const Cells *multiplier, double step) const;

  const Spectrogram &spectrogram() const { return spectrogram_; }

private:
  const Communicator *comm_;
  Spectrogram spectrogram_;
  Cells logarithm_;
  double mean_ = 0;
  double misfit_ = 0;
  double variance_ = 0;
};

// The cells of a frame, ranked from those where a multiplier is largest, and so S weakest, to those where S is
// strongest. A place in that ranking is a share of phase space, from 0 to 1.
class Ranking {
public:
  Ranking(const Communicator &comm, const Cells &multiplier, const Spectrogram &spectrogram);

  double multiplierAt(double place) const;
  double coherenceBetween(double first, double end) const;
  double meanSymbol() const; // of 1 / multiplier^2

private:
  static constexpr Index levels = 256;
  Eigen::Array3d sumsBelow(double place, double *level = nullptr) const;

  double largest_, step_; // of the multiplier's logarithm
  Eigen::Array<double, 3, levels> sums_;
};

Spectrogram pointwiseSpectrogram(const Matrix &z, const Matrix &y); // for V = I; not collective

// An estimate of the diagonal of A from the two columns of y, entry by entry. The more the columns disagree, the more
// it is shrunk towards a constant.
struct DiagonalEstimate {
  DiagonalEstimate(const Communicator &comm, const ConstMatrixRef &y);

  RealVector correction; // about diag(A)^-1/2, up to a constant
  double variance = 0;   // of the logarithm of diag(A), without that of the noise
  bool isExact = false;  // A is diagonal
};

} // namespace fioinv::symbol
