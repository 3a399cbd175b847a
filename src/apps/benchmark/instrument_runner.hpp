// Measures one instrument after another, beside its peers.
#pragma once

#include "benchmark/gauges.hpp"
#include "benchmark/instrument_cases.hpp"
#include "benchmark/instruments.hpp"
#include "benchmark/record.hpp"
#include "common/flags.hpp"

namespace apps {

class InstrumentRunner {
public:
  // Hands over a record for each tolerance, or one for the product alone, as soon as it is complete.
  void run(const InstrumentCase &run, const std::function<void(const Record &)> &finished);

private:
  void measurePeers(const Instrument &instrument, Record &record);
  void measureRivals(Mat normal, Vec data, Record &record) const;

  std::string folder_ = dataFolderFlag();
  std::string python_ = textFlag("-peer_python", "python3", "A Python with finufft and ducc0; none skips them");
  std::vector<double> givenTransform_ =
      numbersFlag("-transform_ms", "FINUFFT's times from an earlier run, type 2 and type 1, instead of measuring them");
  double plainSeconds_ = numberFlag("-plain_seconds", 10, "Stop plain CG after this time and extrapolate; 0 skips it");
  double denseLimit_ = numberFlag("-dense_unknowns", 4096, "Time dense Cholesky up to this size");

  PeakMemory peak_;
  std::map<std::pair<std::string, double>, Record> peers_; // by instrument and size
};

} // namespace apps
