#include "inversion/basis.hpp"

#include "core/layout.hpp"
#include "core/parallel.hpp"
#include "core/row_scaling.hpp"

#include <cmath>

namespace fioinv {
namespace {

// diag(after) F diag(before), where any of the three may be missing.
class PhasedTransform final : public LinearOperator {
public:
  PhasedTransform(Index size, Eigen::VectorXcd before, std::unique_ptr<const LinearOperator> fourier,
                  Eigen::VectorXcd after)
      : size_(size), before_(std::move(before)), fourier_(std::move(fourier)), after_(std::move(after)) {}

  Index rows() const override { return size_; }
  Index cols() const override { return size_; }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    Matrix phased(x.rows(), x.cols());
    applyPhases(before_, Op::plain, x, phased);
    if (fourier_) fourier_->apply(phased, y, precision);
    applyPhases(after_, Op::plain, fourier_ ? ConstMatrixRef(y) : ConstMatrixRef(phased), y);
  }
  void applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    Matrix phased(x.rows(), x.cols());
    applyPhases(after_, Op::adjoint, x, phased);
    if (fourier_) fourier_->applyAdjoint(phased, y, precision);
    applyPhases(before_, Op::adjoint, fourier_ ? ConstMatrixRef(y) : ConstMatrixRef(phased), y);
  }

private:
  // y may be x.
  static void applyPhases(const Eigen::VectorXcd &phases, Op op, const ConstMatrixRef &x, MatrixRef y) {
    parallelFor(x.cols(), [&](Index j) {
      if (phases.size() == 0)
        y.col(j) = x.col(j);
      else
        scaleRows(phases, op, x.col(j), y.col(j));
    });
  }

  Index size_;
  Eigen::VectorXcd before_;
  std::unique_ptr<const LinearOperator> fourier_;
  Eigen::VectorXcd after_;
};

// exp(-pi i sum of k / n), for this rank's frequencies.
Eigen::VectorXcd centringPhases(const Communicator &comm, const Grid &grid) {
  const Layout layout = Layout::even(comm, grid.size());
  Eigen::VectorXcd phases(layout.localSize());
  for (Index i = 0; i < phases.size(); ++i) {
    const MultiIndex at = grid.positionOf(layout.first() + i);
    double turns = 0;
    for (int axis = 0; axis < grid.dim; ++axis)
      turns += static_cast<double>(at[axis] + grid.lowestFrequency(axis)) / static_cast<double>(grid.extent[axis]);
    phases(i) = std::polar(1.0, -M_PI * turns);
  }
  return phases;
}

} // namespace

std::unique_ptr<const LinearOperator> makeBasisChange(const Communicator &comm, const Grid &grid,
                                                      const PhasedBasis &basis) {
  if (basis.kind != Basis::fourier) return nullptr;
  std::unique_ptr<const LinearOperator> fourier = makeUnitaryFourier(comm, grid);
  const FourierPhases &phases = basis.phases;
  if (!phases.columns && !phases.centred) return fourier;
  return std::make_unique<PhasedTransform>(grid.size(), phases.columns.value_or(Eigen::VectorXcd()), std::move(fourier),
                                           phases.centred ? centringPhases(comm, grid) : Eigen::VectorXcd());
}

std::unique_ptr<const LinearOperator> makeColumnPhasing(const Grid &grid, const FourierPhases &phases) {
  if (!phases.columns) return nullptr;
  return std::make_unique<PhasedTransform>(grid.size(), *phases.columns, nullptr, Eigen::VectorXcd());
}

NormalInBasis::NormalInBasis(const Communicator &comm, const HermitianOperator &normal, const Grid &grid,
                             const PhasedBasis &basis, double scale, Index &products)
    : NormalInBasis(makeBasisChange(comm, grid, basis), normal, scale, products) {}

void NormalInBasis::apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const {
  products_ += x.cols();
  if (change_) {
    Matrix product(x.rows(), x.cols());
    change_->applyAdjoint(x, y, Precision::float64);
    normal_.apply(y, product, precision);
    change_->apply(product, y, Precision::float64);
  } else {
    normal_.apply(x, y, precision);
  }
  if (scale_ != 1) y *= 1 / scale_;
}

} // namespace fioinv
