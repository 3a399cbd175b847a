#include "butterfly/spectral/leaves.hpp"

#include "butterfly/spectral/phasors.hpp"
#include "butterfly/spectral/tuning.hpp"
#include "core/flops.hpp"

namespace fioinv::spectral {
namespace {

// The energy below which entries may be dropped, so that together they stay within the allowance.
double dropThreshold(const Eigen::ArrayXd &energies, double allowance) {
  for (double threshold = allowance;; threshold *= 0.6) {
    double dropped = 0;
#pragma omp simd reduction(+ : dropped)
    for (Index k = 0; k < energies.size(); ++k) dropped += energies[k] < threshold ? energies[k] : 0;
    if (!(dropped > allowance)) return threshold;
  }
}

class LeafBuilder {
public:
  LeafBuilder(const Kernel &kernel, const Plan &plan)
      : kernel_(kernel), plan_(plan), resampler_(plan.supports.back(), plan.grids.back(), 0),
        x_(unitCubePoints(plan.grids.back())), pitch_(resampler_.lines() | 1),
        columnsPerCall_(std::clamp<Index>(8192 / x_.cols(), 4, 32)) {}

  Index scratchSize() const {
    const Index columns = Grid{maxDim, plan_.tree.widest(plan_.tree.leafDepth())}.size();
    return transformScratch() + columns * resampler_.modes();
  }

  Leaf build(Index node, Pack *scratch) const {
    Leaf leaf;
    const std::vector<MultiIndex> positions = listColumns(node, leaf.slots);
    const Index points = x_.cols();
    const Index columns = sizeOf(leaf.slots) / lanes;
    Eigen::MatrixXd references(points, lanes);
    Eigen::MatrixXd phases(points, lanes * std::min(columns, columnsPerCall_));
    Matrix amplitudes(kernel_.hasAmplitude() ? points : 0, phases.cols());
    const Points xi = frequencyPoints(plan_.tree.grid(), positions);
    kernel_.phase(x_, xi.rightCols(lanes), references.data());

    Pack *kept = scratch + transformScratch();
    for (Index column = 0; column < columns; ++column) {
      const Index offset = column % columnsPerCall_ * lanes;
      if (offset == 0) {
        const Points piece = xi.middleCols(column * lanes, std::min(columnsPerCall_, columns - column) * lanes);
        kernel_.phase(x_, piece, phases.data());
        if (kernel_.hasAmplitude()) kernel_.amplitude(x_, piece, amplitudes.data());
      }
      packPhasors(points, &phases(0, offset), references.data(),
                  kernel_.hasAmplitude() ? &amplitudes(0, offset) : nullptr,
                  1 / plan_.scale / static_cast<double>(points), scratch);
      Pack *spectrum = kept + leaf.matrix.starts.back();
      analyze(scratch, spectrum);
      keepLarge(spectrum, leaf.matrix);
    }
    leaf.matrix.rows.shrink_to_fit();
    leaf.matrix.entries = StoredFactors(sizeOf(leaf.matrix.rows), plan_.single);
    for (Index i = 0; i < sizeOf(leaf.matrix.rows); ++i) leaf.matrix.entries.set(i, simd::Packed::of(kept)[i]);
    addFlops(static_cast<double>(lanes * columns) * (resampler_.lineFlops() + resampler_.slabFlops()));
    return leaf;
  }

private:
  Index transformScratch() const { return x_.cols() + resampler_.slabs() * pitch_ + resampler_.slabScratch(); }

  // The positions by column and lane, and after them the references. A column past the grid repeats its reference.
  std::vector<MultiIndex> listColumns(Index node, IndexList &slots) const {
    const Grid &grid = plan_.tree.grid();
    std::array<Box, lanes> boxes;
    for (Index lane = 0; lane < lanes; ++lane) boxes[lane] = plan_.tree.box(plan_.tree.leafDepth(), node, lane);
    Grid shape;
    for (int axis = 0; axis < maxDim; ++axis) shape.extent[axis] = boxes[0].end[axis] - boxes[0].first[axis];
    std::vector<MultiIndex> positions;
    slots.reserve(shape.size() * lanes);
    for (Index column = 0; column < shape.size(); ++column) {
      const MultiIndex offset = shape.positionOf(column);
      for (const Box &box : boxes) {
        const MultiIndex at{box.first[0] + offset[0], box.first[1] + offset[1], box.first[2] + offset[2]};
        const bool inside = at[0] < grid.extent[0] && at[1] < grid.extent[1] && at[2] < grid.extent[2];
        positions.push_back(inside ? at : box.reference);
        slots.push_back(inside ? grid.indexOf(at) : -1);
      }
    }
    for (const Box &box : boxes) positions.push_back(box.reference);
    return positions;
  }

  // Computes the Fourier coefficients of the values at the start of the scratch space.
  void analyze(Pack *scratch, Pack *spectrum) const {
    const Arithmetic &math = Arithmetic::get(false, false);
    Pack *rows = resampler_.singleLine() ? spectrum : scratch + x_.cols();
    for (Index line = 0; line < resampler_.lines(); ++line)
      math.analyze(resampler_.lineFft(), scratch + line * resampler_.lineLength(), {rows + line, pitch_});
    if (resampler_.singleLine()) return;
    for (Index slab = 0; slab < resampler_.slabs(); ++slab)
      resampler_.analyzeSlab(math, slab, rows + slab * pitch_, {spectrum + slab * resampler_.slabSize()},
                             rows + resampler_.slabs() * pitch_);
  }

  // Moves the coefficients that matter in some lane to the front, and enters them as a new column.
  void keepLarge(Pack *spectrum, SparseColumns &matrix) const {
    using LaneArray = Eigen::Map<Eigen::Array<double, lanes, 1>>;
    Eigen::ArrayXd energies(resampler_.modes());
    for (Index k = 0; k < energies.size(); ++k)
      energies[k] =
          (LaneArray(spectrum[k].real.data()).square() + LaneArray(spectrum[k].imag.data()).square()).maxCoeff();
    const double threshold = dropThreshold(energies, plan_.leafAccuracy * plan_.leafAccuracy);
    const double negligible = tuning::negligibleLeafShare * plan_.leafAccuracy;
    Pack *next = spectrum;
    for (Index k = 0; k < energies.size(); ++k) {
      if (energies[k] < threshold) continue;
      *next = spectrum[k];
      for (double &part : next->real) part = std::abs(part) < negligible ? 0 : part;
      for (double &part : next->imag) part = std::abs(part) < negligible ? 0 : part;
      ++next;
      matrix.rows.push_back(static_cast<std::int32_t>(k));
    }
    matrix.starts.push_back(sizeOf(matrix.rows));
  }

  const Kernel &kernel_;
  const Plan &plan_;
  Resampler resampler_;
  Points x_;
  Index pitch_;
  Index columnsPerCall_; // callbacks often do costly work once for each x
};

} // namespace

double Leaf::bytes(bool single) const {
  return static_cast<double>(matrix.rows.size() * (sizeof(std::int32_t) + StoredFactors::bytesEach(single)) +
                             (slots.size() + matrix.starts.size()) * sizeof(Index));
}

std::vector<Leaf> buildLeaves(const Kernel &kernel, const Plan &plan, Index first, Index count, Index step) {
  const LeafBuilder builder(kernel, plan);
  std::vector<Leaf> leaves(count);
  Workers().run(count, builder.scratchSize(),
                [&](Index i, Pack *scratch) { leaves[i] = builder.build(first + i * step, scratch); });
  return leaves;
}

} // namespace fioinv::spectral
