#include "inversion/lanczos.hpp"

#include "core/decompositions.hpp"
#include "core/layout.hpp"
#include "core/norms.hpp"
#include "core/random.hpp"
#include "inversion/spectrum.hpp"
#include "inversion/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {

Lanczos::Lanczos(const Communicator &comm, const HermitianOperator &target) : comm_(comm), target_(target) {
  constexpr std::uint64_t key = 0x1a2c;
  const Layout layout = Layout::even(comm, target.size());
  current_ = randomMatrix(layout.localSize(), 1, key, target.isReal(), layout.first());
  current_ *= 1 / finiteNorm(comm, current_);
}

bool Lanczos::step() {
  Matrix next(current_.rows(), 1);
  target_.apply(current_, next, Precision::float64);
  if (!offDiagonal_.empty()) next -= offDiagonal_.back() * previous_;
  const Complex alpha = innerProduct(comm_, current_, next);
  next -= alpha * current_;
  const double beta = finiteNorm(comm_, next);

  diagonal_.push_back(alpha.real());
  const Eigen::Map<const RealVector> diagonal(diagonal_.data(), sizeOf(diagonal_));
  const Eigen::Map<const RealVector> offDiagonal(offDiagonal_.data(), sizeOf(offDiagonal_));
  const double unit = std::max({diagonal.cwiseAbs().maxCoeff(), beta, 1e-305});
  ritzValues_ = unit * tridiagonalEigenvalues(diagonal / unit, offDiagonal / unit);

  if (beta <= tuning::lanczosBreakdown * unit || sizeOf(diagonal_) == target_.size()) return false;
  offDiagonal_.push_back(beta);
  previous_ = std::move(current_);
  current_ = next * (1 / beta);
  return true;
}

std::pair<double, double> spectrumEnds(const Communicator &comm, const HermitianOperator &target, int steps) {
  Lanczos lanczos(comm, target);
  for (int step = 0; step < steps && lanczos.step(); ++step) {
  }
  return {lanczos.lowest(), lanczos.highest()};
}

} // namespace fioinv
