// The product with the finished id butterfly. A chain for each column box leads to the middle level. There the values
// are regrouped by row box, and a chain for each row box leads to the result.
#pragma once

#include "butterfly/butterfly.hpp"
#include "butterfly/id/chain.hpp"

namespace fioinv::id {

// This rank's chains of one half. Their inputs, and their outputs, are numbered consecutively.
struct ChainList {
  std::vector<Chain> chains;
  std::vector<Remote> inputs; // where each comes from: an entry of x, or an output of the first half
};

struct Factors {
  Index rows = 0;
  Index cols = 0;
  Index localRows = 0;
  Index localCols = 0;
  double scale = 1; // multiplies the product of the chains
  ChainList byColumns;
  ChainList byRows;
  std::vector<Remote> outputs; // the entry of y for each output of the second half
  double bytes = 0;            // on all ranks together
  std::vector<std::string> description;
};

// Collective.
std::unique_ptr<Butterfly> makeChainedButterfly(const Communicator &comm, Factors factors);

} // namespace fioinv::id
