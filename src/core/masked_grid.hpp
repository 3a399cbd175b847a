// The places of a grid that hold an unknown. The unknowns are numbered in natural order, skipping the other places.
#pragma once

#include "core/grid.hpp"
#include "core/types.hpp"

#include <algorithm>
#include <memory>

namespace fioinv {

// Copies share their list.
class MaskedGrid {
public:
  MaskedGrid(const Grid &grid) : grid_(grid) {} // every place
  MaskedGrid(const Grid &grid, IndexList ascendingPlaces)
      : grid_(grid), places_(std::make_shared<const IndexList>(std::move(ascendingPlaces))) {}

  const Grid &grid() const { return grid_; }
  bool isWhole() const { return places_ == nullptr; }
  Index size() const { return isWhole() ? grid_.size() : sizeOf(*places_); }

  Index placeOf(Index unknown) const { return isWhole() ? unknown : (*places_)[unknown]; }
  // Also the number of the unknown at that place, if it has one.
  Index unknownsBefore(Index place) const {
    return isWhole() ? place : std::lower_bound(places_->begin(), places_->end(), place) - places_->begin();
  }

  bool operator==(const MaskedGrid &other) const {
    return grid_ == other.grid_ && (places_ && other.places_ ? *places_ == *other.places_ : places_ == other.places_);
  }

private:
  Grid grid_;
  std::shared_ptr<const IndexList> places_;
};

} // namespace fioinv
