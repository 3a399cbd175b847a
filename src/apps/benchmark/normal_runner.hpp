// Measures one product with S on each instrument, beside the pair and a convolution on FFTW.
#pragma once

#include "benchmark/instrument_cases.hpp"
#include "benchmark/record.hpp"

#include <functional>

namespace apps {

class NormalRunner {
public:
  void run(const InstrumentCase &run, const std::function<void(const Record &)> &finished) const;

private:
  std::string folder_ = dataFolderFlag();
};

} // namespace apps
