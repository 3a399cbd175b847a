#include "normal/terms.hpp"

namespace fioinv {
namespace {

class OpaqueTerm final : public HermitianOperator {
public:
  OpaqueTerm(Index size, TermProduct product, bool isReal) : size_(size), product_(std::move(product)), real_(isReal) {}

  Index size() const override { return size_; }
  bool isReal() const override { return real_; }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override { product_(x, y, precision); }

private:
  Index size_;
  TermProduct product_;
  bool real_;
};

} // namespace

Term opaqueTerm(Index size, TermProduct product, bool isReal) {
  return std::make_shared<OpaqueTerm>(size, std::move(product), isReal);
}

Term scaledTerm(Term term, double factor) {
  if (factor == 1) return term;
  const auto product = [term, factor](const ConstMatrixRef &x, MatrixRef y, Precision precision) {
    term->apply(x, y, precision);
    y *= factor;
  };
  return opaqueTerm(term->size(), product, term->isReal());
}

Term realPartOf(const Communicator &comm, Term term) {
  if (term->isReal()) return term;
  const auto product = [&comm, term](const ConstMatrixRef &x, MatrixRef y, Precision precision) {
    if (comm.onAllRanks((x.imag().array() == 0).all())) {
      term->apply(x, y, precision);
      y.imag().setZero();
      return;
    }
    Matrix image(x.rows(), x.cols());
    term->apply(x.real().cast<Complex>(), y, precision);
    term->apply(x.imag().cast<Complex>(), image, precision);
    y.imag() = image.real();
  };
  return opaqueTerm(term->size(), product, true);
}

} // namespace fioinv
