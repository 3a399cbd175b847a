// Measures setup and solves together: the first solve, the choice by cost beside every fixed choice, and the setup of
// factors in units that carry over to other machines.
#pragma once

#include "benchmark/first_cases.hpp"
#include "benchmark/gauges.hpp"
#include "benchmark/instrument_cases.hpp"
#include "common/flags.hpp"

namespace apps {

class FirstRunner {
public:
  void run(const FirstCase &run, const std::function<void(const Record &)> &finished) const;

private:
  std::string folder_ = dataFolderFlag();
  double plainSeconds_ = numberFlag("-plain_seconds", 30, "Stop plain CG after this time and extrapolate; 0 skips it");
  PeakMemory peak_;
};

} // namespace apps
