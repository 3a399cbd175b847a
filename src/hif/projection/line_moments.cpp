#include "hif/projection/line_moments.hpp"

#include "core/gemm.hpp"
#include "core/parallel.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

using tuning::chebyshevCount;

RealMatrix realTimes(const ConstMatrixView &a, const ConstMatrixView &b) {
  RealMatrix c = RealMatrix::Zero(a.rows, b.cols);
  gemm(viewOf(c), 1, a, b, Precision::float64);
  return c;
}

double chebyshevAngle(Index q) { return M_PI * (static_cast<double>(q) + 0.5) / chebyshevCount; }

// Counted from the origin, which keeps the digits of far positions.
RealVector chebyshevPoints(const Run &span, Index origin) {
  const double half = 0.5 * static_cast<double>(span.size);
  return RealVector::NullaryExpr(chebyshevCount, [&](Index q) {
    return static_cast<double>(span.first - origin) - 0.5 + half * (1 + std::cos(chebyshevAngle(q)));
  });
}

// The Lagrange polynomials of a span's points, at positions counted from its start, by the barycentric formula.
RealMatrix lagrangeValues(const Run &span, const RealVector &positions) {
  const RealVector points = chebyshevPoints(span, span.first);
  RealMatrix values(positions.size(), chebyshevCount);
  for (Index q = 0; q < chebyshevCount; ++q) {
    const double weight = (q % 2 == 0 ? 1 : -1) * std::sin(chebyshevAngle(q));
    for (Index i = 0; i < positions.size(); ++i)
      values(i, q) = weight / (positions(i) == points(q) ? 1e-100 : positions(i) - points(q));
  }
  values.array().colwise() /= RealVector(values.rowwise().sum()).array();
  return values;
}

} // namespace

LineMoments::LineMoments(const BoxTree &tree, const ToeplitzEntries &entries)
    : tree_(tree), entries_(entries), moments_(tree.leafLevel() + 1) {
  for (int level = 0; level <= tree.leafLevel(); ++level) spans_.push_back(arrangeLevel(tree, level).runs);
}

void LineMoments::addLevel(int level, const SkeletonBases &bases) {
  const Index boxes = tree_.boxes(level).size();
  IndexList starts{0};
  for (Index box = 0; box < boxes; ++box) starts.push_back(starts.back() + bases.rank(level, box));
  RealMatrix all = RealMatrix::Zero(starts.back(), 2 * chebyshevCount);
  parallelFor(boxes, [&](Index box) {
    const ConstMatrixView basis = bases.of(level, box);
    if (basis.rows == 0) return;
    RealMatrix values = RealMatrix::Zero(basis.cols, 2 * chebyshevCount);
    if (level == tree_.leafLevel()) {
      values = ofLeaf(box);
    } else {
      Index row = 0;
      for (const Index child : tree_.children(level, box)) {
        const RealMatrix &finer = moments_[level + 1][child];
        const RealMatrix toParent = transfer(level + 1, child);
        for (const Index half : {Index{0}, chebyshevCount})
          values.block(row, half, finer.rows(), chebyshevCount) =
              realTimes(viewOf(finer.middleCols(half, chebyshevCount)), viewOf(toParent));
        row += finer.rows();
      }
    }
    all.middleRows(starts[box], basis.rows) = realTimes(basis, viewOf(values));
  });
  tree_.comm().sum(all.data(), all.size());
  for (Index box = 0; box < boxes; ++box)
    moments_[level].emplace_back(all.middleRows(starts[box], bases.rank(level, box)));
}

RealMatrix LineMoments::ofLeaf(Index leaf) const {
  const Run &run = spans_.back()[leaf];
  const RealMatrix plain = lagrangeValues(run, RealVector::LinSpaced(run.size, 0, static_cast<double>(run.size - 1)));
  RealMatrix values(run.size, count);
  values << plain, entries_.generator().segment(run.first, run.size).asDiagonal() * plain;
  return values;
}

RealMatrix LineMoments::transfer(int level, Index box) const {
  const Run &parent = spans_[level - 1][tree_.ancestor(level, box, level - 1)];
  return lagrangeValues(parent, chebyshevPoints(spans_[level][box], parent.first));
}

bool LineMoments::areDistant(int level, Index a, Index b) const {
  const Run &left = spans_[level][std::min(a, b)];
  const Run &right = spans_[level][std::max(a, b)];
  const Index between = right.first - left.first - left.size;
  const Index around = tree_.grid().size() - between - left.size - right.size;
  return static_cast<double>(std::min(between, around)) >=
         tuning::distantGap * static_cast<double>(std::max(left.size, right.size));
}

RealMatrix LineMoments::kernel(int level, Index a, Index b) const {
  // The kernel changes sign with each period, so the nearer image of b is taken.
  const Index size = tree_.grid().size();
  const Index offset = spans_[level][a].first - spans_[level][b].first;
  const Index periods = 2 * std::abs(offset) > size ? offset / std::abs(offset) : 0;
  const RealVector rowPoints = chebyshevPoints(spans_[level][a], spans_[level][b].first + periods * size);
  const RealVector columnPoints = chebyshevPoints(spans_[level][b], spans_[level][b].first);
  return RealMatrix::NullaryExpr(chebyshevCount, chebyshevCount, [&](Index q, Index r) {
    return (periods == 0 ? 1 : -1) * entries_.cauchyKernel(rowPoints(q) - columnPoints(r));
  });
}

RealMatrix LineMoments::block(int level, Index a, Index b) const {
  const RealMatrix between = kernel(level, a, b);
  const RealMatrix &ofRows = moments_[level][a];
  RealMatrix left(ofRows.rows(), 2 * chebyshevCount);
  left << realTimes(viewOf(ofRows.rightCols(chebyshevCount)), viewOf(between)),
      -realTimes(viewOf(ofRows.leftCols(chebyshevCount)), viewOf(between));
  return realTimes(viewOf(left), viewOf(moments_[level][b]).transpose());
}

} // namespace fioinv
