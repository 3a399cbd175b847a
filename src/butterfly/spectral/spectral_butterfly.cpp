#include "butterfly/spectral/spectral_butterfly.hpp"

#include "butterfly/spectral/memory_estimate.hpp"
#include "butterfly/spectral/regridding.hpp"
#include "butterfly/spectral/tree_product.hpp"
#include "butterfly/spectral/tuning.hpp"
#include "core/error.hpp"
#include "core/memory.hpp"

namespace fioinv {
namespace spectral {
namespace {

class SpectralButterfly final : public Butterfly {
public:
  SpectralButterfly(const Communicator &comm, const Kernel &kernel, const Sampling &sampling, const Plan &plan)
      : rows_(sampling.rows()), cols_(sampling.cols()), tree_(comm, kernel, plan) {
    if (plan.rootSupport) regridding_.emplace(comm, kernel, sampling, plan, *plan.rootSupport);
    const double leafBytes = comm.sumOf(tree_.subtrees().leafBytes(plan.single));
    bytes_ = storedBytes(sampling, plan, leafBytes);
    description_ = describePlan(plan, comm.sumOf(tree_.subtrees().leafEntries()), leafBytes);
  }

  Index rows() const override { return rows_; }
  Index cols() const override { return cols_; }
  double bytes() const override { return bytes_; }
  std::vector<std::string> describe() const override { return description_; }

  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    inBlocks(x, y, precision, [&](const Arithmetic &math, const ConstMatrixRef &in, MatrixRef out) {
      if (!regridding_) return tree_.apply(math, false, in, out);
      MatrixRef atRoot = rootValues(in.cols());
      tree_.apply(math, false, in, atRoot);
      regridding_->apply(atRoot, out);
    });
  }

  void applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    inBlocks(x, y, precision, [&](const Arithmetic &math, const ConstMatrixRef &in, MatrixRef out) {
      if (!regridding_) return tree_.apply(math, true, in, out);
      MatrixRef atRoot = rootValues(in.cols());
      regridding_->applyAdjoint(in, atRoot);
      tree_.apply(math, true, atRoot, out);
    });
  }

private:
  MatrixRef rootValues(Index vectors) const {
    if (rootValues_.cols() < vectors) rootValues_.resize(regridding_->localRootSize(), vectors);
    return rootValues_.leftCols(vectors);
  }

  template <class Product>
  void inBlocks(const ConstMatrixRef &x, MatrixRef &y, Precision precision, const Product &product) const {
    const Arithmetic &math = tree_.arithmeticFor(precision, x.cols());
    const Index block = TreeProduct::packsPerBlock * math.vectorsPerPack();
    for (Index first = 0; first < x.cols(); first += block) {
      const Index count = std::min(block, x.cols() - first);
      product(math, x.middleCols(first, count), y.middleCols(first, count));
    }
  }

  Index rows_;
  Index cols_;
  TreeProduct tree_;
  std::optional<Regridding> regridding_;
  mutable Matrix rootValues_;
  double bytes_ = 0;
  std::vector<std::string> description_;
};

bool sameSupports(const Plan &a, const Plan &b) { return a.supports == b.supports && a.rootSupport == b.rootSupport; }

// The plan from which the cost is estimated, with the planner that can widen it.
struct InitialPlan {
  Planner planner;
  Plan plan;
  double bytes;

  InitialPlan(const Communicator &comm, const Kernel &kernel, const Sampling &sampling, double tolerance)
      : planner(comm, kernel, sampling, tolerance), plan(planner.plan({})),
        bytes(estimateBytes(comm, kernel, sampling, plan)) {}
};

std::shared_ptr<const InitialPlan> makeInitialPlan(const Communicator &comm, const Kernel &kernel,
                                                   const Sampling &sampling, double tolerance,
                                                   const MemoryBudget &budget) {
  if (!sampling.space) fail(Cause::unsupported, "the rows are scattered points, not a grid");
  budget.require(leastBytes(sampling), "the spectral butterfly");
  return std::make_shared<InitialPlan>(comm, kernel, sampling, tolerance);
}

// The supports come from a sample of the columns. A few whole rows are then compared with the kernel, to find columns
// that need wider ones.
std::unique_ptr<Butterfly> build(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                                 const InitialPlan &initial, const MemoryBudget &budget) {
  const Planner &planner = initial.planner;
  std::vector<MultiIndex> suspects;
  Plan plan = initial.plan;
  for (int attempt = 0;; ++attempt) {
    budget.require(attempt == 0 ? initial.bytes : estimateBytes(comm, kernel, sampling, plan),
                   "the spectral butterfly");
    auto butterfly = std::make_unique<SpectralButterfly>(comm, kernel, sampling, plan);
    if (attempt == tuning::rebuilds) return butterfly;
    const std::vector<MultiIndex> worst = worstColumns(comm, kernel, sampling, *butterfly, planner.suspiciousError());
    if (worst.empty()) return butterfly;
    suspects.insert(suspects.end(), worst.begin(), worst.end());
    Plan wider = planner.plan(suspects);
    if (sameSupports(wider, plan)) return butterfly;
    plan = std::move(wider);
  }
}

} // namespace
} // namespace spectral

std::unique_ptr<Butterfly> buildSpectralButterfly(const Communicator &comm, const Kernel &kernel,
                                                  const Sampling &sampling, double tolerance, double memoryBudget) {
  const MemoryBudget budget = MemoryBudget::ofProduct(comm, memoryBudget);
  return spectral::build(comm, kernel, sampling, *spectral::makeInitialPlan(comm, kernel, sampling, tolerance, budget),
                         budget);
}

Proposal proposeSpectralButterfly(const BuildRequest &request, const Proposal & /*best*/) {
  const EntrySource &source = request.source;
  const double tolerance = request.reachableTolerance(request.quickCheck().largestPhase());
  std::shared_ptr<const spectral::InitialPlan> initial;
  try {
    initial = spectral::makeInitialPlan(source.comm(), source.kernel(), source.sampling(), tolerance, request.budget);
  } catch (const Error &refusal) {
    if (refusal.cause() != Cause::unsupported) throw;
    return {HUGE_VAL, refusal.what()};
  }
  const auto build = [&source, initial, tolerance, budget = request.budget](double tightening) {
    if (tightening == 1) return spectral::build(source.comm(), source.kernel(), source.sampling(), *initial, budget);
    return buildSpectralButterfly(source.comm(), source.kernel(), source.sampling(), tightening * tolerance,
                                  budget.bytes);
  };
  const double costPerByte =
      spectral::tuning::costPerByte * (initial->plan.single ? 1 : spectral::tuning::costShareInDouble);
  const auto buildChecked = [&request, build, costPerByte] {
    BuiltButterfly built = request.buildChecked(request.quickCheck(), build);
    if (built.butterfly) built.cost = costPerByte * built.butterfly->bytes(); // the estimate is up to twice that
    return built;
  };
  return {costPerByte * initial->bytes, "the kernel is smooth and periodic in x", buildChecked, true};
}

} // namespace fioinv
