#include "inversion/methods.hpp"

#include "inversion/factor_method.hpp"
#include "inversion/symbol/symbol_method.hpp"

namespace fioinv {
namespace {

struct MethodEntry {
  MethodKind kind;
  const char *name;
  std::vector<Offer> (*offers)(const Normal &, const InversionSettings &);
  std::unique_ptr<Method> (*make)();
};

constexpr std::array methodTable{
    MethodEntry{MethodKind::factor, "factors", offersOfFactors, makeFactorMethod},
    MethodEntry{MethodKind::symbol, "the symbol", offersOfSymbol, makeSymbolMethod},
};

} // namespace

std::optional<Plan> cheapestPlan(const Normal &normal, const InversionSettings &settings, const Workload &workload,
                                 double mostBytes) {
  std::optional<Plan> best;
  double leastCost = workload.currentCost;
  std::string costs;
  const auto note = [&](const std::string &name, double cost) {
    costs +=
        concatenate(costs.empty() ? "" : ", ", name, " ", std::llround(std::min(cost / productCost(normal), 1e18)));
  };
  for (const MethodEntry &entry : methodTable) {
    if (entry.kind == workload.current) {
      note(concatenate(entry.name, ", as it converges,"), workload.currentCost);
      continue;
    }
    for (const Offer &offer : entry.offers(normal, settings)) {
      if (offer.forecast.bytes > mostBytes) continue;
      const double cost = offer.forecast.totalCost(normal, workload.solves);
      note(offer.tolerance ? concatenate(entry.name, " at ", *offer.tolerance, ",") : entry.name, cost);
      if (cost >= leastCost) continue;
      leastCost = cost;
      best = Plan{entry.kind, offer.tolerance};
    }
  }
  if (best)
    best->reason = concatenate("it is forecast to cost least for ", workload.solves, workload.current ? " more" : "",
                               workload.solves == 1 ? " solve" : " solves", "; in products with S: ", costs);
  return best;
}

std::unique_ptr<Method> makeMethod(MethodKind kind) {
  return std::find_if(methodTable.begin(), methodTable.end(), [&](const auto &entry) { return entry.kind == kind; })
      ->make();
}

} // namespace fioinv
