// The widest vector register of the build, for the two kernels that are written in registers.
#pragma once

#include "core/lanes.hpp"
#include "core/types.hpp"

namespace fioinv {

template <class Real>
struct Register {
  static constexpr Index lanes = registerBytes / sizeof(Real);
  typedef Real Type __attribute__((vector_size(registerBytes), may_alias)); // NOLINT(modernize-use-using): g++ needs it

  static Type &at(Real *aligned) { return *reinterpret_cast<Type *>(aligned); }
  static const Type &at(const Real *aligned) { return *reinterpret_cast<const Type *>(aligned); }
};

} // namespace fioinv
