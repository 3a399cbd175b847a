// The unknowns of S. Carries vectors between the caller's scalars, in the caller's order and split, and the entries
// of the numerical layers, which are complex, in natural order and split by Layout::even().
#pragma once

#include "core/layout.hpp"
#include "normal/geometry.hpp"

#include <optional>

namespace fioinv {

// What the caller holds for one entry.
enum class EntryKind { complexScalar, realScalar, realPair };

class Unknowns {
public:
  // Entries that keep the caller's order and split. Not collective.
  Unknowns(const Grid &grid, Index localEntries, EntryKind kind = EntryKind::complexScalar)
      : geometry_{grid, 1, {}, ""}, kind_(kind), grid_(grid), localEntries_(localEntries) {}
  Unknowns(const Communicator &comm, Geometry geometry, EntryKind kind); // collective

  // Components other than (re, im) are folded into the first axis.
  const Grid &grid() const { return grid_; }
  Index components() const { return grid_.size() / geometry_.points.size(); } // entries at each point
  // For this rank's entries, 1 where the caller has an unknown and 0 elsewhere. Nothing if the caller has all.
  const std::optional<RealVector> &mask() const { return mask_; }
  EntryKind kind() const { return kind_; }
  bool isReordered() const { return reordering_.has_value(); } // the same on all ranks
  Index scalarsPerEntry() const { return kind_ == EntryKind::realPair ? 2 : 1; }
  Index localEntries() const { return localEntries_; }
  Index localScalars() const;
  std::string describe() const;

  // Scalars have one row each, with no imaginary part unless they are complex. Both are collective.
  Matrix toEntries(const ConstMatrixRef &scalars) const;
  Matrix toScalars(const ConstMatrixRef &entries) const;

  bool operator==(const Unknowns &other) const; // on this rank

private:
  Geometry geometry_;
  EntryKind kind_;
  Grid grid_;
  Index localEntries_ = 0;
  std::optional<RowExchange> reordering_; // of scalars, since the caller's layout may split a pair
  std::optional<RealVector> mask_;
};

} // namespace fioinv
