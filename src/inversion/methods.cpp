// To add a method, give it a folder with a subclass of Method, include its header here, and add a row at the end of the
// table. docs/architecture.md has an example.
#include "inversion/methods.hpp"

#include "inversion/factor/factor_method.hpp"
#include "inversion/symbol/symbol_method.hpp"

namespace fioinv {

// The position of a row, counted from 1, is its PCFIOInvMethod. So rows never move.
const std::vector<MethodRow> &methodTable() {
  static const std::vector<MethodRow> table{
      {"factor", offersOfFactors, makeFactorMethod, /*givesFactors=*/true},
      {"symbol", offersOfSymbol, makeSymbolMethod},
  };
  return table;
}

const MethodRow &rowOf(MethodId method) { return methodTable().at(static_cast<std::size_t>(method)); }

std::optional<MethodId> methodNamed(const std::string &name) {
  for (Index i = 0; i < sizeOf(methodTable()); ++i)
    if (name == methodTable()[i].name) return static_cast<MethodId>(i);
  return std::nullopt;
}

std::optional<Plan> cheapestPlan(const Normal &normal, const InversionSettings &settings, const Workload &workload,
                                 double mostBytes) {
  std::optional<Plan> best;
  double leastCost = workload.currentCost;
  std::string costs;
  const auto listCost = [&](const std::string &name, double cost) {
    costs +=
        concatenate(costs.empty() ? "" : "; ", name, ": ", std::llround(std::min(cost / productCost(normal), 1e18)));
  };
  for (Index i = 0; i < sizeOf(methodTable()); ++i) {
    const auto method = static_cast<MethodId>(i);
    const MethodRow &row = rowOf(method);
    if (method == workload.current) listCost(concatenate(row.name, " as it converges"), workload.currentCost);
    if (workload.current && !row.givesFactors) continue;
    for (const Offer &offer : row.offers(normal, settings)) {
      if (offer.forecast.bytes > mostBytes) continue;
      const double cost = offer.forecast.totalCost(normal, workload.solves);
      listCost(offer.tolerance ? concatenate(row.name, " at ", *offer.tolerance) : row.name, cost);
      if (cost >= leastCost) continue;
      leastCost = cost;
      best = Plan{method, offer.tolerance, {}, offer.forecast.bytes};
    }
  }
  if (best)
    best->reason = concatenate("it is forecast to cost least for ", workload.solves, workload.current ? " more" : "",
                               workload.solves == 1 ? " solve" : " solves", " (products with S for ", costs, ")");
  return best;
}

} // namespace fioinv
