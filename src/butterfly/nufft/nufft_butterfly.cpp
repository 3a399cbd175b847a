#include "butterfly/nufft/nufft_butterfly.hpp"

#include "butterfly/nufft/bilinear_part.hpp"
#include "butterfly/nufft/fourier_sum.hpp"
#include "butterfly/nufft/tile_sum.hpp"
#include "butterfly/nufft/tiling.hpp"
#include "butterfly/nufft/tuning.hpp"
#include "butterfly/nufft/type3.hpp"
#include "core/error.hpp"
#include "core/memory.hpp"

namespace fioinv {
namespace nufft {
namespace {

constexpr const char *tooManyTerms = "too many terms are left beside the bilinear part of the phase, even on tiles (if "
                                     "the phase is wrapped to one cycle, give it unwrapped)";

constexpr const char *nameInBudget = "the nufft butterfly";

class TileBuilder {
public:
  TileBuilder(const BuildRequest &request, const Tiling &tiling, const RemainderTarget &target)
      : source_(request.source), comm_(source_.comm()), tiling_(tiling), target_(target), budget_(request.budget),
        columnLayout_(Layout::even(comm_, source_.grid().size())) {}

  std::unique_ptr<Butterfly> build() {
    budget_.require(tiling_.bytes, nameInBudget);
    const Layout &rowLayout = source_.rowLayout();
    const Points slopes = tiling_.cuts.empty() ? Points(0, rowLayout.localSize()) : fitRowCoordinates(source_);
    for (const IndexList &places : tiling_.groupRows(slopes))
      for (Index box = 0; box < tiling_.boxes.size(); ++box) addTile(places, tiling_.box(box));
    const bool isWhole = tiling_.count() == 1 && !tiles_.empty();
    TileSum::Summary summary{bytes_, comm_.maxOf(largestPhase_), isWhole, describe()};
    return std::make_unique<TileSum>(comm_, rowLayout.size(), columnLayout_.size(), std::move(tiles_),
                                     std::move(summary));
  }

private:
  void addTile(const IndexList &places, const ColumnBox &box) {
    IndexList numbers = places;
    for (Index &number : numbers) number += source_.rowLayout().first();
    const PhaseFit plain(source_, box, source_.sharedRows(sharedSample(comm_, numbers, tuning::fitLines, 9)));
    const PhaseFit fit = tiling_.fitOfTile(plain);
    const FittedRows rows = fit.fitRows(source_.ownRows(numbers));
    if (rows.size() > 0) largestPhase_ = std::max(largestPhase_, rows.largestPhase.maxCoeff());
    unwrapped_ = unwrapped_ || fit.unwraps();

    std::unique_ptr<Tile> tile = fit.isType3() ? makeType3(fit, rows, places) : makeType2(box, rows, places);
    std::optional<Remainder> remainder =
        factorRemainder(fit, rows, numbers, tile->columns(), target_, tuning::mostTerms);
    const Index terms = remainder ? remainder->u.cols() : 0;
    cost_ += static_cast<double>(terms) * termCost_;
    // The tiles that were tried may not have been typical.
    if (!remainder || cost_ > tuning::mostCostOverrun * tiling_.cost) fail(Cause::unsupported, tooManyTerms);
    if (terms == 0) return;
    terms_ += terms;
    mostTerms_ = std::max(mostTerms_, terms);
    tile->setFactors(std::move(remainder->u), std::move(remainder->v));
    single_ = single_ || tile->storesSingle();
    bytes_ += comm_.sumOf(tile->bytes());
    budget_.require(bytes_, nameInBudget);
    tiles_.push_back(std::move(tile));
  }

  std::unique_ptr<Tile> makeType2(const ColumnBox &box, const FittedRows &rows, const IndexList &places) {
    lastPlan_ = planType2(box.shape, comm_.sumOf(static_cast<double>(rows.size())), target_.tolerance);
    termCost_ = lastPlan_.cost;
    return std::make_unique<Type2>(comm_, lastPlan_, target_.tolerance, columnLayout_, box, rows.slopes, places);
  }

  std::unique_ptr<Tile> makeType3(const PhaseFit &fit, const FittedRows &rows, const IndexList &places) {
    IndexList columns = fit.box().columnsOwned(columnLayout_);
    const Points coordinates = fit.columnCoordinates(columns);
    const CentredPoints sources{coordinates, Extent::of(comm_, coordinates)};
    const CentredPoints targets{rows.slopes, Extent::of(comm_, rows.slopes)};
    const Type3Plan plan =
        planType3(static_cast<double>(fit.box().shape.size()), sources.extent.radii,
                  comm_.sumOf(static_cast<double>(rows.size())), targets.extent.radii, target_.tolerance);
    // A far point that the sample missed can make the grid vast.
    if (!(plan.cost <= tuning::mostCostOverrun * tiling_.cost)) fail(Cause::unsupported, tooManyTerms);
    lastPlan_ = plan.inner;
    termCost_ = plan.cost;
    return std::make_unique<Type3>(comm_, plan, target_.tolerance, columnLayout_, std::move(columns), sources, targets,
                                   places);
  }

  std::vector<std::string> describe() const {
    return {concatenate("nonuniform FFTs of type ", tiling_.type3 ? 3 : 2, ": ", terms_,
                        terms_ == 1 ? " term" : " terms", unwrapped_ ? ", after unwrapping the phase" : ""),
            concatenate("tiles: ", describeGrid(tiling_.boxes), " in the columns by ", tiling_.rowGroups(),
                        " in the rows, with at most ", mostTerms_, mostTerms_ == 1 ? " term each" : " terms each",
                        tiling_.fitWithoutGrid
                            ? concatenate("; columns located in ", lastPlan_.modes.dim, "D by their phase")
                            : ""),
            concatenate(describePlan(lastPlan_), "; factors stored in ", single_ ? "single" : "double", " precision"),
            describeCost(cost_)};
  }

  const EntrySource &source_;
  const Communicator &comm_;
  const Tiling &tiling_;
  RemainderTarget target_;
  MemoryBudget budget_;
  Layout columnLayout_;
  std::vector<std::unique_ptr<Tile>> tiles_;
  Type2Plan lastPlan_;
  double termCost_ = 0; // on the last tile
  double cost_ = 0;
  double bytes_ = 0;
  double largestPhase_ = 0;
  Index terms_ = 0;
  Index mostTerms_ = 0;
  bool unwrapped_ = false;
  bool single_ = false;
};

std::unique_ptr<Butterfly> buildFromPoints(const EntrySource &source, const Type2Plan &plan, double tolerance,
                                           double givenBudget) {
  const Communicator &comm = source.comm();
  const Grid &grid = source.grid();
  const double bytes = plan.bytes + static_cast<double>(sizeof(Complex) * grid.size());
  const MemoryBudget budget = MemoryBudget::ofProduct(comm, givenBudget, bytes);
  budget.require(bytes, nameInBudget);
  std::unique_ptr<Butterfly> transform = transformOf(comm, grid, source.sampling().scattered, tolerance);
  budget.require(transform->bytes(), nameInBudget);
  return transform;
}

// The samples from which a tiling was priced may not have been typical, so if one tiling fails the next is tried.
BuiltButterfly buildFirstOf(const BuildRequest &request, const std::vector<Tiling> &tilings, const Check &check) {
  const double entrySize = request.quickCheck().entrySize();
  BuiltButterfly built;
  for (const Tiling &tiling : tilings) {
    built = request.buildChecked(check, [&](double tightening) {
      return TileBuilder(request, tiling, {tightening * request.tolerance, entrySize}).build();
    });
    built.cost = tiling.cost;
    if (built.butterfly) break;
  }
  return built;
}

std::vector<Tiling> tilingsBelow(const BuildRequest &request, double cost) {
  const Check &check = request.quickCheck();
  request.reachableTolerance(check.largestPhase()); // throws if the phase is too large for doubles
  return chooseTilings(request.source, {request.tolerance, check.entrySize()}, cost);
}

Proposal proposalOf(const BuildRequest &request, const std::vector<Tiling> &tilings, const Proposal &best) {
  if (tilings.empty()) return {HUGE_VAL, tooManyTerms};

  // A smooth kernel has no features that a few rows and columns would miss.
  const bool smooth = best.smoothKernel;
  return {tilings[0].cost,
          tilings[0].count() == 1 ? "the phase is nearly bilinear" : "the phase is nearly bilinear on tiles",
          [&request, tilings, smooth] {
            return buildFirstOf(request, tilings, smooth ? request.quickCheck() : wideCheck(request.source));
          }};
}

Proposal proposeOnDeclaredGrid(const BuildRequest &request, const Proposal &best) {
  return proposalOf(request, tilingsBelow(request, best.cost), best);
}

} // namespace
} // namespace nufft

std::optional<Proposal> proposeFourierButterfly(const EntrySource &source, double tolerance, double memoryBudget) {
  if (!source.kernel().isFourier() || source.sampling().space) return std::nullopt;
  const Grid &grid = source.grid();
  double largestPhase = 0; // no point is more than half a period from a whole one
  for (int axis = 0; axis < grid.dim; ++axis) largestPhase -= 0.5 * static_cast<double>(grid.lowestFrequency(axis));
  if (tolerance < tuning::roundingToError * roundingOfPhase(largestPhase)) return std::nullopt;
  const nufft::Type2Plan plan = nufft::planType2(grid, static_cast<double>(source.rowLayout().size()), tolerance);
  return Proposal{
      plan.cost, "the phase is x . xi", [&source, plan, tolerance, memoryBudget] {
        return BuiltButterfly{nufft::buildFromPoints(source, plan, tolerance, memoryBudget), "", "", {}, tolerance};
      }};
}

Proposal proposeNufftButterfly(const BuildRequest &request, const Proposal &best) {
  const std::vector<nufft::Tiling> tilings = nufft::tilingsBelow(request, best.cost);
  Proposal declared = nufft::proposalOf(request, tilings, best);
  if (!tilings.empty() && tilings[0].terms == 1) return declared; // which no order of the columns can improve
  Proposal toBeat = best;
  toBeat.cost = std::min(best.cost, declared.cost);
  std::optional<Proposal> rearranged = request.proposeRearranged(nufft::proposeOnDeclaredGrid, toBeat);
  if (!rearranged) return declared;
  if (rearranged->cost < toBeat.cost) return *std::move(rearranged);
  // If the declared grid does not show where the columns lie, the few tiles that were priced are often not typical. So
  // the sorted columns are tried if that build fails.
  declared.build = [&request, best, build = declared.build] {
    BuiltButterfly built = build();
    if (built.butterfly) return built;
    const Proposal other = request.proposeRearranged(nufft::proposeOnDeclaredGrid, best).value();
    return other.cost < best.cost ? other.build() : std::move(built);
  };
  return declared;
}

} // namespace fioinv
