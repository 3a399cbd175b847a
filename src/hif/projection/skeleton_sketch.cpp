#include "hif/projection/skeleton_sketch.hpp"

#include "core/parallel.hpp"
#include "core/product.hpp"
#include "core/random.hpp"
#include "hif/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

class CouplingSamples {
public:
  CouplingSamples(const ProjectedOperator &active, const CouplingProduct &couplings,
                  const std::vector<CellScaling> &scalings, bool real, Precision precision)
      : active_(active), couplings_(couplings), scalings_(scalings), isReal_(real || active.isReal()),
        perProduct_(real && !active.isReal() ? 2 : 1), precision_(precision), samples_(active.cells().size()) {}

  Index count() const { return perProduct_ * products_; }
  Matrix of(Index cell) const { return entriesOf(samples_[cell].view()); } // one sample a row
  void release(Index cell) { samples_[cell] = {}; }

  void growTo(Index wanted, const IndexList &pending) {
    const Index end = divideUp(wanted, perProduct_);
    for (const Index i : pending) {
      StoredMatrix grown = StoredMatrix::zeros(perProduct_ * end, active_.cells()[i].size(), isReal_, precision_);
      addEntries(grown.view().middleRows(0, count()), samples_[i].view());
      samples_[i] = std::move(grown);
    }
    for (Index batches = divideUp(end - products_, perProduct_ * active_.batchWidth()); batches > 0; --batches)
      addBatch((end - products_) / batches, pending);
  }

private:
  void addBatch(Index width, const IndexList &pending) {
    const std::vector<ActiveCell> &cells = active_.cells();
    const Layout &layout = active_.layout();
    const Matrix probes = randomMatrix(layout.localSize(), width, randomBits(active_.level(), products_),
                                       active_.isReal(), layout.first());
    Matrix x(probes.rows(), width);
    parallelFor(sizeOf(cells), [&](Index i) {
      scalings_[i].scaling.applyAdjoint(probes.middleRows(cells[i].firstRow, cells[i].size()),
                                        x.middleRows(cells[i].firstRow, cells[i].size()), precision_);
    });
    const Matrix y = couplings_ ? couplings_(x) : active_.times(x, precision_);
    parallelFor(sizeOf(pending), [&](Index task) {
      const Index i = pending[task];
      const auto own = probes.middleRows(cells[i].firstRow, cells[i].size());
      Matrix seen(own.rows(), width);
      scalings_[i].scaling.apply(y.middleRows(cells[i].firstRow, cells[i].size()), seen, precision_);
      if (!couplings_) seen -= own;
      if (scalings_[i].residual.size() > 0)
        addProduct(seen, -1, Op::plain, scalings_[i].residual, Op::plain, own, precision_);
      const MatrixView rows = samples_[i].view().middleRows(count(), perProduct_ * width);
      if (perProduct_ == 1) return addEntries(rows, viewOf(seen).adjoint());
      RealMatrix parts(seen.rows(), 2 * width);
      parts << M_SQRT2 * seen.real(), M_SQRT2 * seen.imag();
      addEntries(rows, viewOf(parts).transpose());
    });
    products_ += width;
  }

  const ProjectedOperator &active_;
  const CouplingProduct &couplings_;
  const std::vector<CellScaling> &scalings_;
  bool isReal_;
  Index perProduct_;
  Precision precision_;
  std::vector<StoredMatrix> samples_;
  Index products_ = 0;
};

} // namespace

std::vector<Interpolative> sketchSkeletons(const ProjectedOperator &active, const CouplingProduct &couplings,
                                           const std::vector<CellScaling> &scalings, bool real, double threshold,
                                           double expectedShare, Precision precision) {
  const std::vector<ActiveCell> &cells = active.cells();
  CouplingSamples samples(active, couplings, scalings, real, precision);
  std::vector<Interpolative> skeletons(cells.size());
  IndexList pending;
  for (Index i = 0; i < sizeOf(cells); ++i)
    if (cells[i].size() > 0) pending.push_back(i);

  double wanted = std::max(tuning::firstSamplesPerUnknown, expectedShare / tuning::rankPerSample) *
                      static_cast<double>(active.largestCell()) +
                  tuning::spareSamples;
  while (active.comm().onAnyRank(!pending.empty())) {
    wanted = std::min(wanted, tuning::samplesForFullRank(active.largestCell()));
    samples.growTo(static_cast<Index>(std::ceil(wanted)), pending);
    const auto count = static_cast<double>(samples.count());
    const auto isSettled = [&](Index i) {
      return static_cast<double>(skeletons[i].rank()) <= tuning::rankPerSample * (count - tuning::spareSamples) ||
             count >= tuning::samplesForFullRank(cells[i].size());
    };
    // The error of an ID shows only in the samples beyond its rank, so the threshold is scaled by the root of their
    // number.
    const double seenThreshold = threshold * std::sqrt((1 - tuning::rankPerSample) * count);
    active.forCells(sizeOf(pending), [&](Index task) {
      const Index i = pending[task];
      skeletons[i] = interpolateColumns(samples.of(i), seenThreshold);
      if (isSettled(i)) samples.release(i);
    });
    pending.erase(std::remove_if(pending.begin(), pending.end(), isSettled), pending.end());
    wanted = tuning::sampleGrowth * count;
  }
  return skeletons;
}

} // namespace fioinv
