// Tells the user what a factorization will cost before it starts, and how far it has come while it runs. Clocks decide
// only what is printed, so nothing here is collective.
#pragma once

#include "core/interrupt.hpp"
#include "inversion/forecast.hpp"
#include "inversion/method.hpp"

#include <chrono>

namespace fioinv {

class Progress {
public:
  explicit Progress(const SetupContext &context) : context_(context) {} // which must outlive it

  void timeProducts(); // call it when only products have been taken since construction
  // Starts the reports, one every few seconds. It warns first if a new factorization will take long.
  void expect(const Forecast &forecast, bool isNew);

private:
  using Clock = std::chrono::steady_clock;

  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }
  void warnIfDear(double forecastSeconds) const;
  void report();

  const SetupContext &context_;
  Clock::time_point start_ = Clock::now();
  double productSeconds_ = 0;
  Forecast forecast_;
  double firstFlops_ = 0;
  double nextReport_ = 0;
  std::optional<Heartbeat> heartbeat_;
};

} // namespace fioinv
