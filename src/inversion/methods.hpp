// The table of the methods of inversion, and the choice among them by the cost of setup and solves together.
#pragma once

#include "inversion/forecast.hpp"
#include "inversion/method.hpp"

namespace fioinv {

// One way to run a method, with what it is expected to cost.
struct Offer {
  Forecast forecast;
  std::optional<double> tolerance = std::nullopt; // replaces the tolerances of the settings
};

struct MethodRow {
  const char *name; // in options, views and messages
  // Must take no products, and give the same on all ranks. With no offers, the method runs only if it is asked for.
  std::vector<Offer> (*offers)(const Normal &, const InversionSettings &);
  std::unique_ptr<Method> (*make)();
  bool givesFactors = false; // Inverse::isFactored() holds for what it builds
};

const std::vector<MethodRow> &methodTable();
const MethodRow &rowOf(MethodId method);
std::optional<MethodId> methodNamed(const std::string &name);

constexpr MethodId fallbackMethod{1}; // takes over when the factors of an automatic choice fail

struct Plan {
  MethodId method = defaultMethod;
  std::optional<double> tolerance = std::nullopt;
  std::string reason = {}; // for the view
  double bytes = 0;        // forecast for the peak of setup; 0 if negligible or not forecast
};

struct Workload {
  double solves = 1;                              // that are still to come
  std::optional<MethodId> current = std::nullopt; // the method of the rough inverse in use, if there is one
  double currentCost = HUGE_VAL;                  // of doing those solves with that inverse
};

// The cheapest offer that needs at most so many bytes; nothing if none beats the inverse in use. Only factors may
// replace that inverse, since the iterations of another rough one are a guess. Takes no products, and is not
// collective.
std::optional<Plan> cheapestPlan(const Normal &normal, const InversionSettings &settings, const Workload &workload,
                                 double mostBytes = HUGE_VAL);

} // namespace fioinv
