// The levels of the tree from the cut (see Plan::cut) up to the root. They have too few nodes to give each thread its
// own, so threads and ranks share each node: by slabs for the FFTs across the first axis, and by lines for those along
// it.
#pragma once

#include "butterfly/spectral/merge.hpp"
#include "butterfly/spectral/transposition.hpp"

namespace fioinv::spectral {

// All of it is collective.
class TopLevels {
public:
  TopLevels(const Communicator &comm, const Kernel &kernel, const Plan &plan, Index localSubtrees);

  double flopsPerVector() const; // on all ranks together

  // After this call the vectors hold only this rank's points of the root's grid, in the order returned.
  IndexList useLocalPoints();

  // Ascending takes the spectra of this rank's nodes at the cut to the values on the root's grid. Descending is its
  // adjoint.
  void ascend(const Arithmetic &math, Pack *cutSpectra, const Target &out, Workers &workers) const;
  void descend(const Arithmetic &math, const Source &in, Pack *cutSpectra, Workers &workers) const;

private:
  struct Stage {
    Merge merge;
    Transposition children;
    std::optional<Transposition> parent; // the root has none
  };
  using LineTask = std::function<void(Index line, Strided children, Strided parent, Pack *scratch)>;

  void transformSlabs(const Arithmetic &math, Index index, bool ascending, Pack *cutSpectra, Workers &workers) const;
  void forEachLine(const Stage &stage, Workers &workers, const LineTask &task) const;
  // Where a line of the root's grid lies in the vectors: its first entry, and the distance between its entries.
  std::pair<Index, Index> placeOf(Index line) const;

  // Two buffers take turns. Without transfers, one holds the children's arrays and the other the parents'.
  Pack *childRows() const { return buffers_[0].data(); }
  Pack *parentRows() const { return buffers_[1].data(); }
  Pack *childColumns() const { return stages_[0].children.inPlace() ? childRows() : parentRows(); }
  Pack *parentColumns() const { return stages_[0].children.inPlace() ? parentRows() : childRows(); }

  std::vector<Stage> stages_; // from the cut upward
  std::array<PackBuffer, 2> buffers_;
  std::optional<Index> firstLocalLine_;
};

} // namespace fioinv::spectral
