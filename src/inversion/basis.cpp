#include "inversion/basis.hpp"

#include "core/factorizations.hpp"
#include "core/layout.hpp"
#include "core/product.hpp"
#include "core/random.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

constexpr Index probesPerRound = 6;
constexpr Index rounds = 6;

// The block from the lower half of every axis to what is apart from it: by a gap, unless the grid is a line.
class FarBlock {
public:
  FarBlock(const Team &team, const Grid &grid, const HermitianOperator &normal)
      : team_(team), normal_(normal), layout_(Layout::even(team, grid.size())), isSource_(layout_.localSize()),
        isTarget_(layout_.localSize()) {
    const bool isLine = *std::max_element(grid.extent.begin(), grid.extent.end()) == grid.size();
    for (Index i = 0; i < layout_.localSize(); ++i) {
      const MultiIndex at = grid.positionOf(layout_.first() + i);
      bool inside = true;
      bool apart = false;
      for (int axis = 0; axis < grid.dim; ++axis) {
        const Index n = grid.extent[axis];
        const Index gap = isLine ? 0 : 3 * n / 16;
        inside = inside && at[axis] < (n + 1) / 2;
        apart = apart || (at[axis] >= (n + 1) / 2 + gap && at[axis] < n - gap);
      }
      isSource_(i) = inside ? 1 : 0;
      isTarget_(i) = apart ? 1 : 0;
    }
  }

  // Adds a round of probes, and gives the Frobenius norm of what the earlier probes do not span.
  double probe() {
    constexpr std::uint64_t key = 0xba515;
    const Matrix x = isSource_.asDiagonal() * randomMatrix(layout_.localSize(), probesPerRound, key + samples_.cols(),
                                                           normal_.isReal(), layout_.first());
    Matrix y(x.rows(), x.cols());
    normal_.apply(x, y, Precision::float64);
    appendColumns(samples_, isTarget_.asDiagonal() * y);
    Matrix gram = adjointTimes(samples_, samples_);
    team_.sumMatrix(gram);
    return gramRoot(std::move(gram)).diagonal().real().tail(2).mean();
  }

private:
  const Team &team_;
  const HermitianOperator &normal_;
  Layout layout_;
  RealVector isSource_;
  RealVector isTarget_;
  Matrix samples_;
};

} // namespace

NormalInBasis::NormalInBasis(const Team &team, const HermitianOperator &normal, const Grid &grid, Basis basis,
                             double scale, Index &products)
    : normal_(normal), fourier_(basis == Basis::fourier ? makeUnitaryFourier(team, grid) : nullptr), scale_(scale),
      products_(products) {}

void NormalInBasis::apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const {
  products_ += x.cols();
  if (fourier_) {
    Matrix product(x.rows(), x.cols());
    fourier_->applyAdjoint(x, y, Precision::float64);
    normal_.apply(y, product, precision);
    fourier_->apply(product, y, Precision::float64);
  } else {
    normal_.apply(x, y, precision);
  }
  if (scale_ != 1) y *= 1 / scale_;
}

bool compressesBetter(const Team &team, const Grid &grid, const HermitianOperator &rival,
                      const HermitianOperator &favourite, const CompressionTarget &target) {
  constexpr double resolution = 2e-6; // of the Gram matrix in FarBlock
  constexpr double clearly = 3;
  const double noise = 0.2 * target.noise * std::sqrt(static_cast<double>(grid.size()));
  const double negligible = std::max({target.threshold, noise, resolution});

  // The favourite stays a round ahead.
  FarBlock favourites(team, grid, favourite);
  if (favourites.probe() <= negligible) return false;
  FarBlock rivals(team, grid, rival);
  for (Index round = 1;; ++round) {
    const double favouriteLeft = favourites.probe();
    if (favouriteLeft <= negligible) return false;
    const double rivalLeft = rivals.probe();
    if (rivalLeft <= negligible) return true;
    if (round == rounds) return clearly * rivals.probe() < favouriteLeft;
  }
}

} // namespace fioinv
