#include "petsc/mat/normal_form.hpp"

#include "petsc/mat/fio_matrix.hpp"
#include "petsc/probes.hpp"
#include "petsc/tuning.hpp"

namespace fioinv {
namespace {

RealVector columnNormsOfEntries(const NormalForm &form, const RealVector &weights) {
  Mat forward = form.source.mat();
  const MatShape shape = shapeOf(forward);
  Owned<Mat> weighted = Owned<Mat>::share(forward);
  if (form.weights) {
    Owned<Vec> roots;
    check(MatCreateVecs(forward, nullptr, roots.out()));
    ScalarWriter(roots.get()).scalars() = weights.cwiseSqrt().cast<PetscScalar>();
    check(MatDuplicate(forward, MAT_COPY_VALUES, weighted.out()));
    check(MatDiagonalScale(weighted, roots, nullptr));
  }
  RealVector norms(shape.cols());
  check(MatGetColumnNorms(weighted, NORM_2, norms.data()));
  return norms.segment(shape.columnStarts[form.source.comm().rank()], form.source.localCols());
}

// Fills in the cost of a product and the scales of the columns, for a dense or sparse Mat.
void describeEntries(const NormalForm &form, Packing packing, Gram &gram) {
  MatInfo info;
  form.source.comm().checkpoint();
  check(MatGetInfo(form.source.mat(), MAT_GLOBAL_SUM, &info));
  gram.cost = tuning::costPerStoredEntry * (form.sourceIsForward ? 2 : 1) * std::max(1.0, info.nz_used);
  gram.columnScales = [form, packing]() -> Eigen::VectorXcd {
    const Scalars diagonal = form.diagonal();
    return InputRows(diagonal, packing).rows().cwiseAbs().cwiseSqrt();
  };
}

} // namespace

Scalars NormalForm::weigh(Scalars rowsOfK) const {
  // A sample of weight 0 may hold anything, and 0 times a NaN or an infinity is not 0.
  for (Index j = 0; weights && j < rowsOfK.cols(); ++j)
    for (Index i = 0; i < rowsOfK.rows(); ++i)
      rowsOfK(i, j) = (*weights)[i] == 0 ? PetscScalar(0) : (*weights)[i] * rowsOfK(i, j);
  if (factor != 1) rowsOfK *= factor;
  return rowsOfK;
}

Scalars NormalForm::projected(Scalars unknowns) const {
  if (!hasRealUnknowns) return unknowns;
  const Packing packing = packingOfRealUnknowns();
  return scalarsOfRows(InputRows(unknowns, packing).rows().real().cast<Complex>(), packing);
}

Scalars NormalForm::times(const ConstScalarsRef &x) const {
  return sourceIsForward ? source.adjointTimes(weigh(source.times(x))) : source.times(x);
}

ScalarColumn NormalForm::diagonal() const {
  if (!sourceIsForward) {
    source.comm().checkpoint();
    return localDiagonal(source.mat());
  }
  const RealVector all = weights ? *weights : RealVector::Ones(source.localRows());
  source.comm().checkpoint();
  if (const ShellMatrix *shell = shellOf(source.mat()))
    return factor * shell->squaredColumnNorms(all).cast<PetscScalar>();
  if (holdsEntries(source.mat())) return factor * columnNormsOfEntries(*this, all).cwiseAbs2().cast<PetscScalar>();
  return probeDiagonal(source.comm(), source.localCols(),
                       [&](const ConstScalarsRef &x, ScalarsRef y) { y = times(x); });
}

double NormalForm::trace() const {
  // The diagonal is cheap only for stored entries, or for an FIO Mat on frequencies. Otherwise the trace is estimated.
  const FioMatrix *fio = fioMatrixOf(source.mat());
  const bool onFrequencies =
      reachesButterfly() && !fio->scaling().addsToDiagonal() && fio->settings().domain == MAT_FIO_FREQUENCY;
  if (holdsEntries(source.mat()) || onFrequencies) return source.comm().sumOf(PetscRealPart(diagonal().sum()));
  return probeTrace(source.comm(), source.localCols(), [&](const ConstScalarsRef &x, ScalarsRef y) { y = times(x); });
}

bool NormalForm::reachesButterfly() const {
  const FioMatrix *fio = fioMatrixOf(source.mat());
  return fio != nullptr && sourceIsForward && pairedWeights && fio->keepsStructure();
}

std::shared_ptr<const FioGram> NormalForm::fioGram() const {
  if (!reachesButterfly()) return nullptr;
  const auto ofEntries = realScalars && weights ? std::make_shared<RealVector>(firstOfPairs(*weights)) : weights;
  return std::make_shared<FioGram>(source.comm(), fioMatrixOf(source.mat())->forward(), ofEntries);
}

Packing NormalForm::packingOfRealUnknowns() const {
  PetscInt blockSize = 1;
  check(MatGetBlockSizes(source.mat(), nullptr, &blockSize));
  return hasRealUnknowns && blockSize == 2 ? Packing::pairs : Packing::single;
}

Normal NormalForm::value(const FioGram *gram) const {
  const FioMatrix *fio = fioMatrixOf(source.mat());
  const Packing packing = gram != nullptr ? Packing::pairs : packingOfRealUnknowns();
  const Grid grid =
      gram != nullptr ? fio->grid() : Grid{1, {shapeOf(source.mat()).cols() / scalarsPerEntry(packing), 1, 1}};
  const auto termOf = [&](auto product) {
    const Term term = opaqueTerm(grid.size(), [product, packing](const ConstMatrixRef &x, MatrixRef y, Precision) {
      y = InputRows(product(scalarsOfRows(x, packing)), packing).rows();
    });
    return kindOf(packing) == EntryKind::realScalar ? realPartOf(source.comm(), term) : term;
  };

  Gram data = gram != nullptr ? gram->byPair().scaled(factor)
                              : Gram{termOf([form = *this](const Scalars &x) { return form.times(x); }),
                                     fio != nullptr ? fio->built().tolerance : 0};
  if (holdsEntries(source.mat())) describeEntries(*this, packing, data);
  const Term penalty = regularizer ? termOf([mat = *regularizer](const Scalars &x) { return mat.times(x); }) : nullptr;
  return {std::make_shared<Unknowns>(grid, source.localCols() / scalarsPerEntry(packing), kindOf(packing)),
          std::move(data),
          {penalty, lambda, shift}};
}

} // namespace fioinv
