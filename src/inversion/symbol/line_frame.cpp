#include "inversion/symbol/line_frame.hpp"

#include "butterfly/simd/short_dft.hpp"
#include "core/fft.hpp"
#include "inversion/symbol/tuning.hpp"

namespace fioinv::symbol {
namespace {

constexpr Index lengthUnit = 8; // the most lanes, so that results do not depend on their number

constexpr Index firstRadixOf(Index length) { return length == 16 ? 4 : 8; }

[[gnu::always_inline]] inline Packed multiplied(const Packed &value, const float *multiplier, double gain) {
  using Singles = float __attribute__((vector_size(registerBytes / 2)));
  Singles singles;
  std::memcpy(&singles, multiplier, sizeof singles);
  const DoubleLanes factor = __builtin_convertvector(singles, DoubleLanes) * gain;
  return {value.real * factor, value.imag * factor};
}

// The windowed FFT of a patch of rows times columns points, in two passes, with `middle` between them. The second half
// of a patch's result is held in `carry`, since the next patch has yet to read the line there.
template <int rows, int columns>
struct ShortKernel {
  static constexpr Index length = Index{rows} * columns;
  const double *window;
  const double *twiddles;
  Packed *middle;
  Packed *carry;

  [[gnu::always_inline]] void firstPass(const Packed *patch) const {
    for (Index j = 0; j < columns; ++j) {
      std::array<Packed, rows> x;
#pragma GCC unroll 8
      for (int k = 0; k < rows; ++k) x[k] = patch[j + Index{k} * columns] * window[j + Index{k} * columns];
      simd::shortDft(x);
      if (j > 0) simd::applyTwiddles(twiddles + 2 * j * (rows - 1), x);
#pragma GCC unroll 8
      for (int k = 0; k < rows; ++k) middle[j + Index{k} * columns] = x[k];
    }
  }

  // The middle holds the parts swapped, which conjugates the transform.
  [[gnu::always_inline]] void firstPassAdjoint(Packed *patch) const {
    for (Index j = 0; j < columns; ++j) {
      std::array<Packed, rows> x;
#pragma GCC unroll 8
      for (int k = 0; k < rows; ++k) x[k] = middle[j + Index{k} * columns];
      if (j > 0) simd::applyTwiddles(twiddles + 2 * j * (rows - 1), x);
      simd::shortDft(x);
#pragma GCC unroll 8
      for (int k = 0; k < rows; ++k) {
        const Index position = j + Index{k} * columns;
        const Packed value = simd::oriented<true>(x[k]) * window[position];
        if (k < rows / 2)
          patch[position] = value + carry[position];
        else
          carry[position - length / 2] = value;
      }
    }
  }

  [[gnu::always_inline]] std::array<Packed, columns> transformedRow(Index row) const {
    std::array<Packed, columns> x;
#pragma GCC unroll 8
    for (int k = 0; k < columns; ++k) x[k] = middle[row * columns + k];
    simd::shortDft(x);
    return x;
  }

  template <class Coefficient>
  [[gnu::always_inline]] void restoreRow(Index row, const Coefficient &coefficient) const {
    std::array<Packed, columns> x;
#pragma GCC unroll 8
    for (int k = 0; k < columns; ++k) x[k] = simd::oriented<true>(coefficient(k, row + Index{k} * rows));
    simd::shortDft(x);
#pragma GCC unroll 8
    for (int k = 0; k < columns; ++k) middle[row * columns + k] = x[k];
  }

  void analyze(const Packed *patch, Packed *spectrum) const {
    firstPass(patch);
    for (Index row = 0; row < rows; ++row) {
      const std::array<Packed, columns> x = transformedRow(row);
#pragma GCC unroll 8
      for (int k = 0; k < columns; ++k) spectrum[row + Index{k} * rows] = x[k];
    }
  }

  void synthesize(const Packed *spectrum, Packed *patch) const {
    for (Index row = 0; row < rows; ++row) restoreRow(row, [&](int, Index frequency) { return spectrum[frequency]; });
    firstPassAdjoint(patch);
  }

  void filter(const float *multiplier, double gain, Packed *patch) const {
    firstPass(patch);
    for (Index row = 0; row < rows; ++row) {
      const std::array<Packed, columns> x = transformedRow(row);
      restoreRow(row, [&](int k, Index frequency) { return multiplied(x[k], multiplier + frequency * lanes, gain); });
    }
    firstPassAdjoint(patch);
  }
};

// A patch that covers the line.
struct WholeKernel {
  const simd::PackFft &fft;
  Packed *coefficients;

  static simd::Pack *packs(Packed *values) { return reinterpret_cast<simd::Pack *>(values); }

  void analyze(Packed *patch, Packed *spectrum) const { fft.synthesize<double>({packs(patch)}, packs(spectrum)); }

  void synthesize(const Packed *spectrum, Packed *patch) const {
    std::copy_n(spectrum, fft.length(), coefficients);
    fft.analyze<double>(packs(coefficients), {packs(patch)});
  }

  void filter(const float *multiplier, double gain, Packed *patch) const {
    analyze(patch, coefficients);
    for (Index j = 0; j < fft.length(); ++j)
      coefficients[j] = multiplied(coefficients[j], multiplier + j * lanes, gain);
    fft.analyze<double>(packs(coefficients), {packs(patch)});
  }
};

// A patch of one point.
struct PointKernel {
  static void analyze(const Packed *patch, Packed *spectrum) { *spectrum = *patch; }
  static void synthesize(const Packed *spectrum, Packed *patch) { *patch = *spectrum; }
  static void filter(const float *multiplier, double gain, Packed *patch) {
    *patch = multiplied(*patch, multiplier, gain);
  }
};

} // namespace

Patches::Patches(Index lineLength, Index patch) : length(patch), count(lineLength) {
  if (patch == 1) return;
  if (patch < lineLength) {
    count = divideUp(lineLength, patch / 2) + 1;
  } else {
    length = lengthUnit * nextSmoothLength(divideUp(lineLength, lengthUnit));
    count = 1;
  }
}

double Patches::window(Index position) const {
  return overlap() == 0 ? 1 : std::sin(M_PI * (static_cast<double>(position) + 0.5) / static_cast<double>(length));
}

double Patches::roundTripCost() const {
  const auto passes = static_cast<double>(sizeOf(simd::radicesOf(length)) + (overlap() > 0 ? 0 : 1));
  return tuning::costPerPassPack * static_cast<double>(coefficients()) *
         (passes + std::log2(static_cast<double>(length)) / 3);
}

LineFrame::LineFrame(const Patches &patches) : patches_(patches), fft_({0, patches.length}, patches.length) {
  const Index length = patches.length;
  const Index overlap = patches.overlap();
  span_ = patches.count * (length - overlap) + overlap + lanes;
  for (Index position = overlap; position < span_; position += lanes) places_.push_back(position);
  if (overlap == 0) return;
  for (Index j = 0; j < length; ++j) window_.push_back(patches.window(j));
  const Index rows = firstRadixOf(length);
  for (Index j = 0; j < length / rows; ++j)
    for (Index k = 1; k < rows; ++k)
      twiddles_.push_back(std::polar(1.0, 2 * M_PI * static_cast<double>(j * k) / static_cast<double>(length)));
}

double LineFrame::flops() const { return static_cast<double>(patches_.count) * fft_.flops(); }

void LineFrame::clearFrom(Index position, Packed *work) const {
  std::fill(work, work + patches_.overlap(), Packed{});
  std::fill(work + patches_.overlap() + position, work + span_, Packed{});
}

// Calls body(kernel, the patch in the work space, its first coefficient) for each patch in turn.
template <class Body>
void LineFrame::withKernel(Packed *work, const Body &body) const {
  const Index length = patches_.length;
  const Index overlap = patches_.overlap();
  Packed *middle = work + span_;
  Packed *carry = middle + length;
  std::fill(carry, carry + overlap, Packed{});
  const auto run = [&](const auto &kernel) {
    for (Index i = 0; i < patches_.count; ++i) body(kernel, work + i * (length - overlap), i * length);
  };
  const double *window = window_.data();
  const auto *twiddles = reinterpret_cast<const double *>(twiddles_.data());
  if (length == 1) return run(PointKernel{});
  if (overlap == 0) return run(WholeKernel{fft_, middle});
  switch (length) {
  case 8:
    return run(ShortKernel<8, 1>{window, twiddles, middle, carry});
  case 16:
    return run(ShortKernel<4, 4>{window, twiddles, middle, carry});
  case 32:
    return run(ShortKernel<8, 4>{window, twiddles, middle, carry});
  default:
    return run(ShortKernel<8, 8>{window, twiddles, middle, carry});
  }
}

void LineFrame::forward(Packed *work, Packed *spectrum) const {
  withKernel(work, [&](const auto &kernel, Packed *patch, Index first) { kernel.analyze(patch, spectrum + first); });
}

void LineFrame::backward(const Packed *spectrum, Packed *work) const {
  withKernel(work, [&](const auto &kernel, Packed *patch, Index first) { kernel.synthesize(spectrum + first, patch); });
}

void LineFrame::filter(const float *multiplier, double gain, Packed *work) const {
  withKernel(work, [&](const auto &kernel, Packed *patch, Index first) {
    kernel.filter(multiplier + first * lanes, gain, patch);
  });
}

} // namespace fioinv::symbol
