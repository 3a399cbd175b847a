#include "butterfly/nufft/tiling.hpp"

#include "butterfly/nufft/grid_plan.hpp"
#include "butterfly/nufft/tuning.hpp"
#include "butterfly/nufft/type3.hpp"
#include "butterfly/tuning.hpp"

#include <algorithm>

namespace fioinv::nufft {
namespace {

struct SampledTile {
  EntrySource::Rows rows;
  double rowCount; // of the whole tile
  PhaseFit fit;
};

// A tiling, with a few of its tiles to stand for all.
struct Candidate {
  Tiling tiling;
  std::vector<SampledTile> tiles;
  double remainder = 0;
  double leastCost = 0; // with one term of type 2 on each tile
};

struct TermCost {
  double cost;
  double bytes;
};

class TilingSearch {
public:
  TilingSearch(const EntrySource &source, const RemainderTarget &target)
      : source_(source), target_(target), sample_(fitWholeGrid(source).fitRows(source.sharedRows(
                                              stratifiedIndices(source.rowLayout().size(), tuning::plannedRows, 6)))) {}

  std::vector<Tiling> run(double costLimit) const {
    const Grid &grid = source_.grid();
    const Candidate whole = sampled({grid, {grid.dim, {1, 1, 1}}, {}});
    std::vector<Tiling> found;
    if (const Tiling tiling = onGrid(whole, costLimit); tiling.cost < costLimit) {
      found.push_back(tiling);
      if (tiling.cost < tuning::termsToLeaveGrid * whole.leastCost) return found;
      costLimit = tuning::gainToLeaveGrid * tiling.cost;
    }
    if (grid.size() < fioinv::tuning::fewestLocatedColumns) return found;
    const double termLimit = found.empty() ? HUGE_VAL : found[0].terms; // the cost omits the memory of the terms
    if (const Tiling tiling = withoutGrid(whole, costLimit, termLimit); tiling.cost < costLimit)
      found.insert(found.begin(), tiling);
    return found;
  }

private:
  Tiling withoutGrid(Candidate whole, double costLimit, double termLimit) const {
    Tiling best;
    for (int dim = maxDim; dim >= 1; --dim) {
      whole.tiling.fitWithoutGrid = whole.tiles[0].fit.withoutGrid(dim, sample_.rows);
      if (!whole.tiling.fitWithoutGrid) continue;
      const Tiling tiling = priced(whole, true, std::min(costLimit, best.cost));
      if (tiling.cost < best.cost && tiling.terms <= termLimit) best = tiling;
    }
    return best;
  }

  Tiling onGrid(const Candidate &whole, double costLimit) const {
    Tiling best;
    for (std::optional<Candidate> candidate = whole; candidate && candidate->leastCost < costLimit;
         candidate = refine(*candidate))
      for (const bool type3 : {false, true}) {
        const Tiling tiling = priced(*candidate, type3, costLimit);
        if (!(tiling.cost < costLimit)) continue;
        best = tiling;
        costLimit = tuning::worthwhileGain * best.cost;
        if (costLimit < candidate->leastCost) return best;
      }
    return best;
  }

  Candidate sampled(const Tiling &tiling) const {
    Candidate candidate{tiling, {}};
    const std::vector<IndexList> groups = tiling.groupRows(sample_.slopes);
    const double rowsEach = static_cast<double>(source_.rowLayout().size()) / static_cast<double>(sample_.size());
    for (const Index tile : stratifiedIndices(tiling.count(), tuning::triedTiles, 7)) {
      const IndexList &members = groups[tile % tiling.rowGroups()];
      const EntrySource::Rows rows = sample_.rows(Eigen::all, members);
      candidate.tiles.push_back({rows, rowsEach * static_cast<double>(members.size()),
                                 PhaseFit(source_, tiling.box(tile / tiling.rowGroups()), rows)});
      candidate.remainder += candidate.tiles.back().fit.remainder();
      candidate.leastCost += termCost(candidate.tiles.back(), candidate.tiles.back().fit).cost;
    }
    candidate.remainder =
        std::max(candidate.remainder / static_cast<double>(candidate.tiles.size()), target_.tolerance);
    candidate.leastCost *= static_cast<double>(tiling.count()) / static_cast<double>(candidate.tiles.size());
    return candidate;
  }

  TermCost termCost(const SampledTile &tile, const PhaseFit &fit) const {
    if (!fit.isType3()) {
      const Type2Plan plan = planType2(fit.box().shape, tile.rowCount, target_.tolerance);
      return {plan.cost, plan.bytes};
    }
    const Type3Plan plan = planType3(
        static_cast<double>(fit.box().shape.size()),
        Extent::of(serialCommunicator(), fit.columnCoordinates(fit.box().sample(tuning::fitLines, 8))).radii,
        tile.rowCount, Extent::of(serialCommunicator(), fit.fitRows(tile.rows).slopes).radii, target_.tolerance);
    return {plan.cost, plan.bytes};
  }

  Tiling priced(const Candidate &candidate, bool type3, double costLimit) const {
    Tiling tiling = candidate.tiling;
    tiling.type3 = type3;
    const double copies = static_cast<double>(tiling.count()) / static_cast<double>(candidate.tiles.size());
    double cost = 0;
    for (const SampledTile &tile : candidate.tiles) {
      const PhaseFit fit = tiling.fitOfTile(tile.fit);
      const TermCost term = termCost(tile, fit);
      const double affordable = std::min<double>(tuning::mostTerms, (costLimit - cost) / (copies * term.cost));
      if (affordable < 1) return tiling;
      const std::optional<Index> terms = estimateTerms(fit, tile.rows, target_, static_cast<Index>(affordable));
      if (!terms) return tiling;
      const double count = copies * static_cast<double>(std::max<Index>(1, *terms));
      cost += count * term.cost;
      tiling.terms += count;
      tiling.bytes += copies * term.bytes + 16 * count * (tile.rowCount + static_cast<double>(fit.box().shape.size()));
    }
    tiling.cost = cost;
    return tiling;
  }

  // Halves each group at the median of its slopes, along the axis on which they span the most cycles across a box.
  std::optional<Tiling> withRowsHalved(Tiling tiling) const {
    for (const IndexList &members : tiling.groupRows(sample_.slopes)) {
      if (sizeOf(members) < 4 * tuning::fitLines) return std::nullopt;
      const Points slopes = sample_.slopes(Eigen::all, members);
      RealVector cycles = Extent::of(serialCommunicator(), slopes).radii;
      for (int axis = 0; axis < cycles.size(); ++axis)
        cycles[axis] *= static_cast<double>(tiling.box(0).shape.extent[axis]);
      Tiling::Cut cut;
      cycles.maxCoeff(&cut.axis);
      RealVector along = slopes.row(cut.axis);
      std::sort(along.begin(), along.end());
      cut.slope = along[along.size() / 2];
      if (along[0] == cut.slope) return std::nullopt;
      tiling.cuts.push_back(cut);
    }
    return tiling;
  }

  std::optional<Candidate> refine(const Candidate &parent) const {
    const Tiling &tiling = parent.tiling;
    std::vector<Tiling> options;
    for (int axis = 0; axis < tiling.grid.dim; ++axis)
      if (tiling.grid.extent[axis] >= 2 * tuning::narrowestTile * tiling.boxes.extent[axis])
        options.emplace_back(tiling).boxes.extent[axis] *= 2;
    if (std::optional<Tiling> halved = withRowsHalved(tiling)) options.push_back(*std::move(halved));

    // The remainder grows with the cycles across a tile, and the number of terms is modelled as a power of the
    // remainder.
    const auto forecastCost = [&](const Candidate &candidate) {
      return candidate.leastCost * std::pow(candidate.remainder, 0.5 * tiling.grid.dim);
    };
    std::optional<Candidate> best;
    for (const Tiling &option : options) {
      if (option.count() > tuning::mostTiles) break;
      Candidate candidate = sampled(option);
      if (!best || forecastCost(candidate) < forecastCost(*best)) best = std::move(candidate);
    }
    return best;
  }

  const EntrySource &source_;
  RemainderTarget target_;
  FittedRows sample_;
};

} // namespace

// Boxes split where a grid of frequencies has xi = 0, since phases have their kink there.
ColumnBox Tiling::box(Index number) const {
  ColumnBox box = ColumnBox::whole(grid);
  const MultiIndex at = boxes.positionOf(number);
  for (int axis = 0; axis < grid.dim; ++axis) {
    box.corner[axis] = at[axis] * grid.extent[axis] / boxes.extent[axis];
    box.shape.extent[axis] = (at[axis] + 1) * grid.extent[axis] / boxes.extent[axis] - box.corner[axis];
  }
  return box;
}

PhaseFit Tiling::fitOfTile(const PhaseFit &type2) const {
  if (fitWithoutGrid) return *fitWithoutGrid;
  return type3 ? type2.asType3() : type2;
}

std::vector<IndexList> Tiling::groupRows(const Points &slopes) const {
  std::vector<IndexList> groups(rowGroups());
  for (Index i = 0; i < slopes.cols(); ++i) {
    Index group = 0;
    while (group < sizeOf(cuts)) group = 2 * group + (slopes(cuts[group].axis, i) < cuts[group].slope ? 1 : 2);
    groups[group - sizeOf(cuts)].push_back(i);
  }
  return groups;
}

PhaseFit fitWholeGrid(const EntrySource &source) {
  return {source, ColumnBox::whole(source.grid()),
          source.sharedRows(stratifiedIndices(source.rowLayout().size(), tuning::fitLines, 9))};
}

std::vector<Tiling> chooseTilings(const EntrySource &source, const RemainderTarget &target, double costLimit) {
  return TilingSearch(source, target).run(costLimit);
}

} // namespace fioinv::nufft
