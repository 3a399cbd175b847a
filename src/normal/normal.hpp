// S = K^H W K + lambda R + shift I as one immutable value. The Mat owns it, and the KSP and the PC multiply through it.
// Copies are cheap and share their terms.
#pragma once

#include "core/normal_structure.hpp"
#include "normal/terms.hpp"
#include "normal/unknowns.hpp"

namespace fioinv {

// K^H W K, or any semidefinite matrix in its place, with what is known about it.
struct Gram {
  Term product;
  double productError = 0; // the relative error of K, or 0 if it is not known
  std::optional<NormalStructure> known = std::nullopt;
  // May be empty. Gives the same K^H W K with K rebuilt to this tolerance, or to the least that rounding allows, within
  // so many bytes. This one stays as it is. Collective.
  std::function<Gram(double tolerance, double budget)> withTolerance = {};
  // May be empty. Gives the product as convolutions, or null if they are not quicker. They belong to another fit of K
  // within the product error, and are exact for that fit to this relative accuracy. Collective.
  std::function<Term(double accuracy)> quicker = {};
  double cost = 0; // of a product, as in Proposal::cost; 0 if it is not known
  // May be empty. The factors by which the columns of K are known to be scaled, for this rank's entries and up to a
  // constant: coil maps, a prior, or the root of a stored diagonal. Collective.
  std::function<Eigen::VectorXcd()> columnScales = {};
  double setupBytes = 0; // by which this rank's resident memory grew as the product was made; see MemoryWatch

  // With this change made to its product, and to those that withTolerance and quicker give.
  Gram transformed(const std::function<Term(Term)> &change) const;
  Gram scaled(double factor) const;
};

// lambda R + shift I
struct Penalty {
  Term regularizer = nullptr; // semidefinite; null if there is none
  double lambda = 0;
  double shift = 0;

  bool hasRegularizer() const { return regularizer != nullptr && lambda != 0; }
  bool vanishes() const { return !hasRegularizer() && shift == 0; }
  void addTo(const ConstMatrixRef &x, MatrixRef y, Precision precision) const;
};

class Normal final : public HermitianOperator {
public:
  // The terms act on the entries of the unknowns.
  Normal(std::shared_ptr<const Unknowns> unknowns, Gram gram, Penalty penalty = {})
      : unknowns_(std::move(unknowns)), gram_(std::make_shared<const Gram>(std::move(gram))),
        penalty_(std::move(penalty)) {}

  const Unknowns &unknowns() const { return *unknowns_; }
  const Grid &grid() const { return unknowns_->grid(); }
  const Gram &gram() const { return *gram_; }
  const Penalty &penalty() const { return penalty_; }

  Index size() const override { return unknowns_->places().size(); }
  bool isReal() const override;
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override;

  Normal withGram(Gram gram) const { return {unknowns_, std::move(gram), penalty_}; }
  Normal withPenalty(double lambda, double shift) const;
  Normal penaltyAlone() const; // the penalty as the Gram term, with no other
  // Re(S), which is S for unknowns that are real. The communicator must outlive the result.
  Normal realPart(const Communicator &comm) const;
  // The same matrix on other Unknowns, which may give the caller's scalars another grid, order or pairing into complex
  // entries. Only a matrix that is linear over the complex numbers may be paired. The communicator must outlive the
  // result.
  Normal on(const Communicator &comm, std::shared_ptr<const Unknowns> unknowns) const;

private:
  std::shared_ptr<const Unknowns> unknowns_;
  std::shared_ptr<const Gram> gram_;
  Penalty penalty_;
};

} // namespace fioinv
