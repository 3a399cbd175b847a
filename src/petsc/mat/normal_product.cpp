// The products of the Mat of MatCreateFIONormal(), and the value of S that it keeps for them.
#include "core/memory_watch.hpp"
#include "petsc/mat/fio_matrix.hpp"
#include "petsc/mat/normal_matrix.hpp"
#include "petsc/option_names.hpp"
#include "petsc/package.hpp"

namespace fioinv {

Normal NormalMatrix::value() const {
  const NormalForm scaled = form();
  const Normal &unscaled = prepared().value;
  return unscaled.withGram(unscaled.gram().scaled(scaled.factor)).withPenalty(scaled.lambda, scaled.shift);
}

const NormalMatrix::Prepared &NormalMatrix::prepared() const {
  // The choice of product may rely on the penalty only if that is known to be semidefinite.
  NormalForm form = unscaled_;
  form.lambda = isPlain() ? PetscRealPart(regularizerWeight_) : 0;
  form.shift = isPlain() ? PetscRealPart(scaling().shift / scaling().factor) : 0;
  const FioMatrix *fio = fioMatrixOf(forward());
  const ForwardKey ofForward{stampOf(forward()), fio != nullptr ? fio->settings().budgetMegabytes : 0};
  const std::tuple key{ofForward, stampOf(regularizer()), form.lambda, form.shift};
  if (comm().onAllRanks(prepared_ && prepared_->key == key)) return *prepared_;

  prepared_.reset();
  if (comm().onAnyRank(!fioGram_ || keyOfFioGram_ != ofForward)) {
    fioGram_.reset();
    fioGram_ = form.fioGram();
    keyOfFioGram_ = ofForward;
  }
  Normal value = form.value(fioGram_.get());
  const char *opaque =
      "K is not an FIO Mat, or has another Mat added, or it or the weights treat real and imaginary parts differently";
  if (!fioGram_ && productSettings_.type == ProductType::convolution) refuseConvolution(opaque);
  const LoggedEvent event(Event::normalSetUp);
  const double before = residentBytes();
  ProductChoice choice = fioGram_ ? chooseProduct(*fioGram_, value.penalty(), productSettings_)
                                  : ProductChoice{value.gram(), nullptr, false, opaque};
  choice.gram.setupBytes = std::max(0.0, residentBytes() - before);
  value = value.withGram(choice.gram);
  if (hasRealUnknowns()) value = value.realPart(form.source.comm());
  prepared_ = std::make_shared<Prepared>(Prepared{key, std::move(choice), std::move(value)});
  return *prepared_;
}

void NormalMatrix::formRightHandSide(Vec data, Vec prior, Vec rhs) const {
  valuesInLayout(false, "rhs", rhs);
  if (scaling().left || scaling().right)
    fail(Cause::unsupported, "After MatDiagonalScale(), S is no longer K^H diag(w) K + lambda R. Scale K instead");
  const Scalars weighted = unscaled_.weigh(valuesInLayout(true, "b", data));
  const bool mayMatch = productSettings_.formsRightHandSides || productSettings_.type == ProductType::convolution;
  Scalars sum =
      mayMatch && prepared().choice.needsMatchingAdjoint
          ? scalarsOfRows(fioGram_->matchingAdjoint(InputRows(weighted, Packing::pairs).rows()), Packing::pairs)
          : unscaled_.source.adjointTimes(weighted);
  sum = scaling().factor * unscaled_.projected(std::move(sum));
  if (!comm().onAllRanks(prior == nullptr)) {
    const Scalars image = valuesInLayout(false, "prior", prior);
    sum += lambda() * unscaled_.projected(unscaled_.regularizer ? unscaled_.regularizer->times(image) : image);
  }
  ScalarWriter(rhs).scalars() = sum;
}

void NormalMatrix::multiplyUnscaled(Op /*op*/, const ConstScalarsRef &x, ScalarsRef y, Precision precision) const {
  const Normal normal = prepared().value.withPenalty(PetscRealPart(regularizerWeight_), 0);
  const LoggedEvent event(Event::normalApply);
  // For real unknowns, multiply in PETSc's scalars directly. Converting them to complex and back would add half to the
  // time of a sparse K.
  if (normal.unknowns().kind() == EntryKind::realScalar) {
    y = unscaled_.times(x);
    if (unscaled_.regularizer && regularizerWeight_ != 0.0) y += regularizerWeight_ * unscaled_.regularizer->times(x);
    return;
  }
  const InputRows in(x, packingOf(normal.unknowns()));
  OutputRows out(y, packingOf(normal.unknowns()));
  normal.apply(in.rows(), out.rows(), precision);
  // Only a lambda that was set after a complex MatScale() has such a part.
  if (const double imaginary = PetscImaginaryPart(regularizerWeight_); imaginary != 0)
    out.rows() += Complex(0, imaginary) * normal.penalty().regularizer->times(in.rows());
}

// A view is often what a user asks for after a failure, so it reports one instead of failing too.
std::vector<std::string> NormalMatrix::describeProduct() const {
  if (const auto failure = attempt(comm().mpi(), [&] { prepared(); }))
    return {"its product cannot be prepared: " + failure->message};
  const ProductChoice &choice = prepared().choice;
  std::vector<std::string> lines{concatenate("product ", productTypeNames.at(static_cast<int>(productSettings_.type)),
                                             ": ", choice.convolution ? "convolution" : "pair", " (",
                                             withOptionNames(choice.reason), ")")};
  if (choice.convolution) lines.push_back("  " + choice.convolution->describe());
  if (productSettings_.formsRightHandSides) lines.emplace_back("right-hand sides come from MatFIONormalFormRHS()");
  return lines;
}

} // namespace fioinv
