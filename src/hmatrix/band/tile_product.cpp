#include "hmatrix/band/tile_product.hpp"

#include "core/flops.hpp"

#include <algorithm>
#include <array>

namespace fioinv {
namespace {

constexpr Index registerBytes = std::max(16, EIGEN_MAX_STATIC_ALIGN_BYTES);
// Each column keeps two sums in registers, of which AVX-512 has 32 and the others 16.
constexpr Index columnsPerPass = registerBytes == 64 ? 8 : 4;

template <class Real>
struct Register;
template <>
struct Register<float> {
  using Type = float __attribute__((vector_size(registerBytes), may_alias));
};
template <>
struct Register<double> {
  using Type = double __attribute__((vector_size(registerBytes), may_alias));
};

// One register's worth of rows against columnsPerPass columns. rows and sums are split, and aligned.
template <class Real>
void addPass(Index points, const Real *rows, const std::array<const Real *, columnsPerPass> &columns, Real *sums) {
  using Lanes = typename Register<Real>::Type;
  Lanes real[columnsPerPass] = {}; // NOLINT(modernize-avoid-c-arrays): a template argument would lose its attributes
  Lanes imag[columnsPerPass] = {}; // NOLINT(modernize-avoid-c-arrays)
  for (Index p = 0; p < points; ++p, rows += 2 * tileHeight) {
    const Lanes rowReal = *reinterpret_cast<const Lanes *>(rows);
    const Lanes rowImag = *reinterpret_cast<const Lanes *>(rows + tileHeight);
#pragma GCC unroll 8
    for (Index k = 0; k < columnsPerPass; ++k) {
      real[k] += rowReal * columns[k][2 * p];
      imag[k] -= rowImag * columns[k][2 * p];
      real[k] += rowImag * columns[k][2 * p + 1];
      imag[k] += rowReal * columns[k][2 * p + 1];
    }
  }
#pragma GCC unroll 8
  for (Index k = 0; k < columnsPerPass; ++k) {
    *reinterpret_cast<Lanes *>(sums + 2 * k * tileHeight) += real[k];
    *reinterpret_cast<Lanes *>(sums + (2 * k + 1) * tileHeight) += imag[k];
  }
}

} // namespace

template <class Real>
TileProduct<Real>::TileProduct(IndexList rows, IndexList columns)
    : rows_(std::move(rows)), columns_(std::move(columns)),
      sums_(Split::Zero(2 * tileHeight, (sizeOf(columns_) + columnsPerPass - 1) / columnsPerPass * columnsPerPass)) {}

template <class Real>
void TileProduct<Real>::add(const Values &values, const Eigen::Ref<const RealVector> &weights) {
  const Index points = values.rows();
  Split packed = Split::Zero(2 * tileHeight, points);
  for (Index i = 0; i < sizeOf(rows_); ++i)
    for (Index p = 0; p < points; ++p) {
      const std::complex<Real> value = static_cast<Real>(weights(p)) * values(p, rows_[i]);
      packed(i, p) = value.real();
      packed(tileHeight + i, p) = value.imag();
    }
  constexpr Index lanes = registerBytes / sizeof(Real);
  for (Index first = 0; first < sums_.cols(); first += columnsPerPass) {
    std::array<const Real *, columnsPerPass> columns{};
    for (Index k = 0; k < columnsPerPass; ++k)
      columns[k] = reinterpret_cast<const Real *>(&values(0, columns_[std::min(first + k, sizeOf(columns_) - 1)]));
    for (Index lane = 0; lane < tileHeight; lane += lanes)
      addPass(points, &packed(lane, 0), columns, &sums_(lane, first));
  }
  addFlops(8 * static_cast<double>(points * sizeOf(rows_) * sizeOf(columns_)));
}

template class TileProduct<float>;
template class TileProduct<double>;

} // namespace fioinv
