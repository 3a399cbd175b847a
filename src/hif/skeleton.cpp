#include "hif/skeleton.hpp"

#include "core/decompositions.hpp"
#include "core/parallel.hpp"
#include "core/product.hpp"
#include "core/triangular.hpp"

#include <cstring>
#include <limits>

namespace fioinv {
namespace {

// Eigen's indexed views move the two parts of an entry one by one.
Matrix rowsAt(const ConstMatrixRef &matrix, const IndexList &rows) {
  Matrix chosen(sizeOf(rows), matrix.cols());
  Complex *to = chosen.data();
  for (Index j = 0; j < matrix.cols(); ++j) {
    const Complex *column = matrix.col(j).data();
    for (const Index row : rows) std::memcpy(to++, column + row, sizeof(Complex));
  }
  return chosen;
}

// L^-1 with L L^H = I + op(interpolation)^H op(interpolation), which makes a part of the basis orthonormal.
Matrix orthonormalizer(Op op, const Matrix &interpolation, Precision arithmetic) {
  const Index size = op == Op::plain ? interpolation.cols() : interpolation.rows();
  Matrix gram = Matrix::Identity(size, size);
  addGram(gram, 1, op, interpolation, arithmetic);
  return inverseCholesky(std::move(gram), arithmetic).value();
}

Interpolative interpolateCouplings(const Cell &cell, const KeyedBlocks &weights, const StageSettings &settings,
                                   const Link *ignored) {
  Matrix seen(cell.couplings.cols() - (ignored != nullptr ? ignored->rank : 0), cell.size());
  Index row = 0;
  for (const Link &link : cell.links) {
    if (&link == ignored) continue;
    setProduct(seen.middleRows(row, link.rank), 1, Op::adjoint, weights.at(link.side.key()), Op::adjoint,
               cell.factor(link), settings.precision, Shape::upperA);
    row += link.rank;
  }
  return interpolateColumns(seen, settings.threshold);
}

} // namespace

KeyedBlocks partnerWeights(const ActiveMatrix &active) {
  struct Term {
    const Cell *cell;
    const Link *link;
  };
  std::map<BlockKey, std::vector<Term>> terms; // a coarser block spans several cells
  KeyedBlocks grams;
  for (const Cell &cell : active.cells)
    for (const Link &link : cell.links) {
      terms[link.side.key()].push_back({&cell, &link});
      grams.try_emplace(link.side.key());
      grams.try_emplace(link.side.opposite().key());
    }
  std::vector<BlockKey> keys;
  keys.reserve(terms.size());
  for (const auto &[key, list] : terms) keys.push_back(key);

  parallelFor(sizeOf(keys), [&](Index i) {
    const std::vector<Term> &list = terms.at(keys[i]);
    Matrix &gram = grams.at(keys[i]);
    gram.setZero(list[0].link->rank, list[0].link->rank);
    for (const Term &term : list) addGram(gram, 1, Op::plain, term.cell->factor(*term.link));
  });
  shareBlocks(active.comm(), grams, boxOwner(*active.tree));

  KeyedBlocks weights;
  for (const BlockKey &key : keys) weights[key] = std::move(grams.at(Side::of(key).opposite().key()));
  parallelFor(sizeOf(keys), [&](Index i) { weights.at(keys[i]) = gramRoot(std::move(weights.at(keys[i]))); });
  return weights;
}

SkeletonSplit::SkeletonSplit(const Cell &cell, const KeyedBlocks &weights, const StageSettings &settings,
                             const Link *ignored)
    : SkeletonSplit(interpolateCouplings(cell, weights, settings, ignored), settings.precision, settings.squaring) {}

SkeletonSplit::SkeletonSplit(Interpolative id, Precision arithmetic, Precision squaring)
    : arithmetic_(arithmetic), squaring_(squaring), id_(std::move(id)),
      skeletonScaling_(orthonormalizer(Op::adjoint, id_.interpolation, squaring)) {}

Matrix SkeletonSplit::skeletonRows(const ConstMatrixRef &rows) const {
  Matrix combined = rowsAt(rows, id_.skeleton);
  addProduct(combined, 1, Op::plain, id_.interpolation, Op::plain, rowsAt(rows, id_.redundant), arithmetic_);
  return lowerTimes(skeletonScaling_, combined, arithmetic_);
}

Matrix SkeletonSplit::rotate(Matrix rows) const {
  if (rank() == 0) return rows;
  Matrix skeleton = rowsAt(rows, id_.skeleton);
  const Matrix redundant = rowsAt(rows, id_.redundant);
  Matrix combined = redundant;
  addProduct(combined, -1, Op::adjoint, id_.interpolation, Op::plain, skeleton, arithmetic_);
  addProduct(skeleton, 1, Op::plain, id_.interpolation, Op::plain, redundant, arithmetic_);
  setProduct(rows.topRows(rank()), 1, Op::plain, skeletonScaling_, Op::plain, skeleton, arithmetic_, Shape::lowerA);
  setProduct(rows.bottomRows(combined.rows()), 1, Op::plain, orthonormalizer(Op::plain, id_.interpolation, squaring_),
             Op::plain, combined, arithmetic_, Shape::lowerA);
  return rows;
}

Matrix SkeletonSplit::rotation() const {
  const Index redundant = sizeOf(id_.redundant);
  const Matrix redundantScaling = orthonormalizer(Op::plain, id_.interpolation, squaring_);
  const Matrix above = lowerTimes(skeletonScaling_, id_.interpolation, arithmetic_);
  Matrix below(redundant, rank());
  setProduct(below, -1, Op::plain, redundantScaling, Op::adjoint, id_.interpolation, arithmetic_, Shape::lowerA);
  Matrix rotation(rank() + redundant, rank() + redundant);
  for (Index j = 0; j < rank(); ++j) rotation.col(id_.skeleton[j]) << skeletonScaling_.col(j), below.col(j);
  for (Index j = 0; j < redundant; ++j) rotation.col(id_.redundant[j]) << above.col(j), redundantScaling.col(j);
  return rotation;
}

Matrix inverseFactor(Matrix block, double &logDeterminant, Precision arithmetic) {
  const Index size = block.rows();
  std::optional<Matrix> inverse = inverseCholesky(std::move(block), arithmetic);
  if (!inverse) {
    logDeterminant = std::numeric_limits<double>::quiet_NaN();
    return Matrix::Identity(size, size);
  }
  logDeterminant -= 2 * inverse->diagonal().real().array().log().sum();
  return std::move(*inverse);
}

} // namespace fioinv
