// The table of the types of product, and the choice among them by cost.
//
// To add a type, give it a folder with a subclass of Butterfly and a Proposer (see builder.hpp), include its header
// here, and add a row to the table. The option, the view and MatFIOTypeGetName() take its name from that row.
#include "butterfly/butterfly.hpp"

#include "butterfly/direct_product.hpp"
#include "butterfly/id/id_proposal.hpp"
#include "butterfly/nufft/nufft_butterfly.hpp"
#include "butterfly/spectral/spectral_butterfly.hpp"
#include "butterfly/tuning.hpp"
#include "core/error.hpp"
#include "core/memory_watch.hpp"
#include "core/setting.hpp"

#include <algorithm>
#include <cstdint>

namespace fioinv {
namespace {

struct Builder {
  int number;       // from 1 without gaps; it must not change once released
  const char *name; // in options, views and messages
  Proposer *propose;
  bool isFast = true; // it rests on samples of K, and may be chosen automatically
};

// In the order in which they are asked: each may stop looking once it cannot beat those before it.
constexpr std::array builders{
    Builder{2, "spectral", proposeSpectralButterfly},
    Builder{1, "id", proposeIdButterfly},
    Builder{3, "nufft", proposeNufftButterfly},
    Builder{4, "direct", proposeDirectProduct, false},
};

constexpr bool buildersAreNumberedWithoutGaps() {
  std::uint64_t numbers = 1;
  for (const Builder &builder : builders) numbers |= std::uint64_t{1} << builder.number;
  return numbers + 1 == std::uint64_t{2} << builders.size();
}
static_assert(buildersAreNumberedWithoutGaps(), "Give a new type the next free number");

const Builder &builderNamed(const std::string &name) {
  for (const Builder &builder : builders)
    if (name == builder.name) return builder;
  fail(Cause::badArgument, "There is no type of product named ", name);
}

// The cost at which a type that was asked for by name may stop searching.
double costLimitOfNamedType(const BuildRequest &request) { return tuning::unnoticedCost + request.costOfDirectSums(); }

BuiltButterfly buildProposed(const Builder &builder, const Proposal &proposal, const std::string &reason) {
  if (std::isinf(proposal.cost)) return {nullptr, builder.name, proposal.reason};
  BuiltButterfly built = proposal.build();
  built.type = builder.name;
  if (built.cost == 0) built.cost = proposal.cost;
  if (built.butterfly) built.reason = reason + built.reason;
  return built;
}

BuiltButterfly buildChosen(const BuildRequest &request, const Builder &builder) {
  const Proposal proposal = builder.propose(request, {costLimitOfNamedType(request), ""});
  BuiltButterfly built = buildProposed(builder, proposal, "it was asked for");
  if (!built.butterfly)
    fail(Cause::unsupported, "The ", builder.name, " butterfly cannot represent this operator: ", built.reason,
         ". Use ", Setting::productType, " id or auto");
  built.smoothKernel = proposal.smoothKernel;
  return built;
}

// If the winner cannot be built after all, the others are asked again, since they may have stopped searching when they
// could not beat it. The loop ends because the id type takes any operator, or throws.
BuiltButterfly buildFastest(const BuildRequest &request) {
  std::vector<Builder> left;
  std::copy_if(builders.begin(), builders.end(), std::back_inserter(left), std::mem_fn(&Builder::isFast));
  std::string failures;
  for (;;) {
    Proposal best;
    auto winner = left.begin();
    std::string refusals = failures;
    bool smoothKernel = false;
    for (auto builder = left.begin(); builder != left.end(); ++builder) {
      Proposal proposal = builder->propose(request, best);
      smoothKernel = smoothKernel || proposal.smoothKernel;
      if (std::isinf(proposal.cost) && !smoothKernel)
        refusals += concatenate("; not ", builder->name, ": ", proposal.reason);
      if (proposal.cost >= best.cost) continue;
      best = std::move(proposal);
      winner = builder;
    }
    BuiltButterfly built = buildProposed(*winner, best, best.reason + refusals);
    built.smoothKernel = smoothKernel;
    if (built.butterfly) return built;
    failures += concatenate("; not ", winner->name, ": ", built.reason);
    left.erase(winner);
  }
}

class ZeroButterfly final : public Butterfly {
public:
  ZeroButterfly(Index rows, Index cols) : rows_(rows), cols_(cols) {}

  Index rows() const override { return rows_; }
  Index cols() const override { return cols_; }
  void apply(const ConstMatrixRef & /*x*/, MatrixRef y, Precision /*precision*/) const override { y.setZero(); }
  void applyAdjoint(const ConstMatrixRef & /*x*/, MatrixRef y, Precision /*precision*/) const override { y.setZero(); }
  double bytes() const override { return 0; }
  std::vector<std::string> describe() const override { return {"rank 0"}; }

private:
  Index rows_;
  Index cols_;
};

// A zero operator is accepted under the name of any type. It is of use once a shift or a regularizer is added.
BuiltButterfly buildZero(const BuildRequest &request, const std::string &type) {
  const Index rows = request.source.rowLayout().size();
  const Index cols = request.source.grid().size();
  const bool isCertain = request.quickCheck().coversAll();
  BuiltButterfly built = request.accept(std::make_unique<ZeroButterfly>(rows, cols), 0, request.tolerance);
  built.type = builderNamed(type == automaticType ? "id" : type).name;
  built.reason =
      concatenate("the operator is zero: its amplitude vanishes at every point", isCertain ? "" : " sampled");
  built.cost = static_cast<double>(rows + cols);
  built.isTakenForZero = !isCertain;
  return built;
}

} // namespace

const std::vector<const char *> &butterflyTypeNames() {
  static const std::vector<const char *> names = [] {
    std::vector<const char *> byNumber(builders.size() + 1, automaticType);
    for (const Builder &builder : builders) byNumber[builder.number] = builder.name;
    return byNumber;
  }();
  return names;
}

int butterflyTypeNumber(const std::string &name) { return name == automaticType ? 0 : builderNamed(name).number; }

BuiltButterfly buildButterfly(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                              const std::string &type, double tolerance, double memoryBudget) {
  if (!(tolerance > 0 && tolerance < 1))
    fail(Cause::badArgument, "The butterfly's tolerance is ", tolerance, ". Give one between 0 and 1, such as 1e-6");
  if (!(memoryBudget >= 0))
    fail(Cause::badArgument, "The memory budget is ", memoryBudget,
         ". Give a positive one, or 0 for what is available");
  const MemoryWatch watch(comm, {memoryBudget, memoryBudget > 0, MemoryBudget::Holder::product},
                          "building its product");
  const EntrySource source(comm, kernel, sampling);
  if (source.rowLayout().size() < 1 || sampling.cols() < 1)
    fail(Cause::badArgument, "The operator has ", source.rowLayout().size(), " rows and ", sampling.cols(),
         " columns. Give it at least one of each");
  const Builder &nufft = builderNamed("nufft");
  if (type == automaticType || type == nufft.name)
    if (const std::optional<Proposal> known = proposeFourierButterfly(source, tolerance, memoryBudget))
      return buildProposed(nufft, *known, known->reason);

  const BuildRequest request(source, tolerance, MemoryBudget::ofProduct(comm, memoryBudget));
  request.requireBytesPerRowAndColumn(
      tuning::checkBytesPerRowAndColumn); // before any check, whose direct sums would take long

  const bool restsOnSamples = type == automaticType || builderNamed(type).isFast;
  if (restsOnSamples && request.quickCheck().findsZero()) return buildZero(request, type);
  return type == automaticType ? buildFastest(request) : buildChosen(request, builderNamed(type));
}

} // namespace fioinv
