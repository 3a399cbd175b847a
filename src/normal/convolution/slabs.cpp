#include "normal/convolution/slabs.hpp"

namespace fioinv::convolution {
namespace {

// Puts the offsets -n ... n - 1 at their places in a period.
void wrapOffsets(const Packed *from, Index stride, Index n, Index period, Packed *to) {
  std::fill(to + n, to + period - n, Packed{});
  for (Index j = 0; j < n; ++j) {
    to[period - n + j] = from[j * stride];
    to[j] = from[(n + j) * stride];
  }
}

} // namespace

Slabs::Slabs(const Embedding &embedding)
    : rowLength_(embedding.shape.extent[1]), planes_(embedding.shape.extent[2]), second_(embedding.half[1]),
      pitch_(2 * second_.length() + 1), workSize_(second_.workSize()) {
  if (embedding.shape.dim < 3) return;
  third_.emplace(embedding.half[2]);
  workSize_ = std::max(workSize_, third_->workSize());
}

Index Slabs::scratchSize() const { return workSize_ + (third_ ? third_->length() * pitch_ : 0); }

Index Slabs::symbolScratchSize() const { return workSize_ + (third_ ? 2 * planes_ : 1) * pitch_; }

double Slabs::flops() const {
  const double third = third_ ? static_cast<double>(2 * second_.length()) * third_->flops() : 0;
  return 2 * lanes * (static_cast<double>(planes_) * second_.flops() + third);
}

void Slabs::convolve(Squares squares, const DoubleLanes *symbol, Packed *scratch) const {
  if (!third_) {
    squares.loadRow(second_, rowLength_, 0, scratch);
    second_.convolve(symbol, scratch);
    squares.storeRow(second_, rowLength_, 0, scratch);
    return;
  }
  Packed *spectra = scratch + workSize_;
  for (Index plane = 0; plane < planes_; ++plane) {
    squares.loadRow(second_, rowLength_, plane, scratch);
    second_.forward(scratch, spectra + plane * pitch_);
  }
  std::fill(spectra + planes_ * pitch_, spectra + third_->length() * pitch_, Packed{});
  for (Index k = 0; k < 2 * second_.length(); ++k)
    third_->convolve(spectra + k, pitch_, symbol + k * 2 * third_->length(), scratch);
  for (Index plane = 0; plane < planes_; ++plane) {
    second_.backward(spectra + plane * pitch_, scratch);
    squares.storeRow(second_, rowLength_, plane, scratch);
  }
}

void Slabs::findSymbol(Squares squares, double scale, DoubleLanes *symbol, Packed *scratch) const {
  const auto keepRealParts = [&](const Packed *spectrum, Index count) {
    for (Index k = 0; k < count; ++k) *symbol++ = spectrum[k].real * scale;
  };
  const Index groups = divideUp(2 * rowLength_, lanes);
  Packed *spectra = scratch + workSize_;
  for (Index plane = 0; plane < (third_ ? 2 * planes_ : 1); ++plane) {
    for (Index group = 0; group < groups; ++group)
      simd::transposePacks(squares.of(plane * groups + group), scratch + group * lanes);
    wrapOffsets(scratch, 1, rowLength_, 2 * second_.length(), spectra + plane * pitch_);
    second_.forwardWhole(spectra + plane * pitch_);
  }
  if (!third_) return keepRealParts(spectra, 2 * second_.length());
  for (Index k = 0; k < 2 * second_.length(); ++k) {
    wrapOffsets(spectra + k, pitch_, planes_, 2 * third_->length(), scratch);
    third_->forwardWhole(scratch);
    keepRealParts(scratch, 2 * third_->length());
  }
}

} // namespace fioinv::convolution
