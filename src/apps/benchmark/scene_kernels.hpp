// What the Hessians share: the objects that they image, and noise.
#pragma once

#include "benchmark/hessian_kernels.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <random>

namespace apps {

// The same numbers with any standard library, which its distributions do not promise.
class Noise {
public:
  explicit Noise(unsigned seed) : bits_(seed) {}
  double uniform(double low, double high) {
    return low + (high - low) * (static_cast<double>(bits_()) + 0.5) * 0x1p-32;
  }
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform(0, 1)));
    return radius * std::cos(uniform(0, 2 * M_PI));
  }

private:
  std::mt19937 bits_;
};

using Place = std::array<double, 3>;

// The centre of pixel j, from -1 to 1 along each axis of the grid.
inline Place placeOf(std::int64_t j, const Shape &grid) {
  Place place{};
  for (std::size_t axis = 0; axis < grid.size(); j /= grid[axis++])
    place[axis] = static_cast<double>(2 * (j % grid[axis]) + 1) / static_cast<double>(grid[axis]) - 1;
  return place;
}

inline double distanceOf(const Place &a, const Place &b = {}) {
  return std::hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]);
}

// A ball with a bright shell, and twelve inclusions.
inline Image ballScene(const Shape &grid) {
  Image image(countOf(grid));
  const auto addBall = [&](const Place &centre, double radius, double value) {
    for (std::int64_t j = 0; j < countOf(grid); ++j)
      image[j] += distanceOf(placeOf(j, grid), centre) < radius ? value : 0;
  };
  addBall({}, 0.9, 1);
  addBall({}, 0.84, -0.8);
  Noise noise(5);
  for (int k = 0; k < 12; ++k) {
    Place centre{};
    std::generate_n(centre.begin(), grid.size(), [&] { return noise.uniform(-0.5, 0.5); });
    const double radius = noise.uniform(0.04, 0.2);
    addBall(centre, radius, noise.uniform(-0.1, 0.2));
  }
  return image;
}

// Folded layers of random reflectivity.
inline Image layeredScene(std::int64_t depth, std::int64_t width) {
  Noise noise(1);
  Image layers(depth + 16);
  std::generate(layers.begin(), layers.end(), [&] { return noise.normal(); });
  Image image;
  for (std::int64_t z = 0; z < depth; ++z)
    for (std::int64_t x = 0; x < width; ++x)
      image.push_back(layers[z + static_cast<std::int64_t>(8 + 6 * std::sin(static_cast<double>(x) / 17))]);
  return image;
}

inline double medianOf(Image values) {
  const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

} // namespace apps
