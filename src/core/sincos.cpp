// A phase in cycles reduces exactly, by subtracting the nearest quarter. What is left needs only two short series,
// which the compiler vectorizes for any instruction set.
#include "core/sincos.hpp"

#include <array>
#include <cmath>

namespace fioinv {
namespace {

constexpr int terms = 9; // the next term is below 1e-17 for angles up to pi / 4

// The coefficients (-1)^k / (2k + firstPower)! of the cosine (0) or the sine (1).
constexpr std::array<double, terms> taylorSeries(int firstPower) {
  std::array<double, terms> series{1};
  for (int k = 1; k < terms; ++k) series[k] = -series[k - 1] / ((2 * k + firstPower) * (2 * k + firstPower - 1));
  return series;
}

template <int firstPower>
inline double sumSeries(double square) {
  constexpr auto series = taylorSeries(firstPower);
  double sum = series[terms - 1];
#pragma GCC unroll 8
  for (int k = terms - 2; k >= 0; --k) sum = sum * square + series[k];
  return sum;
}

} // namespace

void unitPhasors(std::ptrdiff_t count, const double *cycles, std::complex<double> *out) {
  auto *parts = reinterpret_cast<double *>(out);
#pragma omp simd
  for (std::ptrdiff_t i = 0; i < count; ++i) {
    const double quarters = 4 * (cycles[i] - std::rint(cycles[i]));
    const double quadrant = std::rint(quarters); // -2 to 2
    const double angle = M_PI_2 * (quarters - quadrant);
    const double cosine = sumSeries<0>(angle * angle);
    const double sine = angle * sumSeries<1>(angle * angle);
    // i^quadrant, without a branch
    const double turnReal = 1 - std::abs(quadrant);
    const double turnImag = quadrant * (2 - std::abs(quadrant));
    parts[2 * i] = cosine * turnReal - sine * turnImag;
    parts[2 * i + 1] = sine * turnReal + cosine * turnImag;
  }
}

} // namespace fioinv
