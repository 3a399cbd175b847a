#include "butterfly/id/plan.hpp"

#include "butterfly/id/tuning.hpp"
#include "core/parallel.hpp"
#include "core/random.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv::id {
namespace {

// All costs in this file are counted in stored entries.
double interpolationCost(double rank, double redundant) {
  return rank * redundant * (1 + rank / tuning::rankThatDoublesCost) + tuning::costPerSkeletonColumn * rank +
         tuning::costPerBlock;
}

struct MeasuredRank {
  double rank = 0;
  double occupied = 0; // the fraction of the row boxes that hold any rows
};

class Planner {
public:
  Planner(const Communicator &comm, const DistributedRows &rows, const BlockCompressor &compressor, double error)
      : comm_(comm), subset_(rows.randomSubset()), sampling_(subset_.sampling), rows_(subset_.box()),
        compressor_(compressor), error_(error), rowCount_(static_cast<double>(rows.layout().size())),
        columnCount_(static_cast<double>(sampling_.cols())) {}

  // Starts where blocks span a fraction of a cycle, so that measuring is cheap, and widens them while that pays.
  Plan cheapest() const {
    Plan best = densePlan();
    double bestCost = best.entries;
    double lowestCost = HUGE_VAL; // of those that compress
    for (int depth = deepest(); depth >= 1; --depth) {
      Plan plan = planOfDepth(depth);
      const MeasuredRank measured = measure(plan);
      const double cost = chooseLevels(plan, measured);
      if (cost < bestCost) {
        best = std::move(plan);
        bestCost = cost;
      }
      const bool pastTheBest = lowestCost < rowCount_ * columnCount_ && cost > tuning::costRiseToStop * lowestCost;
      if (pastTheBest ||
          measured.rank > std::min(tuning::largestUsefulRank, std::sqrt(std::min(rowCount_, columnCount_)) * 2))
        break;
      lowestCost = std::min(lowestCost, cost);
    }
    return best;
  }

private:
  // The cycles of x . xi across all rows and all columns.
  double cyclesAlong(int axis) const {
    const double width = sampling_.space ? (rows_.width(axis) - 1) / rows_.width(axis) : rows_.width(axis);
    return width * static_cast<double>(sampling_.frequencies.extent[axis]);
  }

  int deepest() const {
    const double byBlockSize = std::log2(rowCount_ * columnCount_ / 256);
    return static_cast<int>(std::min(byBlockSize, std::log2(std::max(rowCount_, columnCount_)) + 3));
  }

  // Chooses the axis of each halving, so that a block spans about as many cycles along every axis, and the column boxes
  // stay close to cubes.
  std::vector<int> axesOfDepth(int depth) const {
    const auto dim = static_cast<std::size_t>(sampling_.frequencies.dim);
    std::vector<double> cycles(dim);
    std::vector<double> widths(sampling_.frequencies.extent.begin(), sampling_.frequencies.extent.begin() + dim);
    std::vector<int> halvings(dim, 0);
    for (std::size_t axis = 0; axis < dim; ++axis) cycles[axis] = cyclesAlong(static_cast<int>(axis));
    for (int level = 0; level < depth; ++level) {
      const auto axis = std::max_element(cycles.begin(), cycles.end()) - cycles.begin();
      cycles[axis] /= 2;
      ++halvings[axis];
    }
    std::vector<int> axes(depth);
    for (int level = depth - 1; level >= 0; --level) {
      for (std::size_t axis = 0; axis < dim; ++axis)
        if (halvings[axis] == 0) widths[axis] = 0;
      axes[level] = static_cast<int>(std::max_element(widths.begin(), widths.end()) - widths.begin());
      widths[axes[level]] /= 2;
      --halvings[axes[level]];
    }
    return axes;
  }

  // The plan that stores K as it is, in enough row boxes to spread the work.
  Plan densePlan() const {
    constexpr double rowsPerBox = 128;
    const double boxes = std::min(rowCount_ / rowsPerBox, std::max(32.0, 4.0 * comm_.size()));
    Plan plan;
    for (int level = 0; std::exp2(level + 1) <= boxes; ++level) plan.axes.push_back(level % sampling_.frequencies.dim);
    plan.firstLevel = plan.middleLevel = plan.depth();
    plan.compresses = false;
    plan.entries = rowCount_ * columnCount_;
    return plan;
  }

  double blockEntries(const Plan &plan) const { return rowCount_ * columnCount_ / std::exp2(plan.depth()); }

  Plan planOfDepth(int depth) const {
    Plan plan;
    plan.axes = axesOfDepth(depth);
    // The errors of different blocks and levels add up as if they were independent.
    plan.threshold =
        tuning::thresholdShare / sampling_.frequencies.dim * error_ / std::sqrt(blockEntries(plan) * depth);
    return plan;
  }

  // The level whose blocks are closest to square.
  int squareLevel(const Plan &plan) const {
    const double level = (plan.depth() + std::log2(rowCount_ / columnCount_)) / 2;
    return std::clamp(static_cast<int>(std::lround(level)), 0, plan.depth());
  }

  // Picks a box that is not empty. The counter decides the first halvings, so that the picks spread evenly, and the
  // rest are random. The value of occupied is halved at each level where one side is empty.
  static Box pickBox(Box box, const std::vector<int> &axes, Index counter, std::uint64_t key, double &occupied) {
    for (Index level = 0; level < sizeOf(axes); ++level) {
      const auto side = static_cast<Index>((level < 2 ? counter >> level : randomBits(key, level)) & 1U);
      Box half = box.half(axes[level], side);
      if (half.size() == 0 || half.size() == box.size()) occupied /= 2;
      box = half.size() > 0 ? std::move(half) : box.half(axes[level], 1 - side);
    }
    return box;
  }

  MeasuredRank measureBlock(const Plan &plan, Index counter) const {
    const int level = squareLevel(plan);
    double occupied = 1;
    const BoxSample rows(pickBox(rows_, plan.rowAxes(level), counter, randomBits(1, counter), occupied),
                         subset_.locator());
    const BoxSample columns(pickBox(Box(sampling_.frequencies), plan.columnAxes(plan.depth(), level),
                                    counter + counter / 4, randomBits(2, counter), occupied),
                            [&](const IndexList &members) { return sampling_.columnPoints(members); });
    BlockCompressor compressor = compressor_;
    compressor.threshold = plan.threshold;
    for (Index count = 32;; count *= 2) {
      const Points xi = columns.first(count);
      const auto rank = static_cast<double>(compressor.compress(rows, xi).rank());
      if (xi.cols() < count || rank < 0.7 * static_cast<double>(count) || rank > tuning::largestUsefulRank)
        return {rank, occupied};
    }
  }

  MeasuredRank measure(const Plan &plan) const {
    std::vector<double> results(2 * tuning::blocksMeasured, 0);
    parallelFor(tuning::blocksMeasured, [&](Index block) {
      if (block % comm_.size() != comm_.rank()) return;
      const MeasuredRank measured = measureBlock(plan, block);
      results[2 * block] = measured.rank;
      results[2 * block + 1] = measured.occupied;
    });
    comm_.sum(results.data(), sizeOf(results));
    double squares = 0;
    double occupied = 0;
    for (Index block = 0; block < tuning::blocksMeasured; ++block) {
      squares += results[2 * block] * results[2 * block] * results[2 * block + 1];
      occupied += results[2 * block + 1];
    }
    return {std::max(1.0, std::sqrt(squares / occupied)), occupied / tuning::blocksMeasured};
  }

  // Fills in the levels and the entries, for the same rank at every level, and returns the cost.
  double chooseLevels(Plan &plan, const MeasuredRank &measured) const {
    const double rank = plan.rank = measured.rank;
    const double blocks = std::exp2(plan.depth()) * measured.occupied;
    double lowest = HUGE_VAL;
    for (int first = 0; first <= plan.depth(); ++first) {
      const double redundant = columnCount_ / std::exp2(plan.depth() - first) - rank;
      for (int last = first; last <= plan.depth() && redundant > 0.2 * rank; ++last) {
        const double finish = rowCount_ * rank * std::exp2(plan.depth() - last);
        const double cost =
            finish + blocks * (interpolationCost(rank, redundant) + (last - first) * interpolationCost(rank, rank));
        if (cost >= lowest) continue;
        lowest = cost;
        plan.firstLevel = first;
        plan.middleLevel = std::clamp(plan.depth() / 2, first, last);
        plan.entries = finish + blocks * rank * (redundant + (last - first) * rank);
      }
    }
    return lowest;
  }

  const Communicator &comm_;
  RowSet subset_;
  const Sampling &sampling_;
  Box rows_;
  const BlockCompressor &compressor_;
  double error_;
  double rowCount_;
  double columnCount_;
};

} // namespace

Plan choosePlan(const Communicator &comm, const DistributedRows &rows, const BlockCompressor &compressor,
                double error) {
  return Planner(comm, rows, compressor, error).cheapest();
}

bool anotherLevelPays(Index rows, double rank) {
  return interpolationCost(rank, rank) < static_cast<double>(rows) * rank / 2;
}

} // namespace fioinv::id
