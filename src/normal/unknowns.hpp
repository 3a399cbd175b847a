// The unknowns of S. Carries vectors between the caller's scalars, in the caller's order and split, and the entries
// of the numerical layers, which are complex, in natural order and split by Layout::even().
#pragma once

#include "core/layout.hpp"
#include "core/masked_grid.hpp"
#include "normal/geometry.hpp"

#include <optional>

namespace fioinv {

// What the caller holds for one entry.
enum class EntryKind { complexScalar, realScalar, realPair };

class Unknowns {
public:
  // Entries that keep the caller's order and split. Not collective.
  Unknowns(const Grid &grid, Index localEntries, EntryKind kind = EntryKind::complexScalar)
      : geometry_{grid, 1, {}, ""}, kind_(kind), places_(grid), localEntries_(localEntries) {}
  Unknowns(const Communicator &comm, Geometry geometry, EntryKind kind); // collective

  // Where the entries lie. Components other than (re, im) lengthen the first axis.
  const MaskedGrid &places() const { return places_; }
  const Grid &grid() const { return places_.grid(); }
  const Grid &points() const { return geometry_.points; }
  Index components() const { return grid().size() / points().size(); } // entries at each point
  // What the Fourier basis transforms. Components get an axis of their own if one is left, so that the FFT does not
  // take them for neighbours. Masked entries have no such basis, and lie on a line.
  Grid fourierGrid() const;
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
  MaskedGrid places_;
  Index localEntries_ = 0;
  std::optional<RowExchange> reordering_; // of scalars, since the caller's layout may split a pair
};

} // namespace fioinv
