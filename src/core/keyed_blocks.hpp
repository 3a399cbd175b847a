// Matrices named by a key, and the two ways in which setup moves them between ranks. Both are collective.
#pragma once

#include "core/communicator.hpp"

#include <array>
#include <functional>
#include <map>

namespace fioinv {

using BlockKey = std::array<Index, 4>; // its meaning is the caller's
using KeyedBlocks = std::map<BlockKey, Matrix>;
using RankOfKey = std::function<int(const BlockKey &)>;

// Sends each block to its destination and returns those that end up here. Blocks of the same key are added.
KeyedBlocks moveBlocks(const Communicator &comm, KeyedBlocks blocks, const RankOfKey &destination);

// Replaces each block by the sum of the blocks of that key on all ranks, formed on its home rank.
// To receive a sum without adding to it, pass a 0 by 0 block.
void shareBlocks(const Communicator &comm, KeyedBlocks &blocks, const RankOfKey &home);

// Indices travel as a column of a matrix; a double holds them exactly.
Matrix packIndices(const IndexList &indices);
IndexList unpackIndices(const Matrix &packed);

} // namespace fioinv
