// A pack holds one complex number for each lane of a SIMD register. The spectral and nufft types run the same steps on
// all lanes at once, so every operation fills a register, however small or odd the sizes are.
#pragma once

#include "core/lanes.hpp"
#include "core/types.hpp"

#include <array>
#include <cstddef>
#include <cstdlib>
#include <functional>
#include <memory>
#include <vector>

namespace fioinv::simd {

constexpr Index lanes = laneCount<double>;

// In single precision the same bytes hold the numbers of two vectors.
struct alignas(lanes * sizeof(double)) Pack {
  std::array<double, lanes> real;
  std::array<double, lanes> imag;
};

// Packs at equal distances.
struct Strided {
  Pack *data = nullptr;
  Index stride = 1;
  Strided from(Index position) const { return {data + position * stride, stride}; }
};

// Memory that is not initialized, so that the thread that fills a page is the first to touch it.
class PackBuffer {
public:
  Pack *atLeast(Index count); // loses the contents if it has to grow
  Pack *data() const { return packs_.get(); }

private:
  std::unique_ptr<Pack, void (*)(void *)> packs_{nullptr, std::free};
  Index capacity_ = 0;
};

// A parallelFor() that gives each thread scratch space, and keeps that for the next call.
class Workers {
public:
  void run(Index count, Index scratchSize, const std::function<void(Index task, Pack *scratch)> &body);

private:
  std::vector<PackBuffer> scratch_;
};

} // namespace fioinv::simd
