#include "hmatrix/sketch.hpp"

#include "core/decompositions.hpp"
#include "core/interpolative.hpp"
#include "core/triangular.hpp"
#include "hmatrix/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

SketchFit fitOfRank(Verdict verdict, const IndexList &skeleton, const ThinQR &qr, Index rank) {
  const Matrix inverse = inverseOfLower(Matrix(qr.r.topLeftCorner(rank, rank).adjoint()));
  SketchFit fit{verdict, 0, Matrix::Zero(qr.q.rows(), rank), qr.q.leftCols(rank)};
  for (Index k = 0; k < rank; ++k) fit.rowMix.row(skeleton[k]) = inverse.col(k).adjoint();
  return fit;
}

} // namespace

SketchFit fitSketch(const Matrix &core, const SketchLevels &levels) {
  const double threshold = levels.threshold;
  const Index probes = core.rows();
  const IndexList skeleton = interpolateColumns(core, threshold).skeleton;
  const ThinQR qr = thinQR(core(Eigen::all, skeleton));
  // The next pivot, over the root of the number of unused probes, estimates the norm of what a rank leaves of A.
  const auto leftBeyond = [&](Index rank) {
    return rank < sizeOf(skeleton) ? std::abs(qr.r(rank, rank)) / std::sqrt(static_cast<double>(probes - rank)) : 0;
  };

  Index rank = 0;
  for (; rank + tuning::spareProbes(rank) <= probes; ++rank)
    if (leftBeyond(rank) <= threshold) return fitOfRank(Verdict::converged, skeleton, qr, rank);

  const Index last = rank - 1;
  const Index earlier = last - tuning::decayWindow(last);
  if (earlier < 0) return {};
  const double left = leftBeyond(last);
  const double decay = leftBeyond(earlier) / left;
  if (left <= levels.surelyError || (left <= levels.errorIfFlat && decay <= tuning::flatDecay)) {
    for (rank = 0; leftBeyond(rank) > tuning::keptAboveError * left;) ++rank;
    return fitOfRank(Verdict::atProductError, skeleton, qr, rank);
  }
  const double windowsToGo = std::log(left / threshold) / std::max(std::log(decay / tuning::apparentDecay), 1e-9);
  return {Verdict::tooFewProbes, static_cast<double>(last) + windowsToGo * static_cast<double>(last - earlier), {}, {}};
}

SketchFit fitProjection(const Matrix &core, double threshold) {
  const IndexList skeleton = interpolateColumns(core, threshold).skeleton;
  return fitOfRank(Verdict::converged, skeleton, thinQR(core(Eigen::all, skeleton)), sizeOf(skeleton));
}

} // namespace fioinv
