#include "normal/convolution/padded_fft.hpp"

#include "butterfly/simd/pack_fft.hpp"
#include "core/sincos.hpp"
#include "normal/convolution/passes.hpp"

namespace fioinv::convolution {

Index PaddedFft::passesFor(Index length) { return std::max<Index>(2, sizeOf(simd::radicesOf(length))); }

// Block b of a pass is a remainder modulo z^m - exp(2 pi i turns[b] / blocks).
PaddedFft::PaddedFft(Index length) : length_(length) {
  std::vector<int> radices = simd::radicesOf(length);
  radices.resize(passesFor(length), 1);
  IndexList turns{0, 1};
  Index span = length;
  for (const int radix : radices) {
    const Index blocks = sizeOf(turns);
    IndexList exponents;
    IndexList next;
    for (const Index turn : turns)
      for (Index k = 0; k < radix; ++k) {
        if (k > 0) exponents.push_back(k * turn);
        next.push_back(turn + k * blocks);
      }
    turns = std::move(next);
    span /= radix;
    passes_.push_back({radix, span,
                       rootsOfUnity(sizeOf(exponents), blocks * radix, [&](Index k) { return exponents[k]; }),
                       sizeOf(exponents) / (2 * radices.front())});
  }
  // Runs at a distance of a power of two would compete for the same sets of the cache.
  const Index run = passes_.front().span;
  static_assert(largestRadix % lanes == 0);
  pitch_ = run % largestRadix == 0 ? run + 1 : run;
  runsPerChunk_ = std::max<Index>(1, tuning::cachedPacks / run);
  for (Index position = 0; position < length; position += lanes)
    places_.push_back(position / run * pitch_ + position % run);
}

double PaddedFft::flops() const { return 10 * static_cast<double>(length_) * std::log2(static_cast<double>(length_)); }

void PaddedFft::clearFrom(Index position, Packed *work) const {
  if (position < length_) std::fill(work + placeOf(position), work + radix() * pitch_, Packed{});
}

template <bool adjoint>
void PaddedFft::runPass(const Pass &pass, Runs runs, Packed *work) const {
  withConstant<largestRadix>(pass.radix, [&](auto radix) {
    innerPass<radix(), adjoint>(runs, pass.span, pass.twiddlesOf(runs.first), work, pitch_);
  });
}

void PaddedFft::split(SpacedLine line, Packed *work) const {
  withConstant<largestRadix>(radix(),
                             [&](auto radix) { splitPass<radix()>(span(), oddTwiddles(), line, work, pitch_); });
}

void PaddedFft::join(Packed *work, SpacedLine line) const {
  withConstant<largestRadix>(radix(),
                             [&](auto radix) { joinPass<radix()>(span(), oddTwiddles(), work, pitch_, line); });
}

// Calls body for as many runs at a time as stay in the first cache.
template <class Body>
void PaddedFft::forEachChunk(const Body &body) const {
  for (Index first = 0; first < 2 * radix(); first += runsPerChunk_)
    body(Runs{first, std::min<Index>(first + runsPerChunk_, 2 * radix()), span()});
}

void PaddedFft::forward(Packed *work, Packed *spectrum) const {
  const Index last = sizeOf(passes_) - 1;
  split(lineIn(work), work);
  forEachChunk([&](Runs runs) {
    for (Index p = 1; p < last; ++p) runPass<false>(passes_[p], runs, work);
    withConstant<largestRadix>(passes_[last].radix, [&](auto radix) {
      lastPass<radix(), false>(runs, passes_[last].twiddlesOf(runs.first), work, pitch_, spectrum, span());
    });
  });
}

void PaddedFft::backward(const Packed *spectrum, Packed *work) const {
  const Index last = sizeOf(passes_) - 1;
  forEachChunk([&](Runs runs) {
    withConstant<largestRadix>(passes_[last].radix, [&](auto radix) {
      lastPass<radix(), true>(runs, passes_[last].twiddlesOf(runs.first), spectrum, span(), work, pitch_);
    });
    for (Index p = last - 1; p > 0; --p) runPass<true>(passes_[p], runs, work);
  });
  join(work, lineIn(work));
}

void PaddedFft::filter(const DoubleLanes *symbol, Packed *work) const {
  const Index last = sizeOf(passes_) - 1;
  forEachChunk([&](Runs runs) {
    for (Index p = 1; p < last; ++p) runPass<false>(passes_[p], runs, work);
    withConstant<largestRadix>(passes_[last].radix, [&](auto radix) {
      symbolPass<radix()>(runs, passes_[last].twiddlesOf(runs.first), symbol + runs.first * span(), work, pitch_);
    });
    for (Index p = last - 1; p > 0; --p) runPass<true>(passes_[p], runs, work);
  });
}

void PaddedFft::convolve(const DoubleLanes *symbol, Packed *work) const {
  split(lineIn(work), work);
  filter(symbol, work);
  join(work, lineIn(work));
}

void PaddedFft::convolve(Packed *line, Index stride, const DoubleLanes *symbol, Packed *work) const {
  split({line, stride, span() * stride}, work);
  filter(symbol, work);
  join(work, {line, stride, span() * stride});
}

void PaddedFft::forwardWhole(Packed *values) const {
  for (Index j = 0; j < length_; ++j) {
    const Packed low = values[j];
    values[j] = low + values[length_ + j];
    values[length_ + j] = low - values[length_ + j];
  }
  for (const Pass &pass : passes_) runPass<false>(pass, {0, 1, 2 * length_}, values);
}

} // namespace fioinv::convolution
