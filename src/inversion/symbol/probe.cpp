#include "inversion/symbol/probe.hpp"

#include "core/norms.hpp"
#include "core/parallel.hpp"
#include "core/random.hpp"
#include "inversion/singularity.hpp"
#include "inversion/symbol/tuning.hpp"
#include "inversion/tuning.hpp"

namespace fioinv::symbol {
namespace {

// Entries of modulus 1, keyed by their place.
Matrix randomSigns(const SetupContext &context, Index columns, std::uint64_t number) {
  const Layout layout = Layout::even(context.comm, context.size());
  const std::uint64_t key = randomBits(0x5b01, number);
  const double real = context.normal.isReal() ? 1 : M_SQRT1_2;
  const double imag = context.normal.isReal() ? 0 : M_SQRT1_2;
  Matrix z(layout.localSize(), columns);
  parallelForBlocks(z.rows(), tuning::entriesPerTask, [&](Index first, Index size) {
    for (Index i = first; i < first + size; ++i) {
      std::uint64_t bits = randomBits(key, layout.first() + i);
      for (Index j = 0; j < columns; ++j, bits >>= 2U)
        z(i, j) = {real * (static_cast<double>(bits & 2U) - 1), imag * (2 * static_cast<double>(bits & 1U) - 1)};
    }
  });
  return z;
}

// S x. The product of the first column with K^H W K goes into the report.
Matrix sampledProduct(const SetupContext &context, const Matrix &x) {
  Matrix y = context.gram().product->times(x);
  const double unit = 1 / std::sqrt(static_cast<double>(context.size()));
  context.report.sample = std::make_shared<const GramSample>(GramSample{unit * x.col(0), unit * y.col(0)});
  context.report.products += x.cols();
  context.penalty().addTo(x, y, Precision::float64);
  return y;
}

// How far z^H A^2 z is from a combination of z^H z and z^H A z. It is zero if A has at most two eigenvalues.
double quadraticDefect(const Matrix &moments) {
  Eigen::Matrix<Complex, 4, 3> columns = moments.reshaped(4, 3);
  for (Index k = 0; k < 2; ++k) {
    columns.col(k).normalize();
    for (Index j = k + 1; j < 3; ++j) columns.col(j) -= columns.col(k).dot(columns.col(j)) * columns.col(k);
  }
  return columns.col(2).norm();
}

} // namespace

Probe takeProbe(const SetupContext &context, Parametrix &parametrix, std::uint64_t number) {
  const Communicator &comm = context.comm;
  Probe probe{randomSigns(context, 2, number), {}};
  probe.z(parametrix.bypassed(), Eigen::all).setZero();
  const double entries = static_cast<double>(context.size()) - comm.sumOf(sizeOf(parametrix.bypassed()));
  Matrix x = probe.z;
  parametrix.applyHalf(x);
  if (context.normal.isReal()) x.imag().setZero();
  probe.y = sampledProduct(context, x);
  parametrix.applyHalfAdjoint(probe.y);

  const double gain = finiteNorm(comm, probe.y) / std::sqrt(2 * entries);
  if (gain < fioinv::tuning::vanishingNorm) failAsZero();
  probe.y *= 1 / gain;
  parametrix.multiplyGain(1 / std::sqrt(gain));

  Matrix moments(2, 6); // z^H A^k z for k = 0, 1, 2
  parallelFor(moments.size(), [&](Index i) {
    moments(i) = (i < 8 ? probe.z : probe.y).col(i % 2).dot((i < 4 ? probe.z : probe.y).col(i / 2 % 2));
  });
  comm.sumMatrix(moments);
  probe.hasTwoEigenvalues = quadraticDefect(moments) < tuning::negligibleDefect * std::sqrt(entries);
  const Matrix projected = moments.middleCols(2, 2);
  const double mean = projected.trace().real() / (2 * entries);
  probe.misfit = std::max(0.0, 1 / (mean * mean) - 1);
  // A symbol magnifies the rounding of the products along with the weak parts of S, so once there is one, only a gross
  // asymmetry counts.
  const double asymmetry = (projected - projected.adjoint()).cwiseAbs().maxCoeff() / std::sqrt(entries);
  const double relative = asymmetry * std::max(std::abs(mean), tuning::leastMeanOverNorm);
  if (parametrix.factors().empty() ? relative > fioinv::tuning::allowedAsymmetry : asymmetry > tuning::plainAsymmetry)
    failAsNotHermitian(nameOfNormal, asymmetry);
  if (mean <= 0) throw IndefiniteError(mean * gain, gain);
  return probe;
}

bool takeKnownDiagonal(const SetupContext &context, Parametrix &parametrix) {
  if (!context.gram().columnScales) return true;
  const Communicator &comm = context.comm;
  Eigen::ArrayXcd scales = context.gram().columnScales();
  const double norm = globalNorm(comm, scales.matrix());
  if (!std::isnormal(norm)) return true;
  const auto size = static_cast<double>(context.size());
  scales *= std::sqrt(size) / norm;

  const Matrix z = randomSigns(context, 1, 0);
  const Matrix y = sampledProduct(context, z);
  const double whole = innerProduct(comm, z, y).real();
  const double data = std::sqrt(size) * innerProduct(comm, z, context.report.sample->image).real();
  if (!(data > tuning::negligibleDataShare * std::abs(whole))) return true;
  Matrix penalty = Matrix::Zero(z.rows(), 1);
  context.penalty().addTo(z, penalty, Precision::float64);
  const double lift = std::max(0.0, innerProduct(comm, z, penalty).real() / data);

  // The unknown of a zero column is decoupled from the others, unless there is a regularizer.
  constexpr double vanishing = 1e-200;
  const double ofZero = context.penalty().hasRegularizer() && lift > 0 ? 1 / std::sqrt(lift) : 0;
  parametrix.setScaling(scales.unaryExpr([&](Complex scale) {
    const double square = std::norm(scale);
    return square > vanishing ? scale * (1 / (std::sqrt(square) * std::sqrt(square + lift))) : Complex(ofZero);
  }),
                        lift > 0 ? 1 / std::sqrt(lift) : 1);
  const Eigen::ArrayXd squares = scales.abs2();
  const Eigen::ArrayXd logarithms = (squares > vanishing).select(squares.log(), 0);
  Eigen::Array3d sums(static_cast<double>((squares > vanishing).count()), logarithms.sum(), logarithms.square().sum());
  comm.sum(sums.data(), sums.size());
  return sums[2] / sums[0] - std::pow(sums[1] / sums[0], 2) < std::pow(tuning::mildScaleSpread, 2);
}

void balanceFields(const SetupContext &context, const Fields &fields, Parametrix &parametrix) {
  const Layout layout = Layout::even(context.comm, context.size());
  const Matrix signs = randomSigns(context, 1, 0);
  RealVector scaling = RealVector::Zero(layout.localSize());
  for (Index field = 0; field < fields.count; ++field) {
    const RealVector members = RealVector::NullaryExpr(
        layout.localSize(), [&](Index i) { return fields.fieldOf(layout.first() + i) == field ? 1 : 0; });
    const Matrix z = members.asDiagonal() * signs;
    const double mean =
        innerProduct(context.comm, z, sampledProduct(context, z)).real() / context.comm.sumOf(members.sum());
    if (!std::isnormal(mean) || mean < 0) return; // the next probe names the cause, if it is a fault
    scaling += members / std::sqrt(mean);
  }
  parametrix.multiplyScaling(scaling / context.comm.maxOf(scaling.size() > 0 ? scaling.maxCoeff() : 0));
}

} // namespace fioinv::symbol
