// The levels from the leaves up to the cut. Each rank holds whole subtrees, and a thread walks one depth first, so
// that a node finds its children in the cache.
#pragma once

#include "butterfly/spectral/leaves.hpp"
#include "butterfly/spectral/merge.hpp"
#include "core/layout.hpp"

namespace fioinv::spectral {

class Subtrees {
public:
  Subtrees(const Communicator &comm, const Kernel &kernel, const Plan &plan);

  Index count() const { return cutNodes_.localSize(); }
  Index cutModes() const { return cutModes_; }
  // These three count what this rank holds.
  double leafBytes(bool single) const;
  double leafEntries() const;
  double flopsPerVector() const;

  // After this call the vectors hold only this rank's frequencies, in the order returned.
  IndexList useLocalFrequencies();

  // The spectra at the cut are ordered by pack of vectors, and then by subtree.
  void ascend(const Arithmetic &math, const std::vector<Source> &in, Pack *cutSpectra, Workers &workers) const;
  void descend(const Arithmetic &math, Pack *cutSpectra, const std::vector<Target> &out, Workers &workers) const;

private:
  Index scratchSize(Index packs) const;
  const Leaf &leafAt(Index node) const { return leaves_[node - firstLeaf_]; }
  // Levels count from the cut. The node has one spectrum for each pack.
  void ascendTo(const Arithmetic &math, const std::vector<Source> &in, Index level, Index node, Strided spectra,
                Pack *scratch) const;
  void descendFrom(const Arithmetic &math, const std::vector<Target> &out, Index level, Index node, Strided spectra,
                   Pack *scratch) const;

  Layout cutNodes_;
  Index cutModes_;
  Index leafModes_;
  Index firstLeaf_ = 0;
  std::vector<Merge> merges_;
  std::vector<Leaf> leaves_;
};

} // namespace fioinv::spectral
