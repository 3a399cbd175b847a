// The inner loops of a product. They alone know the precision of the packs and of the stored factors.
#pragma once

#include "butterfly/simd/pack_fft.hpp"
#include "butterfly/simd/stored_factors.hpp"
#include "butterfly/spectral/support.hpp"

#include <complex>

namespace fioinv::spectral {

using simd::PackFft;
using simd::StoredFactors;

// The one or two vectors whose entries share a pack. Entries are multiplied by the scale on their way in or out.
template <class Entry>
struct PackedVectors {
  std::array<Entry *, 2> entries{};
  std::array<double, 2> scale{};
};
using Source = PackedVectors<const std::complex<double>>;
using Target = PackedVectors<std::complex<double>>;

// The powers of one root of unity, each the product of two entries of short tables.
struct RootTable {
  static constexpr Index fineCount = 512;
  Eigen::VectorXcd fine;
  Eigen::VectorXcd coarse;

  Complex power(std::size_t exponent) const {
    return coarse.data()[exponent / fineCount] * fine.data()[exponent % fineCount];
  }
};

// A matrix with few entries in each column, at the same places in all lanes.
struct SparseColumns {
  std::vector<Index> starts{0};
  std::vector<std::int32_t> rows;
  StoredFactors entries;

  Index columns() const { return static_cast<Index>(starts.size()) - 1; }
};

class Arithmetic {
public:
  // Single arithmetic needs single factors.
  static const Arithmetic &get(bool singleArithmetic, bool singleFactors);

  virtual ~Arithmetic() = default;
  virtual Index vectorsPerPack() const = 0;

  virtual void synthesize(const PackFft &fft, Strided coefficients, Pack *values) const = 0;
  virtual void analyze(const PackFft &fft, Pack *values, Strided coefficients) const = 0;

  // out = factors in, or out += factors in
  virtual void multiply(Index count, const void *factors, const Pack *in, Pack *out, bool add) const = 0;
  virtual void multiplyConjugate(Index count, const void *factors, const Pack *in, Pack *out) const = 0;
  // out = factor in, or out += factor in
  virtual void scale(Index count, double factor, Strided in, Strided out, bool add) const = 0;
  // values[j] *= root^(j step), or its conjugate
  virtual void twiddle(Index count, const RootTable &root, Index step, bool conjugate, Pack *values) const = 0;

  // In each lane, column j of the matrix multiplies the vector's entry slots[j * lanes + lane]. A slot of -1 stands for
  // zero.
  virtual void addProduct(const SparseColumns &matrix, const Index *slots, const Source &in, Pack *out) const = 0;
  virtual void adjointProduct(const SparseColumns &matrix, const Index *slots, const Pack *in,
                              const Target &out) const = 0;

  // out[first + j * stride] = the sum over the lanes of in[j]; and the adjoint
  virtual void sumLanes(Index count, const Pack *in, const Target &out, Index first, Index stride) const = 0;
  virtual void fillLanes(Index count, const Source &in, Index first, Index stride, Pack *out) const = 0;
};

} // namespace fioinv::spectral
