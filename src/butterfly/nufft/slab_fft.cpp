// In 1D this completes a four-step FFT. With rows of length C and G = R C nodes, mode a C + b reaches node r + R c by
//
//   exp(2 pi i r a / R) exp(2 pi i r b / G) exp(2 pi i c b / C),
//
// which is a transform of the lines, a twiddle factor, and a transform of the rows. The lanes hold neighbouring r, so
// each has its own twiddle factor. The last step yields one slab at a time, so the whole grid is never stored, as it
// would be by core/fourier.hpp.
#include "butterfly/nufft/slab_fft.hpp"

#include "butterfly/simd/slab_transposition.hpp"
#include "core/sincos.hpp"

namespace fioinv::nufft {
namespace {

simd::ModeRange centredModes(const Grid &modes, int axis) {
  return {modes.lowestFrequency(axis), modes.lowestFrequency(axis) + modes.extent[axis]};
}

simd::ModeRange modesOfRows(const Type2Plan &plan) {
  if (plan.modes.dim > 1) return centredModes(plan.modes, 0);
  const Index length = plan.grid.packsPerSlab();
  const Index first = plan.modes.lowestFrequency(0) % length;
  return {first, first + length};
}

// Repeats the first nodes after the last, each of them a run of packs.
void padNodes(Index nodes, Index padded, Index run, Pack *values) {
  for (Index i = nodes * run; i < padded * run; ++i) values[i] = values[i - nodes * run];
}

void foldNodes(Index nodes, Index padded, Index run, Pack *values) {
  Packed *packs = Packed::of(values);
  for (Index i = padded * run - 1; i >= nodes * run; --i) packs[i - nodes * run] = packs[i - nodes * run] + packs[i];
}

} // namespace

simd::ModeRange modesOfLines(const Type2Plan &plan) {
  if (plan.modes.dim > 1) return centredModes(plan.modes, plan.modes.dim - 1);
  const Index length = plan.grid.packsPerSlab();
  const Index first = plan.modes.lowestFrequency(0) / length;
  return {first, first + divideUp(plan.modes.size(), length)};
}

SlabFft::SlabFft(const Type2Plan &plan, const Layout &slabLayout)
    : grid_(plan.grid), rowLength_(modesOfRows(plan).size()), groupsPerRow_(divideUp(rowLength_, lanes)),
      rows_(plan.modes.dim == 3 ? plan.modes.extent[1] : 1), middlePitch_(grid_.nodes.extent[0] | 1),
      middleSize_(plan.modes.dim == 3 ? rows_ * middlePitch_ : 0),
      first_(modesOfRows(plan), plan.modes.dim == 1 ? rowLength_ : grid_.nodes.extent[0]) {
  if (plan.modes.dim == 3) second_.emplace(centredModes(plan.modes, 1), grid_.nodes.extent[1]);
  if (plan.modes.dim > 1) return;
  const Index nodes = grid_.nodes.extent[0];
  const Index firstMode = modesOfRows(plan).first;
  const auto twiddlesOf = [&](Index node) {
    return rootsOfUnity(rowLength_, nodes, [&](Index b) { return node * (firstMode + b); });
  };
  slabTwiddles_.resize(rowLength_, slabLayout.localSize());
  for (Index slab = 0; slab < slabTwiddles_.cols(); ++slab)
    slabTwiddles_.col(slab) = twiddlesOf((slabLayout.first() + slab) * lanes);
  laneTwiddles_.resize(rowLength_);
  for (Index lane = 0; lane < lanes; ++lane) {
    const Eigen::VectorXcd ofLane = twiddlesOf(lane);
    for (Index b = 0; b < rowLength_; ++b) {
      laneTwiddles_[b].real[lane] = ofLane[b].real();
      laneTwiddles_[b].imag[lane] = ofLane[b].imag();
    }
  }
}

double SlabFft::flopsPerSlab() const {
  const double second = second_ ? static_cast<double>(first_.length()) * second_->flops() : 0;
  return lanes * (static_cast<double>(rows_) * first_.flops() + second);
}

void SlabFft::twiddle(Index slab, bool conjugate, Packed *row) const {
  for (Index b = 0; b < sizeOf(laneTwiddles_); ++b) {
    const Packed by = laneTwiddles_[b].times(slabTwiddles_(b, slab).real(), slabTwiddles_(b, slab).imag());
    row[b] = conjugate ? row[b].timesConjugate(by.real, by.imag) : row[b].times(by.real, by.imag);
  }
}

void SlabFft::loadRow(Index slab, simd::Strided squares, Pack *row) const {
  for (Index group = 0; group < groupsPerRow_; ++group) {
    if (group + 2 < groupsPerRow_) simd::prefetchSquare(squares.from(group + 2).data);
    simd::transposePacks(Packed::of(squares.from(group).data), Packed::of(row + group * lanes));
  }
  twiddle(slab, false, Packed::of(row));
}

void SlabFft::storeRow(Index slab, Pack *row, simd::Strided squares) const {
  std::fill(Packed::of(row) + rowLength_, Packed::of(row) + groupsPerRow_ * lanes, Packed{});
  twiddle(slab, true, Packed::of(row));
  for (Index group = 0; group < groupsPerRow_; ++group) {
    if (group + 2 < groupsPerRow_) simd::prefetchSquare(squares.from(group + 2).data);
    simd::transposePacks(Packed::of(row + group * lanes), Packed::of(squares.from(group).data));
  }
}

void SlabFft::synthesize(Index slab, simd::Strided squares, Pack *scratch) const {
  Pack *middle = scratch + grid_.packsPerSlab();
  Pack *row = middle + middleSize_;
  const MultiIndex &nodes = grid_.nodes.extent;
  for (Index y = 0; y < rows_; ++y) {
    loadRow(slab, squares.from(y * groupsPerRow_), row);
    first_.synthesize<double>({row, 1}, second_ ? middle + y * middlePitch_ : scratch);
  }
  for (Index x = 0; second_ && x < nodes[0]; ++x) {
    second_->synthesize<double>({middle + x, middlePitch_}, scratch + x * grid_.pitch());
    padNodes(nodes[1], grid_.pitch(), 1, scratch + x * grid_.pitch());
  }
  if (grid_.nodes.dim > 1) padNodes(nodes[0], grid_.padded(0), second_ ? grid_.pitch() : 1, scratch);
}

void SlabFft::analyze(Index slab, Pack *scratch, simd::Strided squares) const {
  Pack *middle = scratch + grid_.packsPerSlab();
  Pack *row = middle + middleSize_;
  const MultiIndex &nodes = grid_.nodes.extent;
  if (grid_.nodes.dim > 1) foldNodes(nodes[0], grid_.padded(0), second_ ? grid_.pitch() : 1, scratch);
  for (Index x = 0; second_ && x < nodes[0]; ++x) {
    foldNodes(nodes[1], grid_.pitch(), 1, scratch + x * grid_.pitch());
    second_->analyze<double>(scratch + x * grid_.pitch(), {middle + x, middlePitch_});
  }
  for (Index y = 0; y < rows_; ++y) {
    first_.analyze<double>(second_ ? middle + y * middlePitch_ : scratch, {row, 1});
    storeRow(slab, row, squares.from(y * groupsPerRow_));
  }
}

} // namespace fioinv::nufft
