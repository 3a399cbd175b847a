// The transposition between the two stages of an FFT on packs, for the nonuniform FFT and for the convolutions.
//
// The first stage transforms groups of lines, one line in each SIMD lane. The spectrum of a group is cut into squares
// of lanes by lanes numbers, and the squares at one position in all groups make a slab, which the second stage
// transforms. Ranks own whole groups, split evenly, and then whole slabs.
#pragma once

#include "butterfly/simd/packs.hpp"
#include "core/layout.hpp"

namespace fioinv::simd {

// Its arrays are the spectra of this rank's groups, and the sections: all squares of this rank's slabs. On one rank
// nothing moves, and there are no sections. The constructor and the transfers are collective.
class SlabTransposition {
public:
  // The spectra of neighbouring groups lie a pitch apart, which is a multiple of the lanes.
  SlabTransposition(const Communicator &comm, Index groups, Index pitch, const Layout &slabs);

  Index sectionsSize() const { return exchange_ ? localSlabs_ * groups_ * lanes : 0; }
  void toSlabs(const void *spectra, void *sections) const;
  void toGroups(const void *sections, void *spectra) const;

  // The squares of one of this rank's slabs, group by group.
  Strided squaresOf(Index slab, Pack *spectra, Pack *sections) const {
    return exchange_ ? Strided{sections + slab * groups_ * lanes, lanes} : Strided{spectra + slab * lanes, pitch_};
  }

private:
  Index groups_;
  Index pitch_;
  Index localSlabs_;
  std::unique_ptr<Exchange> exchange_;
};

inline void prefetchSquare(const void *square) {
  for (std::size_t byte = 0; byte < lanes * sizeof(Pack); byte += 64)
    __builtin_prefetch(static_cast<const char *>(square) + byte);
}

} // namespace fioinv::simd
