// The table of the methods of inversion, and the choice among them by the cost of setup and solves together.
//
// To add a method, give it a folder with a subclass of Method and a function that offers it, and add a row to the
// table in methods.cpp.
#pragma once

#include "inversion/forecast.hpp"
#include "inversion/method.hpp"

namespace fioinv {

// One way to run a method.
struct Offer {
  Forecast forecast;
  std::optional<double> tolerance = std::nullopt; // in place of those of the settings
};

struct Plan {
  MethodKind method = MethodKind::factor;
  std::optional<double> tolerance = std::nullopt;
  std::string reason = {}; // for the view
};

// What is left to do, in solves and, if an inverse is already in use, in its cost for all of them.
struct Workload {
  double solves = 1;
  std::optional<MethodKind> current = std::nullopt;
  double currentCost = HUGE_VAL;
};

// The cheapest offer of the methods other than the current one; nothing if none beats that. Offers that need more than
// so many bytes are passed over. It takes no products, and is not collective.
std::optional<Plan> cheapestPlan(const Normal &normal, const InversionSettings &settings, const Workload &workload,
                                 double mostBytes = HUGE_VAL);

std::unique_ptr<Method> makeMethod(MethodKind kind);

} // namespace fioinv
