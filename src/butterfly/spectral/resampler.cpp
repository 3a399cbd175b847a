#include "butterfly/spectral/resampler.hpp"

#include "core/sincos.hpp"

namespace fioinv::spectral {
namespace {

double ratio(Index numerator, Index denominator) {
  return static_cast<double>(numerator) / static_cast<double>(denominator);
}

} // namespace

Resampler::Resampler(const Support &support, const Grid &grid, Index fold) : grid_(grid), support_(support) {
  MultiIndex extent = grid.extent;
  if (fold > 0) {
    support_ = {ModeRange{0, fold}, ModeRange{support[0].first / fold, support[0].end / fold}, ModeRange{}};
    extent = {fold, grid.size() / fold, 1};
    constexpr Index step = RootTable::fineCount;
    root_.fine = rootsOfUnity(step, grid.size(), [](Index k) { return k; });
    root_.coarse = rootsOfUnity(divideUp(grid.size(), step), grid.size(), [](Index k) { return k * step; });
  }
  for (int axis = 0; axis < maxDim; ++axis) ffts_.emplace_back(support_[axis], extent[axis]);
}

double Resampler::slabFlops() const {
  const double perSlab = static_cast<double>(support_[1].size()) * ffts_[2].flops() +
                         static_cast<double>(ffts_[2].length()) * ffts_[1].flops();
  return static_cast<double>(slabs()) * perSlab;
}

double Resampler::lineFlops() const { return static_cast<double>(lines()) * ffts_[0].flops(); }

void Resampler::linePoints(Index line, double *points) const {
  const MultiIndex start = grid_.positionOf(firstPoint(line));
  const std::array<double, maxDim> across{0, ratio(start[1], grid_.extent[1]), ratio(start[2], grid_.extent[2])};
  for (Index i = 0; i < lineLength(); ++i, points += grid_.dim) {
    points[0] = ratio(start[0] + i * pointStride(), grid_.extent[0]);
    for (int axis = 1; axis < grid_.dim; ++axis) points[axis] = across[axis];
  }
}

void Resampler::synthesizeSlab(const Arithmetic &math, Index slab, Strided spectrum, Pack *row, Pack *scratch) const {
  const Index width = support_[1].size();
  const Index depth = ffts_[2].length();
  if (depth > 1) {
    for (Index k = 0; k < width; ++k) math.synthesize(ffts_[2], {spectrum.data + k, width}, scratch + k * depth);
    spectrum = {scratch, depth};
  }
  for (Index i = 0; i < depth; ++i)
    math.synthesize(ffts_[1], {spectrum.data + i, spectrum.stride}, row + i * ffts_[1].length());
  if (folded()) math.twiddle(lines(), root_, slab, false, row);
}

void Resampler::analyzeSlab(const Arithmetic &math, Index slab, Pack *row, Strided spectrum, Pack *scratch) const {
  const Index width = support_[1].size();
  const Index depth = ffts_[2].length();
  if (folded()) math.twiddle(lines(), root_, slab, true, row);
  const Strided next = depth > 1 ? Strided{scratch, depth} : spectrum;
  for (Index i = 0; i < depth; ++i) math.analyze(ffts_[1], row + i * ffts_[1].length(), {next.data + i, next.stride});
  if (depth == 1) return;
  for (Index k = 0; k < width; ++k) math.analyze(ffts_[2], scratch + k * depth, {spectrum.data + k, width});
}

} // namespace fioinv::spectral
