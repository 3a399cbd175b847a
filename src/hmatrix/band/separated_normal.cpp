#include "hmatrix/band/separated_normal.hpp"

#include "core/fourier.hpp"
#include "core/pivoted_qr.hpp"
#include "core/random.hpp"
#include "core/sincos.hpp"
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
  // A few points turn most kernels away.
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
  separated.coefficients_.resize(terms * terms, grid.size());
  const auto fourier = makeUnitaryFourier(serialCommunicator(), grid);
  Matrix spectra(grid.size(), terms);
  for (Index m = 0; m < terms; ++m) {
    const Eigen::VectorXcd weighted = std::sqrt(static_cast<double>(grid.size())) * rule.weights.cwiseProduct(u.col(m));
    fourier->apply(Matrix(weighted.asDiagonal() * u.conjugate()), spectra, Precision::float64);
    separated.coefficients_.middleRows(m * terms, terms) = spectra.transpose();
  }
  return separated;
}

Matrix SeparatedNormal::factorsAt(const std::vector<MultiIndex> &positions) const {
  return envelopes(*normal_, skeleton_, positions);
}

Complex SeparatedNormal::entry(const MultiIndex &row, const Complex *rowFactors, const MultiIndex &column,
                               const Complex *columnFactors) const {
  MultiIndex at{0, 0, 0};
  for (int axis = 0; axis < grid_.dim; ++axis) {
    at[axis] = row[axis] - column[axis] - grid_.lowestFrequency(axis);
    if (at[axis] < 0 || at[axis] >= grid_.extent[axis]) at[axis] = wrap(at[axis], grid_.extent[axis]); // it divides
  }
  using Factors = Eigen::Map<const Eigen::VectorXcd>;
  Eigen::Matrix<Complex, Eigen::Dynamic, 1, 0, tuning::mostSeparatedTerms, 1> image(terms());
  image.noalias() = Eigen::Map<const Matrix>(&coefficients_(0, grid_.indexOf(at)), terms(), terms()) *
                    Factors(columnFactors, terms());
  return Factors(rowFactors, terms()).dot(image);
}

} // namespace fioinv
