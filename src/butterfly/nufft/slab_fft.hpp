// The second half of the padded FFT: along the axes that lie within a slab.
#pragma once

#include "butterfly/nufft/grid_plan.hpp"
#include "butterfly/simd/pack_fft.hpp"
#include "core/layout.hpp"

namespace fioinv::nufft {

// The first half leaves a square for each slab and each group of lines: as many packs as there are lanes, with one line
// in each lane. Groups run along the first axis, and in 3D then along the second.
class SlabFft {
public:
  SlabFft(const Type2Plan &plan, const Layout &slabLayout);

  Index scratchSize() const { return grid_.packsPerSlab() + middleSize_ + groupsPerRow_ * lanes; }
  Index groups() const { return groupsPerRow_ * rows_; } // of lines, on all ranks
  double flopsPerSlab() const;

  // The squares of the slab lie a stride apart. The slab is at the start of the scratch space.
  void synthesize(Index slab, simd::Strided squares, Pack *scratch) const;
  void analyze(Index slab, Pack *scratch, simd::Strided squares) const; // the adjoint; it destroys the slab

private:
  void loadRow(Index slab, simd::Strided squares, Pack *row) const;
  void storeRow(Index slab, Pack *row, simd::Strided squares) const;
  void twiddle(Index slab, bool conjugate, Packed *row) const;

  SlabGrid grid_;
  Index rowLength_;
  Index groupsPerRow_;
  Index rows_;
  Index middlePitch_;
  Index middleSize_; // in 3D, the rows between their two transforms
  simd::PackFft first_;
  std::optional<simd::PackFft> second_;
  // In 1D, the twiddle factors of the four-step FFT are products of these two.
  std::vector<Packed> laneTwiddles_;
  Matrix slabTwiddles_;
};

// The modes of a line, as the FFT along the last axis numbers them.
simd::ModeRange modesOfLines(const Type2Plan &plan);

} // namespace fioinv::nufft
