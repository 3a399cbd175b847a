// Entries of S = K^H W K without a quadrature each, for a kernel that is a plane wave times a few products:
//
//   K(x, xi) ~ exp(2 pi i x . xi) sum over l of u_l(x) v_l(xi),   S(xi, eta) = v(xi)^H T(eta - xi) v(eta),
//
// where T_lm holds the Fourier coefficients of w conj(u_l) u_m. With L terms an entry costs L^2 operations, where a
// quadrature costs one for each of its points, of which 3D needs thousands. u and v come from an interpolative
// decomposition over x, so v(xi) is the kernel at L points.
#pragma once

#include "hmatrix/band/smooth_normal.hpp"

#include <optional>
#include <variant>

namespace fioinv {

class SeparatedNormal {
public:
  // Nothing if the threshold takes so many terms that the rule, which is that of the grid, is cheaper.
  static std::optional<SeparatedNormal> find(const SmoothNormal &normal, const Grid &grid, const Quadrature &rule,
                                             double threshold);

  Index terms() const { return skeleton_.cols(); }

  // Real is that of bandPrecision() at the threshold.
  template <class Real>
  using Parts = Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic>;
  // In one column for each position: v and then -i v, as runs of real and imaginary parts that fill whole registers.
  template <class Real>
  Parts<Real> factorsAt(const std::vector<MultiIndex> &positions) const;
  template <class Real>
  Complex entry(const MultiIndex &row, const Real *rowFactors, const MultiIndex &column,
                const Real *columnFactors) const;

private:
  SeparatedNormal(const SmoothNormal &normal, const Grid &grid) : normal_(&normal), grid_(grid) {}

  const SmoothNormal *normal_;
  Grid grid_;
  Points skeleton_;
  // T, as such a run for each of its columns, in one column for each offset that the grid tells apart.
  std::variant<Parts<float>, Parts<double>> coefficients_;
};

} // namespace fioinv
