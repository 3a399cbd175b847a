// Weights are evaluated as they are needed, since that is faster than fetching them from memory. A batch of visits
// shares one loop of Horner's rule, which hides its latency.
#include "butterfly/nufft/stencils.hpp"

#include "butterfly/nufft/tuning.hpp"

namespace fioinv::nufft {
namespace {

using BatchLanes = std::array<DoubleLanes, visitsPerBatch>;

template <int dim>
struct BatchWeights {
  BatchLanes across; // along the last axis, shifted to the lanes of the slab
  alignas(registerBytes) double along[dim > 1 ? dim - 1 : 1][visitsPerBatch][tuning::widestWindow];

  [[gnu::always_inline]] BatchWeights(const Window &window, const Visit<dim> *visits) {
    std::array<const DoubleLanes *, visitsPerBatch> polynomials;
#pragma GCC unroll 4
    for (Index v = 0; v < visitsPerBatch; ++v) polynomials[v] = window.polynomials(visits[v].shift + 1 - lanes);
    across = horner(polynomials, window.polynomialLength(), visits, dim - 1);
    for (int axis = 0; axis < dim - 1; ++axis)
      for (Index node = 0; node < window.width(); node += lanes) {
        polynomials.fill(window.polynomials(node));
        const BatchLanes weights = horner(polynomials, window.polynomialLength(), visits, axis);
#pragma GCC unroll 4
        for (Index v = 0; v < visitsPerBatch; ++v) storeLanes(&along[axis][v][node], weights[v]);
      }
  }

  [[gnu::always_inline]] static BatchLanes horner(const std::array<const DoubleLanes *, visitsPerBatch> &polynomials,
                                                  Index terms, const Visit<dim> *visits, int axis) {
    BatchLanes sums;
#pragma GCC unroll 4
    for (Index v = 0; v < visitsPerBatch; ++v) sums[v] = polynomials[v][0];
    for (Index term = 1; term < terms; ++term)
#pragma GCC unroll 4
      for (Index v = 0; v < visitsPerBatch; ++v) sums[v] = sums[v] * visits[v].fractions[axis] + polynomials[v][term];
    return sums;
  }
};

template <int width>
[[gnu::always_inline]] inline Packed weighLine(const Packed *line, const double *weights) {
  Packed even = line[0] * weights[0];
  Packed odd = line[1] * weights[1];
#pragma GCC unroll 16
  for (int k = 2; k < width; ++k) {
    Packed &sum = k % 2 == 0 ? even : odd;
    sum = sum + line[k] * weights[k];
  }
  return even + odd;
}

template <int width>
[[gnu::always_inline]] inline void addToLine(Packed *line, const double *weights, const Packed &value) {
#pragma GCC unroll 16
  for (int k = 0; k < width; ++k) line[k] = line[k] + value * weights[k];
}

// A local copy of the weights of the innermost loop. The compiler then knows that stores to the slab cannot change
// them, and keeps them in registers.
template <int width>
[[gnu::always_inline]] inline std::array<double, width> heldWeights(const double *weights) {
  std::array<double, width> held;
#pragma GCC unroll 16
  for (int k = 0; k < width; ++k) held[k] = weights[k];
  return held;
}

template <int dim, int width>
[[gnu::always_inline]] inline Packed gatherStencil(const Packed *first, Index pitch, const BatchWeights<dim> &weights,
                                                   Index v) {
  if constexpr (dim == 1) {
    return {first->real, first->imag}; // a copy of the whole would go through the stack
  } else if constexpr (dim == 2) {
    return weighLine<width>(first, weights.along[0][v]);
  } else {
    const auto inner = heldWeights<width>(weights.along[1][v]);
    Packed sum{};
#pragma GCC unroll 1
    for (int k = 0; k < width; ++k)
      sum = sum + weighLine<width>(first + k * pitch, inner.data()) * weights.along[0][v][k];
    return sum;
  }
}

template <int dim, int width>
void interpolateVisits(const SlabGrid &grid, const Window &window, const Visit<dim> *visits, Index first, Index end,
                       const Packed *slab, Complex *partialSums) {
  const Index slots = visitsPerPoint(grid.width);
  const Index pitch = grid.pitch();
  for (; first < end; first += visitsPerBatch) {
    const BatchWeights<dim> weights(window, visits + first);
    std::array<DoubleLanes, 2 * visitsPerBatch> parts;
#pragma GCC unroll 4
    for (Index v = 0; v < visitsPerBatch; ++v) {
      __builtin_prefetch(partialSums + placeOfSum(visits, first + v + visitsReadAhead - visitsPerBatch, slots), 1);
      const Packed sum = gatherStencil<dim, width>(slab + visits[first + v].offset, pitch, weights, v);
      parts[2 * v] = sum.real * weights.across[v];
      parts[2 * v + 1] = sum.imag * weights.across[v];
    }
    std::array<Complex, visitsPerBatch> sums;
    simd::sumLanes(parts, reinterpret_cast<double *>(sums.data()));
#pragma GCC unroll 4
    for (Index v = 0; v < visitsPerBatch; ++v)
      if (first + v < end) partialSums[placeOfSum(visits, first + v, slots)] = sums[v];
  }
}

template <int dim, int width>
void spreadVisits(const SlabGrid &grid, const Window &window, const Visit<dim> *visits, Index count,
                  const Complex *values, Packed *slab) {
  const Index pitch = grid.pitch();
  for (; count > 0; count -= visitsPerBatch, visits += visitsPerBatch) {
    const BatchWeights<dim> weights(window, visits);
    for (Index v = 0; v < std::min(count, visitsPerBatch); ++v) {
      __builtin_prefetch(values + visits[v + visitsReadAhead - visitsPerBatch].point);
      const Complex &value = values[visits[v].point];
      const Packed scaled{weights.across[v] * value.real(), weights.across[v] * value.imag()};
      Packed *first = slab + visits[v].offset;
      if constexpr (dim == 1) {
        *first = *first + scaled;
      } else if constexpr (dim == 2) {
        addToLine<width>(first, weights.along[0][v], scaled);
      } else {
        const auto inner = heldWeights<width>(weights.along[1][v]);
#pragma GCC unroll 1
        for (int k = 0; k < width; ++k)
          addToLine<width>(first + k * pitch, inner.data(), scaled * weights.along[0][v][k]);
      }
    }
  }
}

// Calls body with the width as a constant. In 1D no loop runs over it.
template <int dim, class Body>
void withWidth(int width, const Body &body) {
  constexpr int below = tuning::narrowestWindow - 1;
  withConstant<dim == 1 ? 1 : tuning::widestWindow - below>(
      width - below, [&](auto above) { body(std::integral_constant<int, decltype(above)::value + below>()); });
}

} // namespace

template <int dim>
void interpolateSlab(const SlabGrid &grid, const Window &window, const Visit<dim> *visits, Index first, Index end,
                     const Pack *slab, Complex *partialSums) {
  withWidth<dim>(grid.width, [&](auto width) {
    interpolateVisits<dim, decltype(width)::value>(grid, window, visits, first, end, Packed::of(slab), partialSums);
  });
}

template <int dim>
void spreadSlab(const SlabGrid &grid, const Window &window, const Visit<dim> *visits, Index count,
                const Complex *values, Pack *slab) {
  withWidth<dim>(grid.width, [&](auto width) {
    spreadVisits<dim, decltype(width)::value>(grid, window, visits, count, values, Packed::of(slab));
  });
}

template void interpolateSlab(const SlabGrid &, const Window &, const Visit<1> *, Index, Index, const Pack *,
                              Complex *);
template void interpolateSlab(const SlabGrid &, const Window &, const Visit<2> *, Index, Index, const Pack *,
                              Complex *);
template void interpolateSlab(const SlabGrid &, const Window &, const Visit<3> *, Index, Index, const Pack *,
                              Complex *);
template void spreadSlab(const SlabGrid &, const Window &, const Visit<1> *, Index, const Complex *, Pack *);
template void spreadSlab(const SlabGrid &, const Window &, const Visit<2> *, Index, const Complex *, Pack *);
template void spreadSlab(const SlabGrid &, const Window &, const Visit<3> *, Index, const Complex *, Pack *);

} // namespace fioinv::nufft
