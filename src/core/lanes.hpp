// The vector registers of the target processor, as the compiler's generic vectors. A lane is one number in a register.
#pragma once

#include <cstring>
#include <type_traits>

namespace fioinv {

#if defined(__AVX512F__)
constexpr int registerBytes = 64;
constexpr int registerCount = 32;
#elif defined(__AVX__)
constexpr int registerBytes = 32;
constexpr int registerCount = 16;
#else
constexpr int registerBytes = 16;
constexpr int registerCount = 16;
#endif

using DoubleLanes = double __attribute__((vector_size(registerBytes)));
using FloatLanes = float __attribute__((vector_size(registerBytes)));

template <class Real>
using Lanes = std::conditional_t<std::is_same_v<Real, float>, FloatLanes, DoubleLanes>;

template <class Real>
constexpr int laneCount = registerBytes / static_cast<int>(sizeof(Real));

// Neither needs an aligned address.
template <class Real>
inline Lanes<Real> loadLanes(const Real *from) {
  Lanes<Real> lanes;
  std::memcpy(&lanes, from, sizeof lanes);
  return lanes;
}

template <class Real>
inline void storeLanes(Real *to, Lanes<Real> lanes) {
  std::memcpy(to, &lanes, sizeof lanes);
}

// Calls body with count, which must lie between 1 and limit, as a compile-time constant.
template <int limit, class Body>
inline void withConstant(int count, const Body &body) {
  if constexpr (limit > 1)
    if (count < limit) return withConstant<limit - 1>(count, body);
  body(std::integral_constant<int, limit>());
}

} // namespace fioinv
