// Decimation in time, in place. The first pass also reorders the coefficients and pads them with zeros, so that
// resampling needs no pass of its own. The adjoint runs the same passes backwards.
#include "butterfly/simd/pack_fft.hpp"

#include "butterfly/simd/short_dft.hpp"
#include "core/grid.hpp"
#include "core/sincos.hpp"

namespace fioinv::simd {
namespace {

// Blocks up to this length stay in the first cache through all their passes.
constexpr Index cachedLength = 160;

template <class Real>
[[gnu::always_inline]] inline void prefetchNext(const ComplexLanes<Real> *value) {
  const auto *next = reinterpret_cast<const char *>(value + 1);
  for (std::size_t offset = 0; offset < sizeof(Pack); offset += 64) __builtin_prefetch(next + offset, 0, 2);
}

template <class Real, int radix, bool adjoint>
void paddingPass(Index count, const std::int32_t *order, Strided coefficients, ComplexLanes<Real> *values) {
  ComplexLanes<Real> outside{};
  ComplexLanes<Real> *const range = ComplexLanes<Real>::of(coefficients.data);
  const auto slot = [&](Index position) { return position < 0 ? &outside : range + position * coefficients.stride; };
  for (const ComplexLanes<Real> *end = values + count; values < end; values += radix, order += radix) {
    std::array<ComplexLanes<Real>, radix> x;
#pragma GCC unroll 8
    for (int k = 0; k < radix; ++k) x[k] = oriented<adjoint>(adjoint ? values[k] : *slot(order[k]));
    if (coefficients.stride > 1) { // a column of an array, which the next one follows
#pragma GCC unroll 8
      for (int k = 0; k < radix; ++k) prefetchNext(slot(order[k]));
    }
    shortDft(x);
#pragma GCC unroll 8
    for (int k = 0; k < radix; ++k) *(adjoint ? slot(order[k]) : values + k) = oriented<adjoint>(x[k]);
  }
}

template <class Real, int radix, bool adjoint>
void twiddlePass(Index count, Index span, const Real *twiddles, ComplexLanes<Real> *values) {
  for (const ComplexLanes<Real> *end = values + count; values < end; values += radix * span)
    for (Index j = 0; j < span; ++j) {
      std::array<ComplexLanes<Real>, radix> x;
#pragma GCC unroll 8
      for (int k = 0; k < radix; ++k) x[k] = oriented<adjoint>(values[j + k * span]);
      if (!adjoint && j > 0) applyTwiddles(twiddles + 2 * j * (radix - 1), x);
      shortDft(x);
      if (adjoint && j > 0) applyTwiddles(twiddles + 2 * j * (radix - 1), x);
#pragma GCC unroll 8
      for (int k = 0; k < radix; ++k) values[j + k * span] = oriented<adjoint>(x[k]);
    }
}

template <class Real, bool adjoint, int... below>
constexpr auto passesByRadix(std::integer_sequence<int, below...> /*radices*/) {
  return std::pair{std::array{&paddingPass<Real, below + 1, adjoint>...},
                   std::array{&twiddlePass<Real, below + 1, adjoint>...}};
}

} // namespace

std::vector<int> radicesOf(Index length) {
  std::vector<int> radices;
  for (const int radix : {8, 7, 6, 5, 4, 3, 2})
    for (; length % radix == 0; length /= radix) radices.push_back(radix);
  if (radices.empty()) return {1};
  if (radices.front() == 8 && radices.back() == 2) radices.front() = radices.back() = 4;
  std::sort(radices.rbegin(), radices.rend()); // the first pass has no twiddles
  return radices;
}

PackFft::PackFft(const ModeRange &range, Index length) : order_{0} {
  std::vector<double> cycles;
  Index span = 1;
  for (const int radix : radicesOf(length)) {
    passes_.push_back({radix, span, 2 * static_cast<Index>(cycles.size())});
    for (Index j = 0; j < span; ++j)
      for (Index k = 1; k < radix; ++k)
        cycles.push_back(static_cast<double>(j * k) / static_cast<double>(span * radix));
    order_.resize(span * radix);
    for (int k = radix - 1; k >= 0; --k)
      for (Index j = 0; j < span; ++j) order_[k * span + j] = order_[j] * radix + k;
    span *= radix;
  }
  const Index shift = wrap(-range.first, length);
  for (std::int32_t &entry : order_) {
    const Index position = entry + shift - (entry + shift < length ? 0 : length);
    entry = position < range.size() ? static_cast<std::int32_t>(position) : -1;
  }
  auto &[doubles, singles] = twiddles_;
  doubles.resize(2 * cycles.size());
  unitPhasors(static_cast<Index>(cycles.size()), cycles.data(),
              reinterpret_cast<std::complex<double> *>(doubles.data()));
  singles.assign(doubles.begin(), doubles.end());
}

double PackFft::flops() const { return 5 * static_cast<double>(length()) * std::log2(static_cast<double>(length())); }

template <class Real, bool adjoint>
void PackFft::runPass(std::size_t index, Index first, Index count, Strided coefficients, Pack *values) const {
  static constexpr auto kernels = passesByRadix<Real, adjoint>(std::make_integer_sequence<int, 8>());
  const Pass &pass = passes_[index];
  ComplexLanes<Real> *block = ComplexLanes<Real>::of(values + first);
  const Real *twiddles = std::get<std::vector<Real>>(twiddles_).data() + pass.firstTwiddle;
  if (index == 0)
    kernels.first[pass.radix - 1](count, order_.data() + first, coefficients, block);
  else
    kernels.second[pass.radix - 1](count, pass.span, twiddles, block);
}

template <class Real, bool adjoint>
void PackFft::runBlock(std::size_t lastPass, Index first, Strided coefficients, Pack *values) const {
  const Pass &pass = passes_[lastPass];
  const Index count = pass.span * pass.radix;
  if (count <= cachedLength) {
    for (std::size_t step = 0; step <= lastPass; ++step)
      runPass<Real, adjoint>(adjoint ? lastPass - step : step, first, count, coefficients, values);
    return;
  }
  if (adjoint) runPass<Real, adjoint>(lastPass, first, count, coefficients, values);
  for (Index k = 0; k < pass.radix; ++k)
    runBlock<Real, adjoint>(lastPass - 1, first + k * pass.span, coefficients, values);
  if (!adjoint) runPass<Real, adjoint>(lastPass, first, count, coefficients, values);
}

template <class Real>
void PackFft::synthesize(Strided coefficients, Pack *values) const {
  runBlock<Real, false>(passes_.size() - 1, 0, coefficients, values);
}

template <class Real>
void PackFft::analyze(Pack *values, Strided coefficients) const {
  runBlock<Real, true>(passes_.size() - 1, 0, coefficients, values);
}

template void PackFft::synthesize<double>(Strided, Pack *) const;
template void PackFft::synthesize<float>(Strided, Pack *) const;
template void PackFft::analyze<double>(Pack *, Strided) const;
template void PackFft::analyze<float>(Pack *, Strided) const;

} // namespace fioinv::simd
