// Where on the upsampled grid the stencil of a point lies. Whole numbers are held in doubles and nothing branches, so
// that loops over points vectorize.
#pragma once

#include "butterfly/nufft/stencils.hpp"
#include "butterfly/nufft/tuning.hpp"
#include "core/layout.hpp"

namespace fioinv::nufft {

// Division of whole numbers, rounding down.
class WholeDivisor {
public:
  WholeDivisor() = default;
  explicit WholeDivisor(Index value) : value_(static_cast<double>(value)), inverse_(1 / value_) {}

  double quotient(double number) const { return std::floor((number + 0.5) * inverse_); }
  double remainder(double number) const { return number - value_ * quotient(number); }

private:
  double value_ = 1;
  double inverse_ = 1;
};

class SlabFinder {
public:
  // One of the visitsPerPoint() slabs that a stencil may reach.
  struct Slot {
    std::int32_t slab;  // -1 if the stencil ends before it
    std::int32_t pack;  // within the slab in 1D, and otherwise 0
    std::int32_t shift; // as in Visit
  };

  explicit SlabFinder(const SlabGrid &grid)
      : slabs_(grid.slabs), packs_(grid.nodes.extent[grid.nodes.dim - 1] / lanes / grid.slabs),
        endOfShifts_(static_cast<double>(grid.width + lanes - 1)) {}

  // For a stencil that starts at this node of the last axis.
  Slot slot(double first, int number) const {
    const double pack = std::floor(first / lanes) + number;
    const double shift = lanes * pack - first + (lanes - 1);
    return {static_cast<std::int32_t>(shift < endOfShifts_ ? slabs_.remainder(pack) : -1),
            static_cast<std::int32_t>(packs_.remainder(slabs_.quotient(pack))), static_cast<std::int32_t>(shift)};
  }

private:
  WholeDivisor slabs_;
  WholeDivisor packs_; // of a slab, along the last axis
  double endOfShifts_;
};

// The stencils of a few consecutive points, found together. That keeps this arithmetic out of the sorting loops, which
// do not vectorize.
template <int dim>
class StencilBlock {
public:
  static constexpr Index capacity = 256;
  static constexpr Index mostSlots = visitsPerPoint(tuning::widestWindow);

  StencilBlock(const SlabGrid &grid, const Window &window, const Layout &slabLayout)
      : window_(window), finder_(grid), pitch_(static_cast<double>(grid.pitch())),
        firstSlab_(static_cast<std::uint32_t>(slabLayout.first())),
        slabCount_(static_cast<std::uint32_t>(slabLayout.localSize())), slots_(visitsPerPoint(grid.width)) {
    for (int axis = 0; axis < dim; ++axis) nodes_[axis] = WholeDivisor(grid.nodes.extent[axis]);
  }

  void load(const double *positions, Index count) {
    for (Index i = 0; i < count; ++i) {
      double offset = 0;
#pragma GCC unroll 3
      for (int axis = 0; axis < dim; ++axis) {
        const auto [first, fraction] = window_.stencilAt(positions[i * dim + axis]);
        fractions_[axis][i] = fraction;
        if (axis < dim - 1)
          offset = offset * pitch_ + nodes_[axis].remainder(first);
        else
          firsts_[i] = first;
      }
      corners_[i] = static_cast<std::int32_t>(offset);
    }
    for (int slot = 0; slot < slots_; ++slot) findSlabs(slot, count);
  }

  // Counted from this rank's first. It is one past the last if the slot holds no visit for this rank.
  Index slab(Index i, Index slot) const { return slabs_[slot][i]; }

  Visit<dim> visit(Index i, Index slot, Index point) const {
    Visit<dim> visit{{}, offsets_[slot][i], shifts_[slot][i], static_cast<std::uint32_t>(point)};
    for (int axis = 0; axis < dim; ++axis) visit.fractions[axis] = fractions_[axis][i];
    return visit;
  }

private:
  template <class Value>
  using PerPoint = std::array<Value, capacity>;
  using PerSlot = std::array<PerPoint<std::uint32_t>, mostSlots>;

  void findSlabs(int slot, Index count) {
    const SlabFinder finder = finder_;
    const std::uint32_t firstSlab = firstSlab_;
    const std::uint32_t slabCount = slabCount_;
    for (Index i = 0; i < count; ++i) {
      const auto [slab, pack, shift] = finder.slot(firsts_[i], slot);
      slabs_[slot][i] = std::min(static_cast<std::uint32_t>(slab) - firstSlab, slabCount);
      offsets_[slot][i] = corners_[i] + pack;
      shifts_[slot][i] = shift;
    }
  }

  const Window &window_;
  SlabFinder finder_;
  std::array<WholeDivisor, dim> nodes_;
  double pitch_;
  std::uint32_t firstSlab_;
  std::uint32_t slabCount_;
  Index slots_;
  std::array<PerPoint<double>, dim> fractions_;
  PerPoint<double> firsts_;        // along the last axis
  PerPoint<std::int32_t> corners_; // the offset from the other axes
  PerSlot slabs_;
  PerSlot offsets_;
  PerSlot shifts_;
};

} // namespace fioinv::nufft
