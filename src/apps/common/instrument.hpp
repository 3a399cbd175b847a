// Operators whose phase comes from tables, and their channels.
#pragma once

#include "common/instrument_kernels.hpp"
#include "common/problem.hpp"

namespace apps {

// The integer coordinates of each pixel, from -floor(n / 2) upward along each axis.
std::vector<Features> centredPixels(const Shape &n);

// sign * points[i][d] / n_d: the rows of fourierSamplePhase().
std::vector<Features> fourierSampleRows(std::vector<Features> points, const Shape &n, double sign);

// sign * sum over d of points[i][d] x_d / n_d, for points in cycles per field of view and centred pixels x.
TabulatedPhase fourierSamplePhase(const std::vector<Features> &points, const Shape &n, double sign);

// Adds sign * seconds[i] * hertz[j]: the phase that an uneven magnetic field accrues in MRI.
void addOffResonance(TabulatedPhase &phase, const std::vector<double> &seconds, const std::vector<double> &hertz,
                     double sign);

// Every rank needs the whole tables. The caller sets the Mat's options.
Problem tabulatedProblem(const std::string &name, std::shared_ptr<const TabulatedPhase> phase, const Shape &n,
                         const Shape &samples);

// The same for a plain nonuniform FFT. Only the phase's rows are read: the library takes them as points, and so need
// not sample the phase.
Problem fourierProblem(const std::string &name, std::shared_ptr<const TabulatedPhase> phase, const Shape &n,
                       const Shape &samples);

// Makes the problem's matrix [K diag(map 0); K diag(map 1); ...]. The maps follow each other in the array.
void addChannels(Problem &problem, const Array &maps);

} // namespace apps
