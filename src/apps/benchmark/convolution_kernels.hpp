// The yardstick for a product with S: a convolution by circulant embedding on plain FFTW, as a specialist writes it.
#pragma once

#include "formats/array.hpp"

namespace apps {

// For a complex image on this grid and so many channels. It is the best time over a whole and a pruned transform, and
// over one thread and so many. Not collective.
double convolutionSeconds(const Shape &grid, int channels, int threads);

// The least of the seconds that a dozen calls return, or more calls if they are short. S is timed by the same rule.
double leastSeconds(const std::function<double()> &timedCall);

} // namespace apps
