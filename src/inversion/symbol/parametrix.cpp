#include "inversion/symbol/parametrix.hpp"

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "core/row_scaling.hpp"
#include "inversion/symbol/tuning.hpp"

namespace fioinv::symbol {

void Parametrix::setScaling(Matrix scaling, double bypass) {
  scaling_ = std::move(scaling);
  bypass_ = bypass;
  bypassed_.clear();
  for (Index i = 0; i < scaling_.size(); ++i)
    if (scaling_(i) == 0.0) bypassed_.push_back(i);
  if (!factors_.empty()) arrangedScaling_ = factors_.front().frame->arranged(scaling_);
}

void Parametrix::multiplyScaling(const RealVector &factors) {
  setScaling(scaling_.cols() > 0 ? Matrix(factors.asDiagonal() * scaling_) : Matrix(factors.cast<Complex>()), bypass_);
}

void Parametrix::setFactor(Index place, Factor factor) {
  if (factors_.empty()) arrangedScaling_ = factor.frame->arranged(scaling_);
  factors_.resize(std::max(sizeOf(factors_), place + 1));
  factors_[place] = std::move(factor);
}

void Parametrix::mergeLastPasses() { squared_ = std::make_shared<const Cells>(factors_.back().multiplier->square()); }

double Parametrix::cost() const {
  if (factors_.empty()) return tuning::costPerScaledEntry * static_cast<double>(size_);
  double cost = squared_ ? -factors_.back().frame->cost() : 0;
  for (const Factor &factor : factors_) cost += 2 * factor.frame->cost();
  return cost;
}

double Parametrix::bytes() const {
  double bytes = static_cast<double>(sizeof(Complex)) * static_cast<double>(scaling_.cols() * size_);
  for (const Factor &factor : factors_) bytes += factor.frame->bytes();
  return bytes + (squared_ ? static_cast<double>(sizeof(float)) * factors_.back().frame->cells() : 0);
}

std::string Parametrix::describe() const {
  if (factors_.empty()) return scaling_.cols() > 0 ? "a diagonal" : "a multiple of I";
  std::string words = scaling_.cols() > 0 ? "a diagonal, then " : "";
  for (const Factor &factor : factors_)
    words += concatenate(&factor == factors_.data() ? "a symbol on " : ", then on ", factor.frame->describe());
  return words;
}

void Parametrix::apply(const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) const {
  multiply(true, true, x, y);
}

// The factors must not see the bypassed entries, or this would not be the adjoint of the other half.
void Parametrix::applyHalf(MatrixRef x) const {
  const Matrix bypassed = x(bypassed_, Eigen::all) * (gain_ * bypass_);
  x(bypassed_, Eigen::all).setZero();
  multiply(false, true, x, x);
  x(bypassed_, Eigen::all) = bypassed;
}

// The better conditioned a term is, the fewer products its logarithm takes. So each factor is a term of its own, unless
// some entries bypass the factors, and a Hermitian factor is not squared.
DeterminantParts Parametrix::determinantParts(const Communicator &comm) const {
  double ofScaling = 0;
  for (const Complex entry : scaling_.reshaped()) ofScaling += std::log(entry == 0.0 ? bypass_ : std::abs(entry));
  DeterminantParts parts{2 * (comm.sumOf(ofScaling) + static_cast<double>(size_) * std::log(gain_))};
  const bool bypasses = comm.onAnyRank(!bypassed_.empty());
  const Index together = bypasses ? sizeOf(factors_) : 1;
  for (Index first = 0; first < sizeOf(factors_); first += together) {
    Parametrix part(size_);
    if (bypasses) part.setScaling((scaling_.array() != Complex(0)).cast<Complex>(), 1);
    for (Index place = 0; place < together; ++place) part.setFactor(place, factors_[first + place]);
    const bool isHermitian = together == 1 && comm.onAllRanks(factors_[first].couplings->cols() == 0);
    const auto product = [part, isHermitian](const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) {
      part.applyHalf(y = x);
      if (!isHermitian) part.applyHalfAdjoint(y);
    };
    parts.terms.emplace_back(opaqueTerm(size_, product), isHermitian ? 2 : 1);
  }
  return parts;
}

void Parametrix::multiply(bool inward, bool outward, const ConstMatrixRef &x, MatrixRef y) const {
  const Matrix bypassed = x(bypassed_, Eigen::all) * std::pow(gain_ * bypass_, inward && outward ? 2 : 1);
  if (factors_.empty())
    multiplyByDiagonal(inward, outward, x, y);
  else
    multiplyByFactors(inward, outward, x, y);
  y(bypassed_, Eigen::all) = bypassed;
}

void Parametrix::multiplyByDiagonal(bool inward, bool outward, const ConstMatrixRef &x, MatrixRef &y) const {
  parallelForBlocks(x.rows(), tuning::entriesPerTask, [&](Index first, Index count) {
    auto to = y.middleRows(first, count);
    to = x.middleRows(first, count) * (inward && outward ? gain_ * gain_ : gain_);
    if (scaling_.cols() == 0) return;
    const auto scaling = scaling_.col(0).segment(first, count);
    if (inward) scaleRows(scaling, Op::plain, to, to);
    if (outward) scaleRows(scaling, Op::adjoint, to, to);
  });
}

// The diagonal goes with the passes of the first factor.
void Parametrix::multiplyByFactors(bool inward, bool outward, const ConstMatrixRef &x, MatrixRef &y) const {
  const bool merged = inward && outward && squared_;
  const Index apart = sizeOf(factors_) - (merged ? 1 : 0);
  const Matrix identity;
  bool started = false;
  const auto pass = [&](Index place, const Cells &multiplier, bool enters, bool leaves) {
    const Factor &factor = factors_[place];
    const CellMatrices matrices{multiplier, *factor.couplings, enters, leaves};
    enters = enters && place == 0;
    leaves = leaves && place == 0;
    factor.frame->multiply(matrices, (enters ? gain_ : 1) * (leaves ? gain_ : 1), enters ? arrangedScaling_ : identity,
                           leaves ? arrangedScaling_ : identity, started ? ConstMatrixRef(y) : x, y);
    started = true;
  };
  for (Index place = 0; inward && place < apart; ++place) pass(place, *factors_[place].multiplier, true, false);
  if (merged) pass(apart, *squared_, true, true);
  for (Index place = apart - 1; outward && place >= 0; --place) pass(place, *factors_[place].multiplier, false, true);
}

} // namespace fioinv::symbol
