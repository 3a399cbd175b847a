#include "hmatrix/remainder.hpp"

#include "core/random.hpp"
#include "hmatrix/batches.hpp"

#include <cmath>

namespace fioinv {

Remainder::Remainder(const HermitianOperator &target, const HMatrix &known, const MemoryBudget &budget)
    : target_(target), known_(known), batchWidth_(batchWidthFor(known.tree().comm(), target.size(), budget)),
      natural_(Layout::even(known.tree().comm(), target.size())),
      treeOrder_(known.tree().comm(), natural_, known.tree().localUnknowns()) {}

Matrix Remainder::times(const ConstMatrixRef &x, Precision precision) const {
  Matrix input(natural_.localSize(), x.cols());
  Matrix output(natural_.localSize(), x.cols());
  treeOrder_.scatter(x, input);
  target_.apply(input, output, precision);
  Matrix y = treeOrder_.gather(output);
  known_.subtractProduct(x, y);
  return y;
}

double Remainder::typicalSize() const {
  constexpr std::uint64_t key = 0x7e57;
  const BoxTree &tree = known_.tree();
  const Matrix y = times(randomMatrix(tree.local().size, 2, key, isReal(), tree.local().first), Precision::float64);
  return std::sqrt(tree.comm().sumOf(y.squaredNorm()) / static_cast<double>(y.cols() * target_.size()));
}

} // namespace fioinv
