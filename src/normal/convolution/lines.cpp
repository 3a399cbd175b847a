#include "normal/convolution/lines.hpp"

namespace fioinv::convolution {
namespace {

// Calls body with an array of the scalings that are not null.
template <class Body>
void withScalings(const Scalings &scalings, const Body &body) {
  if (scalings[0] != nullptr && scalings[1] != nullptr) return body(scalings);
  if (scalings[0] == scalings[1]) return body(std::array<const Complex *, 0>{});
  body(std::array{scalings[0] != nullptr ? scalings[0] : scalings[1]});
}

// The processor's own prefetching does not follow the many short lines of the next group.
[[gnu::always_inline]] inline void prefetchEntries(const Complex *entries) {
  for (Index i = 0; i < lanes; i += 4) __builtin_prefetch(entries + i, 0, 2);
}

} // namespace

void Squares::loadRow(const LineTransform &transform, Index length, Index plane, Packed *work) const {
  const Index groups = divideUp(length, lanes);
  for (Index group = 0; group < groups; ++group) {
    const Index number = plane * groups + group;
    if (number + 2 < count) simd::prefetchSquare(of(number + 2));
    simd::transposePacks(of(number), work + transform.placeOf(group * lanes));
  }
  transform.clearFrom(length, work);
}

// Lanes beyond the end of the row belong to no line, so they may hold anything.
void Squares::storeRow(const LineTransform &transform, Index length, Index plane, const Packed *work) const {
  const Index groups = divideUp(length, lanes);
  for (Index group = 0; group < groups; ++group)
    simd::transposePacks(work + transform.placeOf(group * lanes), of(plane * groups + group));
}

Lines::Lines(const Communicator &comm, std::shared_ptr<const LineTransform> transform, const Grid &shape, Index size)
    : transform_(std::move(transform)), length_(shape.extent[0]),
      allGroups_(divideUp(shape.extent[1], lanes) * shape.extent[2]),
      allSlabs_(divideUp(transform_->spectrumLength(), lanes)), slabs_(Layout::even(comm, allSlabs_).localSize()),
      pitch_((allSlabs_ | 1) * lanes), // an odd pitch spreads a slab over the sets of the caches
      transposition_(comm, allGroups_, pitch_, Layout::even(comm, allSlabs_)) {
  const Index perPlane = allGroups_ / shape.extent[2];
  const auto startOf = [&](Index group) {
    return std::min(size, (group / perPlane * shape.extent[1] + group % perPlane * lanes) * length_);
  };
  const Layout groupLayout = Layout::even(comm, allGroups_);
  const Index start = startOf(groupLayout.first());
  for (const Index group : groupLayout.ownRows())
    groups_.push_back({startOf(group) - start, startOf(group + 1) - start});
  if (comm.size() == 1) return;

  exchange_.emplace(comm, Layout::even(comm, size),
                    consecutiveIndices(start, groups_.empty() ? 0 : groups_.back().end));
}

// Calls body(place, countOf) for each square of a group, where countOf(line) entries of a line exist from that place
// on. Most squares are whole, and their code has no branches.
template <class Body>
void Lines::forEachSquare(const Group &group, const Body &body) const {
  const Index size = group.end - group.first;
  Index place = 0;
  for (; size == lanes * length_ && place + lanes <= length_; place += lanes) body(place, [](Index) { return lanes; });
  for (; place < length_; place += lanes)
    body(place, [&](Index line) { return std::min(length_, size - line * length_) - place; });
}

void Lines::forward(Index number, const Complex *x, const Scalings &scalings, Packed *spectra, Packed *scratch) const {
  const Group group = groups_[number];
  const Index length = length_;
  withScalings(scalings, [&](const auto factors) {
    forEachSquare(group, [&](Index place, const auto &countOf) {
      const Index ahead = group.end + place * lanes;
      std::array<Packed, lanes> square;
#pragma GCC unroll 8
      for (Index line = 0; line < lanes; ++line) {
        const Index count = countOf(line);
        const Index at = count > 0 ? group.first + line * length + place : 0;
        prefetchEntries(x + ahead + line * lanes);
        square[line] = simd::loadComplex(x + at, count);
        for (const Complex *factor : factors) {
          prefetchEntries(factor + ahead + line * lanes);
          const Packed by = simd::loadComplex(factor + at, count);
          square[line] = square[line].times(by.real, by.imag);
        }
      }
      simd::transposePacks(square.data(), scratch + transform_->placeOf(place));
    });
  });
  transform_->clearFrom(length_, scratch);
  Packed *spectrum = spectra + number * pitch_;
  transform_->forward(scratch, spectrum);
  std::fill(spectrum + transform_->spectrumLength(), spectrum + allSlabs_ * lanes, Packed{});
}

void Lines::backward(Index number, const Packed *spectra, const Scalings &scalings, bool add, Complex *y,
                     Packed *scratch) const {
  const Group group = groups_[number];
  const Index length = length_;
  transform_->backward(spectra + number * pitch_, scratch);
  withScalings(scalings, [&](const auto factors) {
    forEachSquare(group, [&](Index place, const auto &countOf) {
      const Index ahead = group.end + place * lanes;
      std::array<Packed, lanes> square;
      simd::transposePacks(scratch + transform_->placeOf(place), square.data());
#pragma GCC unroll 8
      for (Index line = 0; line < lanes; ++line) {
        const Index count = countOf(line);
        if (count <= 0) break;
        const Index at = group.first + line * length + place;
        Packed value = square[line];
        for (const Complex *factor : factors) {
          prefetchEntries(factor + ahead + line * lanes);
          const Packed by = simd::loadComplex(factor + at, count);
          value = value.timesConjugate(by.real, by.imag);
        }
        prefetchEntries(y + ahead + line * lanes);
        simd::storeComplex(add ? value + simd::loadComplex(y + at, count) : value, y + at, count);
      }
    });
  });
}

Squares Lines::squaresOf(Index slab, Packed *spectra, Packed *sections) const {
  const simd::Strided squares =
      transposition_.squaresOf(slab, reinterpret_cast<simd::Pack *>(spectra), reinterpret_cast<simd::Pack *>(sections));
  return {Packed::of(squares.data), squares.stride, allGroups_};
}

} // namespace fioinv::convolution
