// The widest vector register of the build, for the two kernels that are written in registers.
#pragma once

#include "core/types.hpp"

#include <algorithm>

namespace fioinv {

constexpr Index registerBytes = std::max(16, EIGEN_MAX_STATIC_ALIGN_BYTES);
constexpr Index registerCount = registerBytes == 64 ? 32 : 16;

template <class Real>
struct Register {
  static constexpr Index lanes = registerBytes / sizeof(Real);
  typedef Real Type __attribute__((vector_size(registerBytes), may_alias)); // NOLINT(modernize-use-using): g++ needs it

  static Type &at(Real *aligned) { return *reinterpret_cast<Type *>(aligned); }
  static const Type &at(const Real *aligned) { return *reinterpret_cast<const Type *>(aligned); }
};

} // namespace fioinv
