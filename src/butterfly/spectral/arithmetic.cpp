#include "butterfly/spectral/arithmetic.hpp"

#include "butterfly/simd/complex_lanes.hpp"

#include <cstring>
#ifdef __AVX__
#include <immintrin.h>
#endif

namespace fioinv::spectral {
namespace {

// One stored number for each lane, as a register. Compilers make poor code of the plain loop.
template <class Real, class Stored>
[[gnu::always_inline]] inline Lanes<Real> widen(const Stored *numbers) {
  Lanes<Real> result;
  if constexpr (std::is_same_v<Stored, double>) {
    std::memcpy(&result, numbers, sizeof(result));
#if defined(__AVX512DQ__)
  } else if constexpr (std::is_same_v<Real, double>) {
    result = _mm512_maskz_cvtps_pd(0xff, _mm256_load_ps(numbers));
  } else {
    result = _mm512_maskz_broadcast_f32x8(0xffff, _mm256_load_ps(numbers));
#elif defined(__AVX__) && !defined(__AVX512F__)
  } else if constexpr (std::is_same_v<Real, double>) {
    result = _mm256_cvtps_pd(_mm_load_ps(numbers));
  } else {
    result = _mm256_broadcast_ps(reinterpret_cast<const __m128 *>(numbers));
#else
  } else {
    for (std::size_t i = 0; i < sizeof(result) / sizeof(Real); ++i) result[i] = numbers[i % lanes];
#endif
  }
  return result;
}

template <Index count, class Real>
[[gnu::always_inline]] inline Real pairwiseSum(const Real *numbers) {
  if constexpr (count == 1) {
    return numbers[0];
  } else {
    std::array<Real, count / 2> halves;
    for (Index i = 0; i < count / 2; ++i) halves[i] = numbers[i] + numbers[count / 2 + i];
    return pairwiseSum<count / 2>(halves.data());
  }
}

template <class Real, class Stored>
class ArithmeticIn final : public Arithmetic {
  using Value = simd::ComplexLanes<Real>;
  static constexpr Index vectors = std::is_same_v<Real, float> ? 2 : 1;

  // StoredFactors stream from memory, and the processor's own prefetching stops at each page.
  [[gnu::always_inline]] static Value factorAt(const void *factors, Index position) {
    constexpr Index lookAhead = 2048 / sizeof(Stored);
    const Stored *numbers = static_cast<const Stored *>(factors) + 2 * lanes * position;
    __builtin_prefetch(numbers + lookAhead);
    if constexpr (sizeof(Stored) * lanes >= 64) __builtin_prefetch(numbers + lookAhead + lanes);
    return {widen<Real>(numbers), widen<Real>(numbers + lanes)};
  }

  // entryOf(vector, lane) gives the numbers.
  template <class Entries>
  [[gnu::always_inline]] static Value assemble(const Entries &entryOf) {
    Value value{};
#pragma GCC unroll 16
    for (Index i = 0; i < vectors * lanes; ++i) {
      const std::complex<double> entry = entryOf(i / lanes, i % lanes);
      value.real[i] = static_cast<Real>(entry.real());
      value.imag[i] = static_cast<Real>(entry.imag());
    }
    return value;
  }

public:
  Index vectorsPerPack() const override { return vectors; }

  void synthesize(const PackFft &fft, Strided coefficients, Pack *values) const override {
    fft.synthesize<Real>(coefficients, values);
  }
  void analyze(const PackFft &fft, Pack *values, Strided coefficients) const override {
    fft.analyze<Real>(values, coefficients);
  }

  void multiply(Index count, const void *factors, const Pack *in, Pack *out, bool add) const override {
    for (Index j = 0; j < count; ++j) {
      const Value factor = factorAt(factors, j);
      const Value &value = Value::of(in)[j];
      Value &result = Value::of(out)[j];
      result = add ? result.plusProduct(factor, value) : value.times(factor.real, factor.imag);
    }
  }

  void multiplyConjugate(Index count, const void *factors, const Pack *in, Pack *out) const override {
    for (Index j = 0; j < count; ++j) {
      const Value factor = factorAt(factors, j);
      Value::of(out)[j] = Value::of(in)[j].timesConjugate(factor.real, factor.imag);
    }
  }

  void scale(Index count, double factor, Strided in, Strided out, bool add) const override {
    for (Index j = 0; j < count; ++j) {
      const Value term = *Value::of(in.from(j).data) * static_cast<Real>(factor);
      Value &result = *Value::of(out.from(j).data);
      result = add ? result + term : term;
    }
  }

  void twiddle(Index count, const RootTable &root, Index step, bool conjugate, Pack *values) const override {
    constexpr Index run = 16; // twiddles are made a run at a time, in vector registers
    const auto powerAt = [&](Index j) { return conjugate ? std::conj(root.power(j * step)) : root.power(j * step); };
    std::array<std::array<double, run>, 2> within{};
    for (Index j = 0; j < std::min(run, count); ++j) {
      within[0][j] = powerAt(j).real();
      within[1][j] = powerAt(j).imag();
    }
    for (Index first = 0; first < count; first += run) {
      const std::complex<double> base = powerAt(first);
      std::array<std::array<Real, run>, 2> twiddles;
#pragma omp simd
      for (Index j = 0; j < run; ++j) {
        twiddles[0][j] = static_cast<Real>(base.real() * within[0][j] - base.imag() * within[1][j]);
        twiddles[1][j] = static_cast<Real>(base.real() * within[1][j] + base.imag() * within[0][j]);
      }
      Value *const value = Value::of(values + first);
      for (Index j = 0; j < std::min(run, count - first); ++j)
        value[j] = value[j].times(twiddles[0][j], twiddles[1][j]);
    }
  }

  void addProduct(const SparseColumns &matrix, const Index *slots, const Source &in, Pack *out) const override {
    const std::int32_t *rows = matrix.rows.data();
    const void *entries = matrix.entries.at(0);
    for (Index column = 0; column < matrix.columns(); ++column, slots += lanes) {
      const Value weight = assemble([&](Index vector, Index lane) {
        return slots[lane] < 0 ? 0 : in.scale[vector] * in.entries[vector][slots[lane]];
      });
      for (Index i = matrix.starts[column], end = matrix.starts[column + 1]; i < end; ++i) {
        Value &result = Value::of(out)[rows[i]];
        result = result.plusProduct(factorAt(entries, i), weight);
      }
    }
  }

  void adjointProduct(const SparseColumns &matrix, const Index *slots, const Pack *in,
                      const Target &out) const override {
    const std::int32_t *rows = matrix.rows.data();
    const void *entries = matrix.entries.at(0);
    for (Index column = 0; column < matrix.columns(); ++column, slots += lanes) {
      Value byReal{}; // separate sums, which do not wait for each other
      Value byImag{};
      for (Index i = matrix.starts[column], end = matrix.starts[column + 1]; i < end; ++i) {
        const Value entry = factorAt(entries, i);
        const Value &value = Value::of(in)[rows[i]];
        byReal = {byReal.real + entry.real * value.real, byReal.imag + entry.real * value.imag};
        byImag = {byImag.real + entry.imag * value.real, byImag.imag + entry.imag * value.imag};
      }
      const Value sum = byReal - byImag.timesI();
      for (Index i = 0; i < vectors * lanes; ++i) {
        const Index slot = slots[i % lanes];
        const std::complex<double> entry(sum.real[i], sum.imag[i]);
        if (slot >= 0) out.entries[i / lanes][slot] = out.scale[i / lanes] * entry;
      }
    }
  }

  void sumLanes(Index count, const Pack *in, const Target &out, Index first, Index stride) const override {
    for (Index vector = 0; vector < vectors; ++vector) {
      std::complex<double> *entries = out.entries[vector] + first;
      const double factor = out.scale[vector];
      for (Index j = 0; j < count; ++j) {
        const Real *real = reinterpret_cast<const Real *>(in + j) + vector * lanes;
        const Real *imag = real + vectors * lanes;
        entries[j * stride] = factor * std::complex<double>(pairwiseSum<lanes>(real), pairwiseSum<lanes>(imag));
      }
    }
  }

  void fillLanes(Index count, const Source &in, Index first, Index stride, Pack *out) const override {
    for (Index j = 0; j < count; ++j)
      Value::of(out)[j] = assemble(
          [&](Index vector, Index /*lane*/) { return in.scale[vector] * in.entries[vector][first + j * stride]; });
  }
};

} // namespace

const Arithmetic &Arithmetic::get(bool singleArithmetic, bool singleFactors) {
  static const ArithmeticIn<double, double> allDouble;
  static const ArithmeticIn<double, float> mixed;
  static const ArithmeticIn<float, float> allSingle;
  if (!singleFactors) return allDouble;
  if (!singleArithmetic) return mixed;
  return allSingle;
}

} // namespace fioinv::spectral
