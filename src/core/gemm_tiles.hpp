// The innermost part of gemm(): how its operands are packed into panels, and the product of two panels in registers.
//
// A panel holds a few lines, which are rows of a or columns of b, over a run of steps along the summed index. A real
// operand has one plane of numbers. A complex one has three: the real parts, the imaginary parts, and their sums.
#pragma once

#include "core/gemm.hpp"
#include "core/lanes.hpp"

#include <algorithm>
#include <array>

namespace fioinv {

template <Index value>
using Fixed = std::integral_constant<Index, value>;

template <class Number, bool complex>
struct Tiles {
  using Real = Number;
  static constexpr bool isComplex = complex;
  static constexpr Index planes = complex ? 3 : 1;
  static constexpr int registers = registerCount == 32 ? 3 : 2;
  static constexpr Index height = registers * laneCount<Real>;
  static constexpr Index width = registerCount == 32 ? 8 : 6;
  // Not a power of two, or the lines of b would share a few sets of the cache.
  static constexpr Index depth = 272;
  static constexpr Index blockBytes = (registerCount == 32 ? 512 : 256) << 10; // of a, which stays in the second cache
  static constexpr Index blockHeight = blockBytes / (sizeof(Real) * planes * depth * height) * height;
  static constexpr Index blockWidth = complex ? 384 : 768; // a multiple of the width

  // Panels of count lines, one after another, that go step by step. The lines are the rows of the view, and those that
  // the last panel lacks are zero.
  template <Index count>
  static void packBySteps(const ConstMatrixView &lines, Real *panels) {
    const Index plane = count * lines.cols;
    const Index whole = lines.rows / count * count;
    lines.visit(0, 0, [&](const auto *from) {
      const bool isDense = withDenseStride(lines.rowStride, [&](auto stride) {
        // A few columns at a time, which are read in order.
        for (Index first = 0; first < lines.cols; first += batch)
          for (Index i = 0; i < whole; i += count)
            for (Index k = first; k < std::min(first + batch, lines.cols); ++k)
              convert(from + i * stride + k * lines.columnStride, stride, Fixed<count>(), lines.isConjugated,
                      panels + planes * i * lines.cols + k * count, plane);
      });
      for (Index i = isDense ? whole : 0; i < lines.rows; i += count)
        gather<count>(from + i * lines.rowStride, lines, std::min(count, lines.rows - i),
                      panels + planes * i * lines.cols);
    });
  }

  // Panels of b that go line by line, so that a plain product need not transpose them.
  static void packByLines(const ConstMatrixView &lines, Real *panels) {
    lines.visit(0, 0, [&](const auto *from) {
      const auto pack = [&](auto stride) {
        for (Index i = 0; i < lines.rows; ++i)
          convert(from + i * lines.rowStride, stride, lines.cols, lines.isConjugated,
                  panels + (i / width * width * planes + i % width) * depth, width * depth);
      };
      if (!withDenseStride(lines.columnStride, pack)) pack(lines.columnStride);
    });
  }

private:
  static constexpr Index parts = complex ? 2 : 1;
  static constexpr Index batch = 8; // steps

  // The strides of a real and of a complex column are constants, so that those loops vectorize. False for any other.
  template <class Body>
  static bool withDenseStride(Index stride, const Body &body) {
    if constexpr (!complex)
      if (stride == 1) {
        body(Fixed<1>());
        return true;
      }
    if (stride == 2) body(Fixed<2>());
    return stride == 2;
  }

  // For any other strides. The entries are first copied side by side, so that the conversion still runs on full
  // registers.
  template <Index count, class Source>
  static void gather(const Source *from, const ConstMatrixView &lines, Index present, Real *panel) {
    alignas(registerBytes) std::array<Source, parts * count * batch> staged; // NOLINT: filled below
    if (present < count) staged.fill(0);
    for (Index first = 0; first < lines.cols; first += batch) {
      const Index steps = std::min(batch, lines.cols - first);
      const auto stage = [&](auto length) {
        for (Index i = 0; i < present; ++i)
          for (Index k = 0; k < length; ++k)
            std::memcpy(&staged[parts * (k * count + i)], from + i * lines.rowStride + (first + k) * lines.columnStride,
                        parts * sizeof(Source));
      };
      steps == batch ? stage(Fixed<batch>()) : stage(steps);
      convert(staged.data(), Fixed<parts>(), steps * count, lines.isConjugated, panel + first * count,
              count * lines.cols);
    }
  }

  template <class Source, class Stride, class Length>
  static void convert(const Source *from, Stride stride, Length length, bool conjugates, Real *__restrict to,
                      Index plane) {
    const Real sign = conjugates ? -1 : 1;
#pragma omp simd
    for (Index i = 0; i < static_cast<Index>(length); ++i) {
      const Real real = roundedOperand<Real>(from[i * stride]);
      to[i] = real;
      if constexpr (complex) {
        const Real imag = sign * roundedOperand<Real>(from[i * stride + 1]);
        to[plane + i] = imag;
        to[2 * plane + i] = real + imag;
      }
    }
  }
};

// One plane of a tile, of which only the used registers and columns are filled.
template <class Real, int used, int columns, bool byLines>
__attribute__((noinline)) void multiplyPanels(Index steps, const Real *a, const Real *b, Real *tile) {
  using Sizes = Tiles<Real, false>;
  constexpr Index lanes = laneCount<Real>;
  std::array<std::array<Lanes<Real>, used>, columns> sums{};
#pragma GCC unroll 2
  for (Index k = 0; k < steps; ++k, a += Sizes::height, b += byLines ? 1 : Sizes::width) {
#pragma GCC unroll 8
    for (Index j = 0; j < columns; ++j)
#pragma GCC unroll 3
      for (Index r = 0; r < used; ++r) sums[j][r] += loadLanes(a + r * lanes) * b[byLines ? j * Sizes::depth : j];
  }
#pragma GCC unroll 8
  for (Index j = 0; j < columns; ++j)
#pragma GCC unroll 3
    for (Index r = 0; r < used; ++r) storeLanes(tile + Sizes::height * j + r * lanes, sums[j][r]);
}

} // namespace fioinv
