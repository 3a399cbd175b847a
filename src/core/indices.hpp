// Lists of indices: whole runs, and evenly spread samples.
#pragma once

#include "core/types.hpp"

#include <cstdint>

namespace fioinv {

class Communicator;

// first, first + 1, ...
IndexList consecutiveIndices(Index first, Index count);

// The indices of both lists, ascending and without repeats.
IndexList sortedUnion(IndexList a, const IndexList &b);

// One index at random from each of count equal runs of [0, size), ascending; all of them when count >= size.
IndexList stratifiedIndices(Index size, Index count, std::uint64_t key);

// The lists of all ranks, one after the other. Collective.
IndexList joinedOverRanks(const Communicator &comm, const IndexList &local);

// A stratified sample of the candidates of all ranks together, the same on every rank. Collective.
IndexList sharedSample(const Communicator &comm, const IndexList &candidates, Index count, std::uint64_t key);

} // namespace fioinv
