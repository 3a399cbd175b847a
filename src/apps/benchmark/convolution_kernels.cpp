// The time does not depend on the values, so the image, the maps and the symbol are constants.
#include "benchmark/convolution_kernels.hpp"

#include <array>
#include <cfloat>
#include <cmath>
#include <fftw3.h>
#include <memory>
#include <omp.h>

namespace apps {
namespace {

using FftwBuffer = std::unique_ptr<fftw_complex, decltype(&fftw_free)>;
using FftwPlan = std::unique_ptr<fftw_plan_s, decltype(&fftw_destroy_plan)>;

// The image in the corner of a grid that is twice as long on each axis.
struct Embedding {
  explicit Embedding(const Shape &grid) : dim(static_cast<int>(grid.size())), pixels(countOf(grid)) {
    constexpr std::ptrdiff_t gap = 4; // keeps the strides from being powers of two, whose lines share cache sets
    for (int axis = 0; axis < dim; ++axis) {
      extent[axis] = grid[axis];
      stride[axis] = size;
      size = 2 * grid[axis] * size + (axis + 1 < dim ? gap : 0);
    }
  }

  // Calls visit(first pixel, its place in the embedding) for each row of the image.
  template <class Visit>
  void forEachRow(const Visit &visit) const {
    for (std::ptrdiff_t z = 0; z < extent[2]; ++z)
      for (std::ptrdiff_t y = 0; y < extent[1]; ++y)
        visit((z * extent[1] + y) * extent[0], z * stride[2] + y * stride[1]);
  }

  int dim;
  std::ptrdiff_t pixels;
  std::ptrdiff_t size = 1;
  std::array<std::ptrdiff_t, 3> extent{1, 1, 1};
  std::array<std::ptrdiff_t, 3> stride{};
};

void planWithThreads([[maybe_unused]] int threads) {
#if defined(FIOINV_HAS_FFTW_THREADS)
  static const bool available = fftw_init_threads() != 0;
  if (available) fftw_plan_with_nthreads(threads);
#endif
}

// Threads take whole channels if there are several, and otherwise share each transform.
class PlainConvolution {
public:
  PlainConvolution(const Shape &grid, int channels, int threads, bool pruned)
      : embedding_(grid), channels_(channels), image_(embedding_.pixels, 1),
        maps_(channels > 1 ? channels * embedding_.pixels : 0, Complex(M_SQRT1_2, M_SQRT1_2)),
        symbol_(embedding_.size, 1 / static_cast<double>(embedding_.size)), sums_(std::min(channels, threads), image_) {
    while (buffers_.size() < sums_.size())
      if (!buffers_.emplace_back(fftw_alloc_complex(embedding_.size), fftw_free)) throw std::bad_alloc();
    planWithThreads(channels > 1 ? 1 : threads);
    const int axesAtOnce = pruned ? 1 : embedding_.dim;
    for (int axis = 0; axis < embedding_.dim; axis += axesAtOnce) {
      forward_.push_back(plan(axis, axis + axesAtOnce, FFTW_FORWARD));
      backward_.insert(backward_.begin(), plan(axis, axis + axesAtOnce, FFTW_BACKWARD));
    }
    planWithThreads(1);
  }

  void apply() {
    if (sums_.size() == 1) { // outside a parallel region, so that FFTW can start its own
      for (int channel = 0; channel < channels_; ++channel) applyChannel(channel, 0);
      return;
    }
#pragma omp parallel for num_threads(sums_.size())
    for (int channel = 0; channel < channels_; ++channel) applyChannel(channel, omp_get_thread_num());
  }

private:
  // Along the axes from first to before end. Later axes are still untransformed, so their padding is left out.
  FftwPlan plan(int first, int end, int sign) const {
    std::vector<fftw_iodim64> transformed;
    std::vector<fftw_iodim64> repeated;
    for (int axis = embedding_.dim - 1; axis >= 0; --axis) {
      const fftw_iodim64 line{(axis < end ? 2 : 1) * embedding_.extent[axis], embedding_.stride[axis],
                              embedding_.stride[axis]};
      (axis >= first && axis < end ? transformed : repeated).push_back(line);
    }
    fftw_complex *values = buffers_.front().get();
    return {fftw_plan_guru64_dft(static_cast<int>(transformed.size()), transformed.data(),
                                 static_cast<int>(repeated.size()), repeated.data(), values, values, sign,
                                 FFTW_MEASURE),
            fftw_destroy_plan};
  }

  void applyChannel(int channel, int thread) {
    fftw_complex *buffer = buffers_[thread].get();
    auto *values = reinterpret_cast<Complex *>(buffer);
    const Complex *map = maps_.empty() ? nullptr : &maps_[channel * embedding_.pixels];
    const Complex *image = image_.data();
    const double *symbol = symbol_.data();
    Complex *sum = sums_[thread].data();
    const std::ptrdiff_t width = embedding_.extent[0];

    std::fill_n(values, embedding_.size, Complex());
    embedding_.forEachRow([&](std::ptrdiff_t pixel, std::ptrdiff_t place) {
      if (map == nullptr)
        std::copy_n(image + pixel, width, values + place);
      else
        for (std::ptrdiff_t x = 0; x < width; ++x) values[place + x] = map[pixel + x] * image[pixel + x];
    });
    for (const FftwPlan &step : forward_) fftw_execute_dft(step.get(), buffer, buffer);
    for (std::ptrdiff_t i = 0; i < embedding_.size; ++i) values[i] *= symbol[i];
    for (const FftwPlan &step : backward_) fftw_execute_dft(step.get(), buffer, buffer);
    embedding_.forEachRow([&](std::ptrdiff_t pixel, std::ptrdiff_t place) {
      if (map == nullptr)
        std::copy_n(values + place, width, sum + pixel);
      else
        for (std::ptrdiff_t x = 0; x < width; ++x) sum[pixel + x] += std::conj(map[pixel + x]) * values[place + x];
    });
  }

  Embedding embedding_;
  int channels_;
  std::vector<Complex> image_;
  std::vector<Complex> maps_; // none for one channel
  std::vector<double> symbol_;
  std::vector<std::vector<Complex>> sums_; // for each thread, as is the next
  std::vector<FftwBuffer> buffers_;
  std::vector<FftwPlan> forward_;
  std::vector<FftwPlan> backward_;
};

} // namespace

double convolutionSeconds(const Shape &grid, int channels, int threads) {
  double best = DBL_MAX;
  for (const int count : threads > 1 ? std::vector{1, threads} : std::vector{1})
    for (const bool pruned : {false, true}) {
      PlainConvolution convolution(grid, channels, count, pruned);
      best = std::min(best, leastSeconds([&] {
                        const double start = omp_get_wtime();
                        convolution.apply();
                        return omp_get_wtime() - start;
                      }));
    }
  fftw_forget_wisdom();
  return best;
}

double leastSeconds(const std::function<double()> &timedCall) {
  constexpr int fewestCalls = 12;
  constexpr int mostCalls = 200;
  constexpr double enoughSeconds = 0.1;
  double least = DBL_MAX;
  double total = 0;
  for (int call = 0; call < fewestCalls || (call < mostCalls && total < enoughSeconds); ++call) {
    const double seconds = timedCall();
    least = std::min(least, seconds);
    total += seconds;
  }
  return least;
}

} // namespace apps
