// Up to the middle level a rank owns column boxes, and from there on row boxes. So data moves between ranks three
// times, however many levels there are: on the way in, in the middle and on the way out.
#include "butterfly/id/id_butterfly.hpp"

#include "butterfly/id/chain_builder.hpp"
#include "butterfly/id/chained_butterfly.hpp"
#include "butterfly/id/tuning.hpp"
#include "core/keyed_blocks.hpp"
#include "core/parallel.hpp"
#include "core/precision.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace fioinv {
namespace id {
namespace {

// The ranks that own the boxes of the middle level, and this rank's share of the boxes' weight.
struct Owners {
  Layout layout;
  double share;

  Owners(const Communicator &comm, const std::vector<double> &weights) : layout(Layout::weighted(comm, weights)) {
    const Eigen::Map<const RealVector> all(weights.data(), sizeOf(weights));
    share = all.segment(layout.first(), layout.localSize()).sum() / all.sum();
  }
  int rankOf(Index box) const { return layout.locate(box).rank; }
};

// The work for a row box grows with its rows, and has a fixed part unless the box is empty.
std::vector<double> rowBoxWeights(const DistributedRows &rows, const Plan &plan) {
  std::vector<double> weights = rows.sizesOfBoxes(plan.rowAxes(plan.middleLevel));
  const double mean = static_cast<double>(rows.layout().size()) / static_cast<double>(weights.size());
  for (double &weight : weights)
    if (weight > 0) weight += mean;
  return weights;
}

Index representativesPerBox(const Plan &plan, const BlockCompressor &compressor) {
  return compressor.everyRow ? std::numeric_limits<Index>::max()
                             : compressor.effort * (tuning::representativesAtAnyRank +
                                                    tuning::representativesPerRank * static_cast<Index>(plan.rank));
}

// Builds this rank's chains, first those of the column boxes and then those of the row boxes.
class Assembly {
public:
  Assembly(const Communicator &comm, const Grid &frequencies, const DistributedRows &rows, const Plan &plan,
           const BlockCompressor &compressor, MemoryAccount &memory)
      : comm_(comm), columnBoxes_(subdivide(Box(frequencies), plan.columnAxes(plan.depth(), plan.middleLevel))),
        columnOwners_(comm, std::vector<double>(columnBoxes_.size(), 1)), rowOwners_(comm, rowBoxWeights(rows, plan)),
        ownedRows_(rows.owned(plan.rowAxes(plan.middleLevel), [&](Index box) { return rowOwners_.rankOf(box); })),
        representatives_(
            rows.representatives(ownedRows_, plan.rowAxes(plan.middleLevel), representativesPerBox(plan, compressor))),
        builder_(representatives_, ownedRows_, plan, compressor, memory) {}

  double share() const { return std::max(columnOwners_.share, rowOwners_.share); }

  // Returns, keyed by row box and column box, the offset of each skeleton among the outputs, then its columns.
  KeyedBlocks buildColumnHalf(const Layout &columnLayout, ChainList &half) const {
    const IndexList mine = columnOwners_.layout.ownRows();
    std::vector<ColumnChain> built(mine.size());
    parallelFor(sizeOf(mine), [&](Index k) { built[k] = builder_.buildColumnChain(columnBoxes_[mine[k]]); });
    KeyedBlocks handover;
    Index offset = 0;
    for (Index k = 0; k < sizeOf(mine); ++k) {
      half.chains.push_back(std::move(built[k].chain));
      for (const Index column : built[k].columns) half.inputs.push_back(columnLayout.locate(column));
      for (Index rowBox = 0; rowBox < sizeOf(built[k].skeletons); ++rowBox) {
        IndexList message = std::move(built[k].skeletons[rowBox]);
        message.insert(message.begin(), offset);
        offset += sizeOf(message) - 1;
        handover[{rowBox, mine[k]}] = packIndices(message);
      }
    }
    return moveBlocks(comm_, std::move(handover), [&](const BlockKey &key) { return rowOwners_.rankOf(key[0]); });
  }

  // Returns the rows of the outputs.
  std::vector<Remote> buildRowHalf(const KeyedBlocks &handover, const Layout &rowLayout, ChainList &half) const {
    const IndexList mine = rowOwners_.layout.ownRows();
    std::vector<Skeletons> skeletons(mine.size());
    for (const auto &[key, packed] : handover) {
      const IndexList message = unpackIndices(packed);
      skeletons[key[0] - mine.front()].emplace_back(message.begin() + 1, message.end());
      for (Index i = 0; i + 1 < sizeOf(message); ++i)
        half.inputs.push_back({columnOwners_.rankOf(key[1]), message.front() + i});
    }
    std::vector<RowChain> built(mine.size());
    parallelFor(sizeOf(mine), [&](Index k) { built[k] = builder_.buildRowChain(mine[k], skeletons[k]); });
    std::vector<Remote> outputs;
    for (RowChain &rowChain : built) {
      half.chains.push_back(std::move(rowChain.chain));
      for (const Index row : rowChain.rows) outputs.push_back(rowLayout.locate(row));
    }
    return outputs;
  }

private:
  const Communicator &comm_;
  std::vector<Box> columnBoxes_;
  Owners columnOwners_;
  Owners rowOwners_;
  RowSet ownedRows_;
  RowSet representatives_;
  ChainBuilder builder_;
};

double bytesOf(const ChainList &half) {
  auto bytes = static_cast<double>(half.inputs.size() * sizeof(Index));
  for (const Chain &chain : half.chains) bytes += chain.bytes();
  return bytes;
}

// The entries are divided by this power of two to keep them in the range of single precision. It is 1 unless they are
// very large or very small.
double entryScale(Index rows, Index cols, double norm) {
  const int exponent = std::ilogb(norm / std::sqrt(static_cast<double>(std::max(rows, cols))));
  return std::abs(exponent) < 16 ? 1 : std::ldexp(1.0, exponent);
}

Factors factorize(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                  const IdSettings &settings) {
  const DistributedRows rows(comm, sampling, settings.suspectRows);
  const Layout &rowLayout = rows.layout();
  const Layout columnLayout = Layout::even(comm, sampling.cols());

  BlockCompressor compressor{&kernel, entryScale(rowLayout.size(), sampling.cols(), settings.norm), 0,
                             settings.rounding};
  const Plan plan = choosePlan(comm, rows, compressor, settings.tolerance * settings.norm / compressor.scale);
  compressor.threshold = plan.threshold;
  compressor.effort = settings.effort;
  compressor.everyRow = settings.everyRow;
  const Precision storage = precisionFor(settings.tolerance, tuning::singleAmplification);
  MemoryAccount memory(plan.depth(), storage, settings.budget);
  memory.requireExpectedEntries(plan.entries);

  const Assembly assembly(comm, sampling.frequencies, rows, plan, compressor, memory);
  memory.setShare(std::min(1.0, 2 * assembly.share()));
  Factors factors;
  factors.rows = rowLayout.size();
  factors.cols = columnLayout.size();
  factors.localRows = rowLayout.localSize();
  factors.localCols = columnLayout.localSize();
  factors.scale = compressor.scale;
  const KeyedBlocks handover = assembly.buildColumnHalf(columnLayout, factors.byColumns);
  factors.bytes = memory.requireTotalBytes(comm, bytesOf(factors.byColumns));
  factors.outputs = assembly.buildRowHalf(handover, rowLayout, factors.byRows);
  factors.bytes = memory.requireTotalBytes(comm, bytesOf(factors.byColumns) + bytesOf(factors.byRows));
  factors.description = memory.describe(comm);
  return factors;
}

} // namespace
} // namespace id

std::unique_ptr<Butterfly> buildIdButterfly(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                                            const IdSettings &settings) {
  return id::makeChainedButterfly(comm, id::factorize(comm, kernel, sampling, settings));
}

} // namespace fioinv
