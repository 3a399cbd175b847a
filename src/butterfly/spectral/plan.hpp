// The shape of a spectral butterfly: all that is decided before a factor is stored. It is the same on all ranks.
#pragma once

#include "butterfly/spectral/bandwidth_estimator.hpp"
#include "butterfly/spectral/column_scan.hpp"
#include "butterfly/spectral/tree_design.hpp"

namespace fioinv::spectral {

struct Plan {
  LaneTree tree;
  std::vector<Support> supports{}; // by depth; each holds those below it
  std::vector<Grid> grids{};
  // The lanes are added up on this grid. It is that of the rows if that suits, and rootSupport is then empty. Otherwise
  // it is a grid that holds rootSupport.
  Grid rootGrid{};
  std::optional<Support> rootSupport{};

  // The depth at which the tree is cut. Each node there, with all below it, is a task for one thread. Above the cut,
  // threads and ranks share each node.
  int cut = 0;
  Index fold = 0; // in 1D, the length of the short FFTs into which those above the cut are split; else 0

  double scale = 1;        // of the amplitude; the stored factors are divided by it
  double leafAccuracy = 0; // the norm that a leaf may drop from each column
  bool single = false;     // the precision of the stored factors
};

class Planner {
public:
  // Throws Cause::unsupported unless the kernel is smooth and periodic in x. Collective, as is plan().
  Planner(const Communicator &comm, const Kernel &kernel, const Sampling &sampling, double tolerance);

  // Measures the supports on the boxes at the corners, faces and centre of the grid, at the largest amplitude, at some
  // random positions, and at the suspect ones.
  Plan plan(const std::vector<MultiIndex> &suspects) const;
  // A column with an entry that errs by more than this is suspect.
  double suspiciousError() const;

private:
  using BoxFinder = std::function<Box(const MultiIndex &)>;

  // The support of the boxes around the positions. It throws if there is none.
  Support measure(const BandwidthEstimator &estimator, const BoxFinder &boxAround,
                  const std::vector<MultiIndex> &positions, const MultiIndex &expected) const;
  BandwidthGrowth measureGrowth() const;
  Support measureWidth(Index width, double accuracy) const;
  void chooseGrids(Plan &plan, const std::vector<MultiIndex> &positions) const;

  const Communicator &comm_;
  const Kernel &kernel_;
  const Sampling &sampling_;
  double tolerance_;
  KernelScale scale_;
  BandwidthEstimator estimator_;
  BandwidthGrowth growth_;
  LaneTree tree_;
};

} // namespace fioinv::spectral
