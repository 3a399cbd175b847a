// Columns whose declared grid says nothing of their geometry, such as a list of sources or the pixels of a mask.
//
// The id type and the tiles of nufft assume that the columns in a box of the grid lie close together. So the columns
// are located by their phase, and sorted into a new grid whose boxes are compact. A few are repeated to fill it.
//
// The phase must not be wrapped to one cycle, and the columns must lie in at most three dimensions. During setup every
// rank keeps a few numbers for every column. The spectral type and the convolutions of S use the declared grid alone.
#pragma once

#include "butterfly/butterfly.hpp"
#include "butterfly/entry_source.hpp"

namespace fioinv {

// K with its columns on the new grid. Its rows are indexed, and split over the ranks as before.
struct Rearrangement {
  Kernel kernel; // it refers to the original one
  Sampling sampling;
  // For each place of the grid, its column of K. A repeated column j is given as j plus the number of columns.
  std::shared_ptr<const IndexList> columns;
};

// Nothing if the declared grid serves about as well. Every rank gets the whole list of columns. Collective.
std::optional<Rearrangement> rearrangeColumns(const EntrySource &source);

// The product with K itself, which has this many columns, from that with its rearrangement. Collective.
std::unique_ptr<Butterfly> inDeclaredOrder(const Communicator &comm, const Rearrangement &rearrangement, Index cols,
                                           std::unique_ptr<Butterfly> rearranged);

} // namespace fioinv
