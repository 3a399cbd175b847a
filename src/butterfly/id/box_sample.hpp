// The points of a box, in the order in which to sample them.
#pragma once

#include "butterfly/id/box.hpp"

#include <map>
#include <mutex>

namespace fioinv::id {

// Each point is the one farthest from those before it, by a distance under which they crowd towards the faces of the
// box as Chebyshev points do. So any leading part of the order is a good sample to fit an interpolation on, and the
// points after it test that interpolation where it is least accurate.
class BoxSample {
public:
  using Locator = std::function<Points(const IndexList &members)>;

  BoxSample(Box box, Locator locate) : box_(std::move(box)), locate_(std::move(locate)) {}

  const Box &box() const { return box_; }
  // Fewer than count only when the box has no more distinct points. May be called from several threads at once.
  Points first(Index count) const;
  Points all() const { return locate_(box_.members()); }

private:
  Points order(Index count) const;

  Box box_;
  Locator locate_;
  mutable std::mutex mutex_;
  mutable std::map<Index, Points> orders_; // by length: an answer must not depend on what was asked before
};

} // namespace fioinv::id
