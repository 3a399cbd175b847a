// The sparse factor of a nonuniform FFT: interpolation from the slabs of a grid to points, and its adjoint.
//
// Each slab has its own list of the points that reach it, so slabs are independent tasks, and sums have one order on
// any number of threads. A rank owns a run of slabs, and the values of points travel to and from the ranks they reach.
#pragma once

#include "butterfly/nufft/stencils.hpp"
#include "core/layout.hpp"
#include "core/sampling.hpp"

namespace fioinv::nufft {

// The memory of one product at a time, kept from call to call.
struct Workspace {
  PackBuffer lines;    // the modes after the FFT along the last axis
  PackBuffer sections; // the same, moved to the ranks that own their slabs
  PackBuffer points;
  PackBuffer nodes; // of a type 3
  simd::Workers workers;

  static Complex *numbers(PackBuffer &buffer, Index count) {
    return reinterpret_cast<Complex *>(buffer.atLeast(count / lanes + 1));
  }
};

// One factor for each of this rank's points, or null for ones.
struct PointFactors {
  const Complex *values;
  bool conjugate;
};

// All but the accessors is collective.
class Gridding {
public:
  // Positions are in nodes of the grid, one point a column. Point i has place places[i] in the rank's vectors, or
  // place i if there are no places.
  Gridding(const Communicator &comm, const SlabGrid &grid, const Window &window, const Points &positions,
           IndexList places);

  const SlabGrid &grid() const { return grid_; }
  const Layout &slabLayout() const { return slabLayout_; }
  bool isReached(Index slab) const { return starts_[slab + 1] > starts_[slab]; } // slabs count from this rank's first
  double bytes() const;                                                          // on this rank

  // The values of a slab are at the start of the scratch space.
  using SlabTask = std::function<void(Index slab, Pack *scratch)>;

  // Calls fill for each slab that a point reaches, and sets or adds to y the factors times the values at the points.
  void interpolate(Workspace &workspace, Index scratchSize, const SlabTask &fill, PointFactors factors, bool add,
                   Complex *y) const;
  // Spreads the factors times x, and calls drain for every slab. Those that no point reaches are left undefined.
  void spread(Workspace &workspace, Index scratchSize, const Complex *x, PointFactors factors,
              const SlabTask &drain) const;

private:
  Points sendToSlabs(const Communicator &comm, const Points &positions);
  template <int dim>
  void sortVisits(const Points &positions);
  template <int dim>
  void sortWithinSlabs();
  template <class Body>
  void withVisits(const Body &body) const; // calls it with a pointer to the first
  Index sumCount() const { return arrivedCount_ * visitsPerPoint(grid_.width); }
  Index placeOf(Index point) const { return places_.empty() ? firstPlace_ + point : places_[point]; }

  SlabGrid grid_;
  Window window_;
  Index count_;      // of this rank's own points
  IndexList places_; // empty when they are consecutive
  Index firstPlace_ = 0;
  Layout slabLayout_;
  std::optional<RowExchange> exchange_; // on several ranks, to the points that reach this rank's slabs
  IndexList starts_;                    // of each slab's visits
  Index arrivedCount_ = 0;              // of the points that reach them
  PackBuffer visits_;                   // of the grid's dimension
  // For each arrived point, the places of its visitsPerPoint() partial sums. A sum that no slab of this rank computes
  // points to a zero at the end of the array, which avoids an unpredictable branch.
  PackBuffer placesOfSums_; // of 32 bits each
};

} // namespace fioinv::nufft
