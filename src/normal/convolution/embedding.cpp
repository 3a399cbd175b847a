#include "normal/convolution/embedding.hpp"

#include "core/fft.hpp"
#include "normal/convolution/padded_fft.hpp"
#include "normal/convolution/tuning.hpp"

#include <cmath>

namespace fioinv::convolution {
namespace {

// The cost of an FFT and its adjoint. A pass costs about as much in loads and stores as in arithmetic.
double roundTripCost(Index half) {
  const auto length = static_cast<double>(half);
  return 2 * tuning::costPerPassPack * length *
         (static_cast<double>(PaddedFft::passesFor(half)) + std::log2(length) / 3);
}

// A slightly longer FFT may need a pass less.
Index quickestLength(Index least) {
  Index best = nextSmoothLength(least);
  for (Index length = best; 8 * length <= 9 * least; length = nextSmoothLength(length + 1))
    if (roundTripCost(length) < roundTripCost(best)) best = length;
  return best;
}

} // namespace

Embedding::Embedding(const Grid &grid) : size(grid.size()) {
  for (int axis = 0; axis < grid.dim; ++axis)
    if (grid.extent[axis] > 1) axes.push_back(axis);
  if (axes.empty()) axes.push_back(0);
  shape.dim = std::max(2, static_cast<int>(axes.size()));
  for (Index kept = 0; kept < sizeOf(axes); ++kept) shape.extent[kept] = grid.extent[axes[kept]];
  if (isFolded()) {
    shape.extent[0] = nextSmoothMultiple(std::floor(std::sqrt(static_cast<double>(size))), lanes);
    shape.extent[1] = divideUp(size, shape.extent[0]);
  }
  for (int axis = 0; axis < shape.dim; ++axis) half[axis] = quickestLength(shape.extent[axis]);
  half[0] = std::max(half[0], lanes / 2); // at least one full slab

  const auto groups = static_cast<double>(divideUp(shape.extent[1], lanes) * shape.extent[2]);
  double perSlab = static_cast<double>(shape.extent[2]) * roundTripCost(half[1]);
  if (shape.dim == 3) perSlab += static_cast<double>(2 * half[1]) * roundTripCost(half[2]);
  cost = tuning::costPerJob + groups * roundTripCost(half[0]) + static_cast<double>(slabs()) * perSlab +
         tuning::costPerMovedPack * spectraBytes() / sizeof(Packed);
  if (spectraBytes() > tuning::cachedSpectraBytes) cost *= tuning::uncachedFactor;
}

Index Embedding::slabs() const { return divideUp(2 * half[0], lanes); }

Index Embedding::symbolPerSlab() const { return 2 * half[1] * (shape.dim == 3 ? 2 * half[2] : 1); }

double Embedding::symbolBytes() const { return static_cast<double>(slabs() * symbolPerSlab()) * sizeof(DoubleLanes); }

double Embedding::spectraBytes() const {
  return static_cast<double>(divideUp(shape.extent[1], lanes) * shape.extent[2] * slabs() * lanes) * sizeof(Packed);
}

} // namespace fioinv::convolution
