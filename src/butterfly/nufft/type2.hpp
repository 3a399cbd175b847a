// The nonuniform FFT of type 2, from a box of modes to points: divide by the window's transform, pad and transform,
// and interpolate. A term costs O(N log N + M w^d) for a window of width w.
//
// The FFT runs first along the last axis, on the lines that are not all padding, with one line to each SIMD lane. The
// rest of it is done slab by slab, just before the interpolation. Slabs that no point reaches are skipped. In 1D the
// line is folded into a square first (slab_fft.cpp). Ranks own lines and then slabs, so a term moves data three times:
// to the lines, to the slabs, and to the rows.
#pragma once

#include "butterfly/nufft/slab_fft.hpp"
#include "butterfly/nufft/tile.hpp"
#include "butterfly/simd/slab_transposition.hpp"
#include "butterfly/simd/stored_factors.hpp"

namespace fioinv::nufft {

class Type2 final : public Tile {
public:
  // The modes are the columns of the box, in vectors of this layout. Points are in cycles per mode, with a coordinate
  // for each axis of the box; for their places see Gridding. Collective.
  Type2(const Communicator &comm, const Type2Plan &plan, double tolerance, const Layout &columnLayout,
        const ColumnBox &box, const Points &points, IndexList places);

  IndexList columns() const override;
  // One column of v may serve all terms. A matrix without columns stands for one column of ones.
  void setFactors(Matrix u, Matrix v) override;
  double bytes() const override;
  bool storesSingle() const override { return v_.isSingle(); }
  void apply(Workspace &workspace, const Complex *x, bool add, Complex *y) const override;
  void applyAdjoint(Workspace &workspace, const Complex *x, bool add, Complex *y) const override;

  void applyTerm(Workspace &workspace, Index term, const Complex *x, bool add, Complex *y) const;
  void applyTermAdjoint(Workspace &workspace, Index term, const Complex *x, bool add, Complex *y) const;

private:
  // Neighbouring lines, one in each SIMD lane.
  struct Group {
    Index count = 0;
    Index column = 0; // of the start of its first line
    Index place = 0;  // of that among columns()
    Index row = 0;    // in 3D, its position along the second axis
    Index first = 0;  // along the first
  };
  // Where a vector holds the modes: step j of a group at start + j * stride, as long as that is below the end.
  struct Addressing {
    Index Group::*start;
    Index stride;
    Index end;

    Index offset(const Group &group, Index step) const { return group.*start + step * stride; }
    Index count(const Group &group, Index step) const { return std::min(group.count, end - offset(group, step)); }
  };

  void listGroups(const Communicator &comm, const ColumnBox &box);
  const Addressing &addressing() const { return modeExchange_ ? byPlace_ : byColumn_; }
  Index terms() const { return std::max<Index>(1, u_.cols()); }
  const Complex *pointFactorsOf(Index term) const { return u_.cols() > 0 ? u_.col(term).data() : nullptr; }
  Index firstFactorOf(Index term, Index group) const;
  void countFlops() const;

  Type2Plan plan_;
  double allowedRounding_; // of v
  Window window_;
  Gridding gridding_;
  SlabFft slabFft_;
  Index steps_; // modes along a line
  simd::PackFft lineFft_;
  Index localColumns_;
  simd::SlabTransposition transposition_;
  std::vector<Group> groups_; // this rank's
  Addressing byColumn_{&Group::column, 0, 0};
  Addressing byPlace_{&Group::place, 0, 0};
  std::optional<RowExchange> modeExchange_; // on several ranks
  Matrix u_;
  simd::StoredFactors v_; // by term, group and step, and divided by the window's transform
  Index termsOfV_ = 0;
};

} // namespace fioinv::nufft
