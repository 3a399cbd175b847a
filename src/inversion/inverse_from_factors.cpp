#include "inversion/inverse_from_factors.hpp"

#include "core/parallel.hpp"
#include "core/row_scaling.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

void applyBlock(const StoredMatrix &matrix, bool adjoint, const ConstMatrixRef &x, MatrixRef y) {
  const Index unchanged = matrix.cols() - matrix.rows();
  if (adjoint) {
    matrix.applyAdjoint(x.topRows(matrix.rows()), y);
    y.bottomRows(unchanged) += x.bottomRows(unchanged);
  } else {
    matrix.apply(x, y.topRows(matrix.rows()));
    y.bottomRows(unchanged) = x.bottomRows(unchanged);
  }
}

void applyStage(const Stage &stage, const RowExchange &exchange, bool adjoint, MatrixRef &x) {
  constexpr Index tasksPerThread = 8;
  IndexList starts{0};
  for (const BlockTransform &block : stage.blocks) starts.push_back(starts.back() + sizeOf(block.unknowns));
  const Matrix input = exchange.gather(x);
  Matrix output(input.rows(), input.cols());
  const Index blocks = sizeOf(stage.blocks);
  const Index tasks = std::min(blocks, tasksPerThread * threadCount());
  parallelFor(tasks, [&](Index task) {
    for (Index i = task * blocks / tasks; i < (task + 1) * blocks / tasks; ++i) {
      const Index size = starts[i + 1] - starts[i];
      applyBlock(stage.blocks[i].matrix, adjoint, input.middleRows(starts[i], size),
                 output.middleRows(starts[i], size));
    }
  });
  exchange.scatter(output, x);
}

} // namespace

InverseFromFactors::InverseFromFactors(const Communicator &comm, const Grid &grid, Basis basis, double scale,
                                       FactoredInverse factors)
    : grid_(grid), scale_(scale), factors_(std::move(factors)),
      fourier_(makeBasisChange(comm, grid, {basis, factors_.phases})) {
  if (factors_.phases.scalesColumns) unscaling_ = factors_.phases.columns.value().cwiseAbs().cwiseInverse();
  const Layout layout = Layout::even(comm, grid.size());
  for (const Stage &stage : factors_.stages) {
    IndexList rows;
    for (const BlockTransform &block : stage.blocks)
      rows.insert(rows.end(), block.unknowns.begin(), block.unknowns.end());
    stageRows_.emplace_back(comm, layout, std::move(rows));
  }
}

void InverseFromFactors::applyFactor(MatrixRef x) const {
  for (Index k = sizeOf(stageRows_) - 1; k >= 0; --k) applyStage(factors_.stages[k], stageRows_[k], false, x);
}

void InverseFromFactors::applyFactorAdjoint(MatrixRef x) const {
  for (Index k = 0; k < sizeOf(stageRows_); ++k) applyStage(factors_.stages[k], stageRows_[k], true, x);
}

void InverseFromFactors::apply(MatrixRef x) const {
  if (fourier_) fourier_->apply(Matrix(x), x, Precision::float64);
  applyFactorAdjoint(x);
  x *= 1 / scale_;
  applyFactor(x);
  if (fourier_) fourier_->applyAdjoint(Matrix(x), x, Precision::float64);
}

void InverseFromFactors::applyHalf(MatrixRef x) const {
  if (unscaling_.size() > 0) scaleRows(unscaling_, Op::plain, x, x);
  if (fourier_) fourier_->apply(Matrix(x), x, Precision::float64);
  applyFactor(x);
  x *= 1 / std::sqrt(scale_);
  if (fourier_) fourier_->applyAdjoint(Matrix(x), x, Precision::float64);
}

void InverseFromFactors::applyHalfAdjoint(MatrixRef x) const {
  if (fourier_) fourier_->apply(Matrix(x), x, Precision::float64);
  applyFactorAdjoint(x);
  x *= 1 / std::sqrt(scale_);
  if (fourier_) fourier_->applyAdjoint(Matrix(x), x, Precision::float64);
  if (unscaling_.size() > 0) scaleRows(unscaling_, Op::plain, x, x);
}

double InverseFromFactors::logDeterminant() const {
  return factors_.logDeterminant + static_cast<double>(grid_.size()) * std::log(scale_);
}

} // namespace fioinv
