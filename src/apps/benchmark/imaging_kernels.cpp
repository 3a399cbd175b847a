// The Hessians of deblurring and of fan-beam CT.
#include "benchmark/scene_kernels.hpp"

#include <memory>
#include <numeric>
#include <utility>

namespace apps {
namespace {

// Along each axis in turn, with zeros beyond the edges.
Image gaussianBlur(Image image, const Shape &grid, double width) {
  const std::int64_t reach = std::llround(4 * width);
  Image taps;
  for (std::int64_t k = -reach; k <= reach; ++k)
    taps.push_back(std::exp(-0.5 * std::pow(static_cast<double>(k) / width, 2)));
  const double sum = std::accumulate(taps.begin(), taps.end(), 0.0);
  std::int64_t stride = 1;
  for (const std::int64_t length : grid) {
    Image blurred(image.size());
    const std::int64_t period = stride * length;
    for (std::int64_t start = 0; start < countOf(grid); start += period)
      for (std::int64_t k = -reach; k <= reach; ++k) {
        const double tap = taps[k + reach] / sum;
        const std::int64_t end = start + period - stride * std::max<std::int64_t>(k, 0);
        for (std::int64_t j = start + stride * std::max<std::int64_t>(-k, 0); j < end; ++j)
          blurred[j] += tap * image[j + k * stride];
      }
    image = std::move(blurred);
    stride = period;
  }
  return image;
}

// Four Gaussians, blended by the distance from the centre, under uneven light.
struct VaryingBlur {
  Shape grid;
  std::array<Image, 4> shares;

  explicit VaryingBlur(const Shape &shape) : grid(shape) {
    for (std::int64_t j = 0; j < countOf(grid); ++j) {
      const Place place = placeOf(j, grid);
      const double ring = 3 * std::pow(distanceOf(place), 2) / static_cast<double>(grid.size());
      const double light = std::exp(-2 * std::pow(distanceOf(place, {-1.0 / 3, 0, 0}), 2));
      for (int k = 0; k < 4; ++k) shares[k].push_back(light * std::max(0.0, 1 - std::abs(ring - k)));
    }
  }

  Image apply(const Image &u, bool adjoint) const {
    Image sum(u.size());
    for (int k = 0; k < 4; ++k) {
      Image part = u;
      for (std::size_t j = 0; adjoint && j < u.size(); ++j) part[j] *= shares[k][j];
      part = gaussianBlur(std::move(part), grid, 0.6 + k * 1.6 / 3);
      for (std::size_t j = 0; j < u.size(); ++j) sum[j] += adjoint ? part[j] : shares[k][j] * part[j];
    }
    return sum;
  }
};

struct Ray {
  std::vector<std::int32_t> pixels;
  Image lengths;
  double weight = 1;

  double through(const Image &u) const {
    double sum = 0;
    for (std::size_t k = 0; k < pixels.size(); ++k) sum += lengths[k] * u[pixels[k]];
    return sum;
  }
  void smear(double value, Image &u) const {
    for (std::size_t k = 0; k < pixels.size(); ++k) u[pixels[k]] += weight * value * lengths[k];
  }
};

// In half steps, with bilinear interpolation. The source circles at 2 n. The sums are zero before and after.
Ray traceRay(std::int64_t n, double angle, double tilt, Image &sums) {
  const auto side = static_cast<double>(n);
  Ray ray;
  for (std::int64_t step = 0; static_cast<double>(step) < 2.88 * side; ++step) {
    const double along = 1.28 * side + 0.5 * static_cast<double>(step);
    const double y = 2 * side * std::cos(angle) - along * std::cos(angle + tilt) + (side - 1) / 2;
    const double x = 2 * side * std::sin(angle) - along * std::sin(angle + tilt) + (side - 1) / 2;
    for (int corner = 0; corner < 4; ++corner) {
      const double row = std::floor(y) + (corner < 2 ? 0 : 1);
      const double column = std::floor(x) + corner % 2;
      const double share = 0.5 * (1 - std::abs(y - row)) * (1 - std::abs(x - column));
      if (std::min(row, column) < 0 || std::max(row, column) >= side || share <= 0) continue;
      const auto pixel = static_cast<std::int32_t>(row * side + column);
      if (sums[pixel] == 0) ray.pixels.push_back(pixel);
      sums[pixel] += share;
    }
  }
  for (const std::int32_t pixel : ray.pixels) ray.lengths.push_back(std::exchange(sums[pixel], 0));
  return ray;
}

} // namespace

Hessian blurHessian(const Shape &grid) {
  const auto blur = std::make_shared<VaryingBlur>(grid);
  Image data = blur->apply(ballScene(grid), false);
  Noise noise(2);
  for (double &value : data) value += 0.003 * noise.normal();
  const Image rhs = blur->apply(data, true);
  const auto times = [blur](const Image &u) { return blur->apply(blur->apply(u, false), true); };
  return {grid, times, 1e-3, rhs};
}

Hessian fanBeamHessian(std::int64_t n, int views) {
  const auto rays = std::make_shared<std::vector<Ray>>();
  const Image scene = ballScene({n, n});
  const std::int64_t detectors = 3 * n / 2;
  Image diagonal(n * n);
  Image sums;
  for (int view = 0; view < views; ++view)
    for (std::int64_t detector = 0; detector < detectors; ++detector) {
      const double offset = static_cast<double>(2 * detector - detectors) / 2 + 0.25;
      rays->push_back(traceRay(n, 2 * M_PI * view / views, offset / static_cast<double>(2 * n), diagonal));
      sums.push_back(rays->back().through(scene));
    }
  const double thickest = *std::max_element(sums.begin(), sums.end());
  Noise noise(2);
  Image rhs(n * n);
  for (std::size_t i = 0; i < sums.size(); ++i) {
    Ray &ray = (*rays)[i];
    ray.weight = std::exp(-5 * sums[i] / thickest); // the photons that get through
    ray.smear(sums[i] + 4e-4 * thickest / std::sqrt(ray.weight) * noise.normal(), rhs);
    for (std::size_t k = 0; k < ray.pixels.size(); ++k)
      diagonal[ray.pixels[k]] += ray.weight * std::pow(ray.lengths[k], 2);
  }
  const auto times = [rays, n, penalty = 1e-2 * medianOf(diagonal)](const Image &u) {
    Image image(u.size());
    for (const Ray &ray : *rays) ray.smear(ray.through(u), image);
    for (std::int64_t j = 0; j < n * n; ++j)
      image[j] += penalty * (4 * u[j] - (j % n > 0 ? u[j - 1] : 0) - (j % n < n - 1 ? u[j + 1] : 0) -
                             (j >= n ? u[j - n] : 0) - (j + n < n * n ? u[j + n] : 0));
    return image;
  };
  return {{n, n}, times, 0, rhs};
}

} // namespace apps
