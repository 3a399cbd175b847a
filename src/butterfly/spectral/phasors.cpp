#include "butterfly/spectral/phasors.hpp"

#include "core/sincos.hpp"

namespace fioinv::spectral {

Points frequencyPoints(const Grid &grid, const std::vector<MultiIndex> &positions) {
  Points points(grid.dim, sizeOf(positions));
  for (Index j = 0; j < points.cols(); ++j)
    for (int axis = 0; axis < grid.dim; ++axis)
      points(axis, j) = static_cast<double>(positions[j][axis] + grid.lowestFrequency(axis));
  return points;
}

void packPhasors(Index count, const double *phases, const double *references, const Complex *amplitudes, double scale,
                 Pack *out) {
  constexpr Index piece = 64;
  std::array<double, piece * lanes> cycles;
  std::array<double, 2 * piece * lanes> parts;
  auto *phasors = reinterpret_cast<Complex *>(parts.data());
  for (Index first = 0; first < count; first += piece) {
    const Index size = std::min(piece, count - first);
    for (Index i = 0; i < size; ++i)
      for (Index lane = 0; lane < lanes; ++lane)
        cycles[i * lanes + lane] = phases[first + i + lane * count] - references[first + i + lane * count];
    unitPhasors(size * lanes, cycles.data(), phasors);
    for (Index i = 0; amplitudes != nullptr && i < size; ++i)
      for (Index lane = 0; lane < lanes; ++lane) phasors[i * lanes + lane] *= amplitudes[first + i + lane * count];
    for (Index i = 0; i < size; ++i)
#pragma omp simd
      for (Index lane = 0; lane < lanes; ++lane) {
        out[first + i].real[lane] = scale * parts[2 * (i * lanes + lane)];
        out[first + i].imag[lane] = scale * parts[2 * (i * lanes + lane) + 1];
      }
  }
}

} // namespace fioinv::spectral
