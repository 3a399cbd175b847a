// The Hessians of least-squares migration and of waveform inversion, with sources and receivers on the surface.
#include "benchmark/scene_kernels.hpp"

#include <Eigen/Core>
#include <fftw3.h>
#include <memory>
#include <numeric>

namespace apps {
namespace {

using Fields = Eigen::MatrixXcd; // pixels by sources

// The k-th of so many, spread evenly from first to last.
int spreadIndex(int first, int last, int k, int count) { return first + (last - first) * k / std::max(1, count - 1); }

// Rays in a medium whose speed grows with depth, and a Ricker wavelet. Times are in samples.
class Migration {
public:
  Migration(std::int64_t depth, std::int64_t width, int shots) : shots_(shots) {
    constexpr double gradient = 0.008;
    constexpr double sampleTime = 0.5;
    double latest = 0;
    for (std::int64_t station = 0; station < width; station += 2) {
      Image &times = times_.emplace_back();
      Image &amplitudes = amplitudes_.emplace_back();
      for (std::int64_t j = 0; j < depth * width; ++j) {
        const auto [row, column] = std::div(j, width);
        const auto z = static_cast<double>(row + 6);
        const double square = std::pow(column - station, 2) + z * z;
        times.push_back(std::acosh(1 + gradient * gradient * square / (2 + 2 * gradient * z)) / gradient / sampleTime);
        amplitudes.push_back(std::pow(square, -0.25));
        latest = std::max(latest, times.back());
      }
    }
    const int samples = static_cast<int>(2 * latest) + 40;
    trace_.resize(samples);
    for (int k = 0; k < samples; ++k) {
      const double f = std::min(k, samples - k) / (samples * sampleTime) / 0.1;
      power_.push_back(std::pow(f * f * std::exp(1 - f * f), 2) / samples);
    }
    for (const int way : {0, 1})
      plans_[way].reset(
          fftw_plan_r2r_1d(samples, trace_.data(), trace_.data(), way == 0 ? FFTW_R2HC : FFTW_HC2R, FFTW_ESTIMATE),
          fftw_destroy_plan);
  }

  Image times(const Image &u) {
    Image image(u.size());
    const int stations = static_cast<int>(times_.size());
    for (int shot = 0; shot < shots_; ++shot)
      for (int receiver = 0; receiver < stations; ++receiver) {
        const int source = spreadIndex(1, stations - 2, shot, shots_);
        const auto forEachPixel = [&](const auto &body) {
          for (std::size_t j = 0; j < u.size(); ++j) {
            const double time = times_[source][j] + times_[receiver][j] + 16;
            const double amplitude = amplitudes_[source][j] * amplitudes_[receiver][j];
            const auto sample = static_cast<int>(time);
            body(j, &trace_[sample], amplitude * (sample + 1 - time), amplitude * (time - sample));
          }
        };
        std::fill(trace_.begin(), trace_.end(), 0);
        forEachPixel([&](std::size_t j, double *pair, double first, double second) {
          pair[0] += first * u[j];
          pair[1] += second * u[j];
        });
        fftw_execute(plans_[0].get());
        for (std::size_t k = 0; k < trace_.size(); ++k) trace_[k] *= power_[k];
        fftw_execute(plans_[1].get());
        forEachPixel([&](std::size_t j, const double *pair, double first, double second) {
          image[j] += first * pair[0] + second * pair[1];
        });
      }
    return image;
  }

private:
  int shots_;
  std::vector<Image> times_, amplitudes_; // from each station to each pixel
  Image trace_, power_;
  std::array<std::shared_ptr<fftw_plan_s>, 2> plans_;
};

// Gaussian elimination for a symmetric matrix whose entry (j + k, j) is band(k, j). Absorption keeps the pivots from 0.
void solveBanded(Fields band, Fields &waves) {
  const Eigen::Index order = band.cols();
  const auto reachOf = [&](Eigen::Index j) { return std::min(band.rows() - 1, order - 1 - j); };
  for (Eigen::Index j = 0; j < order; ++j)
    for (Eigen::Index k = 1; k <= reachOf(j); ++k)
      band.col(j + k).head(band.rows() - k) -= band(k, j) / band(0, j) * band.col(j).tail(band.rows() - k);
  for (auto wave : waves.colwise()) {
    for (Eigen::Index j = 0; j < order; ++j)
      wave.segment(j + 1, reachOf(j)) -= wave[j] / band(0, j) * band.col(j).segment(1, reachOf(j));
    for (Eigen::Index j = order - 1; j >= 0; --j)
      wave[j] = (wave[j] - band.col(j).segment(1, reachOf(j)).cwiseProduct(wave.segment(j + 1, reachOf(j))).sum()) /
                band(0, j);
  }
}

// The waves of each station at one frequency, by finite differences with an absorbing rim.
Fields greensFunctions(int depth, int width, double omega) {
  constexpr int rim = 10;
  const int height = depth + 2 * rim; // the fast axis, which keeps the band narrow
  const int order = height * (width + 2 * rim);
  Fields band = Fields::Zero(height + 1, order);
  for (int i = 0; i < order; ++i) {
    const int z = i % height - rim;
    const int x = i / height - rim;
    const double speed = 1 + 0.6 * std::clamp(z, 0, depth) / depth -
                         0.15 * std::exp(-(std::pow(z - depth / 2.0, 2) + std::pow(x - width / 2.0, 2)) / 150);
    const double outside = std::max({-z, z - depth + 1, -x, x - width + 1, 0}) / static_cast<double>(rim);
    band(0, i) = std::pow(omega / speed, 2) * Complex(1, 1.5 * outside * outside) - 4.0;
    band(1, i) = i % height < height - 1 ? 1 : 0;
    band(height, i) = 1;
  }
  Fields waves = Fields::Zero(order, (width + 1) / 2);
  for (int k = 0; k < waves.cols(); ++k) waves((rim + 2 * k) * height + rim - 1, k) = 1;
  solveBanded(std::move(band), waves);
  Fields inside(depth * width, waves.cols());
  for (int j = 0; j < depth * width; ++j) inside.row(j) = waves.row((rim + j % width) * height + rim + j / width);
  return inside;
}

// Single scattering at one frequency.
struct Scattering {
  Fields receivers, sources;

  Eigen::VectorXd normalTimes(const Eigen::VectorXd &u) const {
    const Fields scattered = u.asDiagonal() * sources;
    const Fields data = (receivers.transpose() * scattered).conjugate();
    return (receivers * data).cwiseProduct(sources).rowwise().sum().real();
  }
};

} // namespace

Hessian kirchhoffHessian(std::int64_t depth, std::int64_t width, int shots) {
  const auto data = [migration = std::make_shared<Migration>(depth, width, shots)](const Image &u) {
    return migration->times(u);
  };
  Noise noise(3);
  Image signs(depth * width);
  std::generate(signs.begin(), signs.end(), [&] { return noise.uniform(0, 1) < 0.5 ? -1 : 1; });
  const Image image = data(signs);
  const double mean =
      std::inner_product(signs.begin(), signs.end(), image.begin(), 0.0) / static_cast<double>(signs.size());
  const Image rhs = data(layeredScene(depth, width));
  return {{width, depth}, data, 1e-2 * mean, rhs};
}

Hessian waveformHessian(std::int64_t depth, std::int64_t width, int shots, int frequencies) {
  const auto all = std::make_shared<std::vector<Scattering>>();
  const std::int64_t pixels = depth * width;
  Image diagonal(pixels);
  for (int k = 0; k < frequencies; ++k) {
    const double omega = 2 * M_PI * (0.05 + 0.12 * k / std::max(1, frequencies - 1));
    Scattering next{greensFunctions(static_cast<int>(depth), static_cast<int>(width), omega), Fields(pixels, shots)};
    const auto stations = static_cast<int>(next.receivers.cols());
    for (int shot = 0; shot < shots; ++shot)
      next.sources.col(shot) = omega * next.receivers.col(spreadIndex(2, stations - 3, shot, shots));
    for (std::int64_t j = 0; j < pixels; ++j)
      diagonal[j] += next.receivers.row(j).squaredNorm() * next.sources.row(j).squaredNorm();
    all->push_back(std::move(next));
  }
  const auto data = [all, pixels](const Image &u) {
    Image image(pixels);
    for (const Scattering &frequency : *all)
      Eigen::VectorXd::Map(image.data(), pixels) += frequency.normalTimes(Eigen::VectorXd::Map(u.data(), pixels));
    return image;
  };
  const Image rhs = data(layeredScene(depth, width));
  const double shift = 1e-2 * medianOf(diagonal);
  return {{width, depth}, data, shift, rhs};
}

} // namespace apps
