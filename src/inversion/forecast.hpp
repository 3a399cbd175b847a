// What an inverse is expected to cost, in the units of Proposal::cost. Forecasts come from sizes and counts, never from
// a timing, so that choices repeat. They are good to a factor of about 3.
#pragma once

#include "inversion/inverter.hpp"
#include "normal/normal.hpp"

namespace fioinv {

// Of a product with S. Where that is not known, as for a user's shell, products are assumed to be dear.
double productCost(const Normal &normal);
// Of an iteration of CG, with a G that costs so much.
double iterationCost(const Normal &normal, double application);

struct Forecast {
  double products = 0;    // of setup
  double work = 0;        // the rest of setup
  double application = 0; // of G
  double iterations = 0;  // of one solve
  double bytes = 0;       // at the peak of setup

  double setupCost(const Normal &normal) const { return products * productCost(normal) + work; }
  double totalCost(const Normal &normal, double solves) const {
    return setupCost(normal) + solves * iterations * iterationCost(normal, application);
  }
};

// How a factorization reads S.
enum class Route { band, peeling, toeplitz, probing, dense };

Route likelyRoute(const Normal &normal, const InversionSettings &settings); // before setup has taken any product
Forecast forecastOfFactors(const Normal &normal, Route route, double tolerance);

} // namespace fioinv
