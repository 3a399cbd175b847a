// The operators of real instruments. docs/results.md lists them, with their files in the data folder.
#pragma once

#include "common/instrument.hpp"

#include <optional>

namespace apps {

struct Instrument {
  Shape grid;
  std::shared_ptr<const TabulatedPhase> phase;
  std::vector<Features> points; // the linear part of each row's phase, in cycles per pixel
  std::optional<Array> maps;
  double skyPixel = 0; // for an interferometer, in radians; the third coordinate of a point is then w, likewise scaled
  bool isFourier = false; // the phase has no other part
};

bool isInstrument(const std::string &name);
std::string instrumentNames();
int instrumentDimension(const std::string &name);
bool needsData(const std::string &name);

// With n pixels along each axis. Collective.
Instrument loadInstrument(const std::string &name, std::int64_t n, const std::string &folder);

// The samples of ct, phantom or modis, if the folder has them. Collective.
std::optional<Array> measuredData(const std::string &name, std::int64_t n, const std::string &folder);

// K for one channel: from the points alone if it is a Fourier sum, and otherwise from the phase. Collective.
Problem instrumentProblem(const std::string &name, const Instrument &instrument);

} // namespace apps
