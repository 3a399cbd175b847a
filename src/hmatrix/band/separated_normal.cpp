#include "hmatrix/band/separated_normal.hpp"

#include "core/fourier.hpp"
#include "core/gemm.hpp"
#include "core/lanes.hpp"
#include "core/pivoted_qr.hpp"
#include "core/random.hpp"
#include "core/sincos.hpp"
#include "hmatrix/band/band_shape.hpp"
#include "hmatrix/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

// The kernel without its plane wave, in one row for each point.
Matrix envelopes(const SmoothNormal &normal, const Points &x, const std::vector<MultiIndex> &positions) {
  Matrix values;
  normal.values(x, normal.columnsAt(positions), values);
  Eigen::VectorXcd wave(x.cols());
  for (Index j = 0; j < values.cols(); ++j) {
    RealVector cycles = RealVector::Zero(x.cols());
    for (int axis = 0; axis < x.rows(); ++axis)
      cycles -= static_cast<double>(positions[j][axis]) * x.row(axis).transpose();
    unitPhasors(x.cols(), cycles.data(), wave.data());
    values.col(j).array() *= wave.array();
  }
  return values;
}

// Zero frequency, the corners, and then every scale between them, since uniform samples would miss the low frequencies.
std::vector<MultiIndex> samplesOnEveryScale(const Grid &grid, Index count) {
  const Index corners = Index{1} << grid.dim;
  std::vector<MultiIndex> positions(count + corners, MultiIndex{0, 0, 0});
  for (Index j = 0; j < sizeOf(positions); ++j)
    for (int axis = 0; axis < grid.dim; ++axis) {
      const Index n = grid.extent[axis];
      const double scale = std::min(1.0, 1.5 * static_cast<double>(j) / static_cast<double>(count));
      const double frequency = scale * (randomUniform(j, axis) - 0.5) * static_cast<double>(n);
      positions[j][axis] =
          j < count ? std::clamp<Index>(n / 2 + std::lround(frequency), 0, n - 1) : ((j - count) >> axis) % 2 * (n - 1);
    }
  return positions;
}

template <class Real>
Index runLength(Index terms) {
  return divideUp(2 * terms, laneCount<Real>) * laneCount<Real>;
}

// Writes each column of values as the given run of that column of parts.
template <class Real>
void writeRuns(const Matrix &values, Index run, SeparatedNormal::Parts<Real> &parts) {
  for (Index j = 0; j < values.cols(); ++j)
    for (Index i = 0; i < 2 * values.rows(); ++i)
      parts(run * runLength<Real>(values.rows()) + i, j) = roundedOperand<Real>(partsOfColumn(values, j)(i));
}

template <class Real>
SeparatedNormal::Parts<Real> coefficientsOf(const Matrix &u, const Grid &grid, const Quadrature &rule) {
  const Index terms = u.cols();
  SeparatedNormal::Parts<Real> coefficients =
      SeparatedNormal::Parts<Real>::Zero(terms * runLength<Real>(terms), grid.size());
  const auto fourier = makeUnitaryFourier(serialCommunicator(), grid);
  Matrix spectra(grid.size(), terms);
  for (Index m = 0; m < terms; ++m) {
    const Eigen::VectorXcd weighted = std::sqrt(static_cast<double>(grid.size())) * rule.weights.cwiseProduct(u.col(m));
    fourier->apply(Matrix(weighted.asDiagonal() * u.conjugate()), spectra, Precision::float64);
    writeRuns<Real>(spectra.transpose(), m, coefficients);
  }
  return coefficients;
}

} // namespace

std::optional<SeparatedNormal> SeparatedNormal::find(const SmoothNormal &normal, const Grid &grid,
                                                     const Quadrature &rule, double threshold) {
  const Index mostTerms =
      std::min(tuning::mostSeparatedTerms,
               static_cast<Index>(std::sqrt(static_cast<double>(grid.size()) / tuning::pointsPerSquaredTerm)));
  const std::vector<MultiIndex> samples = samplesOnEveryScale(normal.frequencies(), tuning::samplesPerTerm * mostTerms);
  const auto decompose = [&](const Points &x) {
    return interpolateByQR(envelopes(normal, x, samples).transpose(),
                           tuning::separationShare * threshold * std::sqrt(static_cast<double>(samples.size())));
  };
  // A test on a few points rejects most kernels cheaply.
  IndexList few(2 * mostTerms + 2);
  for (Index i = 0; i < sizeOf(few); ++i) few[i] = static_cast<Index>(randomBits(i, 0) % grid.size());
  if (decompose(rule.points(Eigen::all, few)).rank() > mostTerms) return std::nullopt;
  const Interpolative id = decompose(rule.points);
  const Index terms = id.rank();
  if (terms == 0 || terms > mostTerms) return std::nullopt;

  Matrix u(grid.size(), terms);
  u(id.skeleton, Eigen::all) = Matrix::Identity(terms, terms);
  u(id.redundant, Eigen::all) = id.interpolation.transpose();
  SeparatedNormal separated(normal, grid);
  separated.skeleton_ = rule.points(Eigen::all, id.skeleton);
  if (bandPrecision(threshold) == Precision::float32)
    separated.coefficients_ = coefficientsOf<float>(u, grid, rule);
  else
    separated.coefficients_ = coefficientsOf<double>(u, grid, rule);
  return separated;
}

template <class Real>
auto SeparatedNormal::factorsAt(const std::vector<MultiIndex> &positions) const -> Parts<Real> {
  const Matrix values = envelopes(*normal_, skeleton_, positions);
  Parts<Real> parts = Parts<Real>::Zero(2 * runLength<Real>(terms()), values.cols());
  writeRuns<Real>(values, 0, parts);
  writeRuns<Real>(Complex(0, -1) * values, 1, parts);
  return parts;
}

template <class Real>
Complex SeparatedNormal::entry(const MultiIndex &row, const Real *rowFactors, const MultiIndex &column,
                               const Real *columnFactors) const {
  MultiIndex at{0, 0, 0};
  for (int axis = 0; axis < grid_.dim; ++axis) {
    at[axis] = row[axis] - column[axis] - grid_.lowestFrequency(axis);
    if (at[axis] < 0 || at[axis] >= grid_.extent[axis])
      at[axis] = wrap(at[axis], grid_.extent[axis]); // seldom, as it is slow
  }
  const Real *coefficients = std::get<Parts<Real>>(coefficients_).col(grid_.indexOf(at)).data();
  const Index length = runLength<Real>(terms());
  Lanes<Real> real{};
  Lanes<Real> imag{};
  for (Index i = 0; i < length; i += laneCount<Real>) {
    Lanes<Real> byReal{}; // T times the real parts of the column's v
    Lanes<Real> byImag{};
    for (Index m = 0; m < terms(); ++m) {
      const Lanes<Real> run = loadLanes(coefficients + m * length + i);
      byReal += run * columnFactors[2 * m];
      byImag += run * columnFactors[2 * m + 1];
    }
    real += byReal * loadLanes(rowFactors + i) + byImag * loadLanes(rowFactors + length + i);
    imag += byImag * loadLanes(rowFactors + i) - byReal * loadLanes(rowFactors + length + i);
  }
  using Register = Eigen::Array<Real, laneCount<Real>, 1>;
  Register realParts;
  Register imagParts;
  storeLanes(realParts.data(), real);
  storeLanes(imagParts.data(), imag);
  return {realParts.sum(), imagParts.sum()};
}

template SeparatedNormal::Parts<float> SeparatedNormal::factorsAt<float>(const std::vector<MultiIndex> &) const;
template SeparatedNormal::Parts<double> SeparatedNormal::factorsAt<double>(const std::vector<MultiIndex> &) const;
template Complex SeparatedNormal::entry(const MultiIndex &, const float *, const MultiIndex &, const float *) const;
template Complex SeparatedNormal::entry(const MultiIndex &, const double *, const MultiIndex &, const double *) const;

} // namespace fioinv
