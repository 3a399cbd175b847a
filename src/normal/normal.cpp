#include "normal/normal.hpp"

namespace fioinv {

Gram Gram::transformed(const std::function<Term(Term)> &change) const {
  Gram result{change(product), productError, known, {}, {}, cost, columnScales, setupBytes};
  if (withTolerance)
    result.withTolerance = [change, rebuild = withTolerance](double error, double budget) {
      return rebuild(error, budget).transformed(change);
    };
  if (quicker)
    result.quicker = [change, build = quicker](double accuracy) {
      const Term term = build(accuracy);
      return term ? change(term) : nullptr;
    };
  return result;
}

Gram Gram::scaled(double factor) const {
  Gram result = transformed([factor](Term term) { return scaledTerm(std::move(term), factor); });
  if (result.known) result.known->factor *= factor;
  return result;
}

void Penalty::addTo(const ConstMatrixRef &x, MatrixRef y, Precision precision) const {
  if (shift != 0) y += shift * x;
  if (!hasRegularizer()) return;
  Matrix image(x.rows(), x.cols());
  regularizer->apply(x, image, precision);
  y += lambda * image;
}

bool Normal::isReal() const {
  return gram_->product->isReal() && (!penalty_.hasRegularizer() || penalty_.regularizer->isReal());
}

void Normal::apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const {
  gram_->product->apply(x, y, precision);
  penalty_.addTo(x, y, precision);
}

Normal Normal::withPenalty(double lambda, double shift) const {
  Normal result = *this;
  result.penalty_.lambda = lambda;
  result.penalty_.shift = shift;
  return result;
}

Normal Normal::penaltyAlone() const {
  const auto product = [penalty = penalty_](const ConstMatrixRef &x, MatrixRef y, Precision precision) {
    y.setZero();
    penalty.addTo(x, y, precision);
  };
  return {unknowns_, {opaqueTerm(size(), product, isReal())}};
}

// The entries of Re(S) are not those of the kernel, and the phases of the columns cannot be factored out of it.
Normal Normal::realPart(const Communicator &comm) const {
  const auto real = [&comm](const Term &term) { return term ? realPartOf(comm, term) : nullptr; };
  Gram gram = gram_->transformed(real);
  if (gram.known) gram.known->smoothKernel = nullptr;
  if (gram.known && gram.known->columnFactors)
    gram.known->columnFactors = [count = unknowns_->localEntries()] { return Eigen::VectorXcd::Ones(count); };
  if (gram.columnScales)
    gram.columnScales = [scales = gram.columnScales] { return Eigen::VectorXcd(scales().cwiseAbs()); };
  return {unknowns_, std::move(gram), {real(penalty_.regularizer), penalty_.lambda, penalty_.shift}};
}

Normal Normal::on(const Communicator &comm, std::shared_ptr<const Unknowns> unknowns) const {
  const bool sameEntries =
      unknowns->kind() == unknowns_->kind() && !unknowns->isReordered() && !unknowns_->isReordered();
  const auto carried = [&comm, sameEntries, from = unknowns_, to = unknowns](Term term) -> Term {
    if (sameEntries || term == nullptr) return term;
    const auto product = [from, to, term](const ConstMatrixRef &x, MatrixRef y, Precision precision) {
      const Matrix entries = from->toEntries(to->toScalars(x));
      Matrix image(entries.rows(), entries.cols());
      term->apply(entries, image, precision);
      y = to->toEntries(from->toScalars(image));
    };
    // A term of real scalars is a real matrix of those, but not of their pairs.
    const bool isReal = term->isReal() && to->kind() != EntryKind::realScalar && to->kind() == from->kind();
    const Term moved = opaqueTerm(to->places().size(), product, isReal);
    return to->kind() == EntryKind::realScalar ? realPartOf(comm, moved) : moved;
  };
  Gram gram = gram_->transformed(carried);
  if (!sameEntries || !(unknowns->places() == unknowns_->places())) gram.known.reset();
  if (!sameEntries) gram.withTolerance = nullptr;
  if (!sameEntries && gram.columnScales)
    gram.columnScales = [scales = gram.columnScales, from = unknowns_, to = unknowns] {
      const Matrix moduli = Complex(1, 1) * scales().cwiseAbs(); // for both scalars of a pair
      return Eigen::VectorXcd(to->toEntries(from->toScalars(moduli)).cwiseAbs());
    };
  return {std::move(unknowns), std::move(gram), {carried(penalty_.regularizer), penalty_.lambda, penalty_.shift}};
}

} // namespace fioinv
