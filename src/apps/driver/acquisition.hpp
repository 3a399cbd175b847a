// The operator of a measurement, from the files that describe it:
// b[c][i] = sum over the pixels x of map_c(x) u(x) exp(sign 2 pi i (k_i . x / n + t_i f(x))).
// Each x_d runs over the n_d integers from -floor(n_d / 2). A field map of the wrong unit or sign cannot be detected.
#pragma once

#include "common/flags.hpp"
#include "driver/operators.hpp"

namespace apps {

struct Acquisition {
  std::string points = textFlag("-points", "", "Your own sample points k, from a .npy, .cfl or text file");
  std::string pointUnit =
      textFlag("-points_unit", "", "cycles (per field of view, the default), cycles_per_pixel or radians (per pixel)");
  std::string sign = textFlag("-sign", "-1", "The sign of the exponent for -points");
  std::string times = textFlag("-times", "", "The time of each sample, for -fieldmap");
  std::string timeUnit = textFlag("-times_unit", "", "s (the default), ms, us or ns");
  std::string fieldMap = textFlag("-fieldmap", "", "The off-resonance at each pixel, in Hz");
  std::string maps = textFlag("-maps", "", "The sensitivity of each channel at each pixel");
};

Operators acquisitionOperators(const Acquisition &acquisition, const Shape &n);

} // namespace apps
