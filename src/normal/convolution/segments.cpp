#include "normal/convolution/segments.hpp"

#include "core/decompositions.hpp"
#include "core/parallel.hpp"
#include "core/pivoted_qr.hpp"
#include "core/product.hpp"
#include "core/triangular.hpp"
#include "normal/convolution/tuning.hpp"

#include <cmath>

namespace fioinv::convolution {
namespace {

// For each row a, the Hermitian matrix conj(a) a^T as real numbers of the same norm.
RealMatrix pairProducts(const ConstMatrixRef &rows) {
  const RealMatrix real = rows.real();
  const RealMatrix imag = rows.imag();
  RealMatrix products(rows.rows(), rows.cols() * rows.cols());
  for (Index l = 0, next = 0; l < rows.cols(); ++l) {
    products.col(next++) = real.col(l).cwiseAbs2() + imag.col(l).cwiseAbs2();
    for (Index m = 0; m < l; ++m) {
      products.col(next++) = M_SQRT2 * (real.col(l).cwiseProduct(real.col(m)) + imag.col(l).cwiseProduct(imag.col(m)));
      products.col(next++) = M_SQRT2 * (real.col(l).cwiseProduct(imag.col(m)) - imag.col(l).cwiseProduct(real.col(m)));
    }
  }
  return products;
}

// The g_i in an orthonormal basis, so that errors count as much as they show in K. Each is divided by the square root
// of its size, which is its squared norm or the mean squared norm, whichever is larger.
struct ScaledRows {
  Matrix coordinates;
  RealVector sizes; // 0 for a row that is left out

  ScaledRows(const Communicator &comm, const FourierSum &sum, const RealMatrix &weights) {
    Matrix gram = adjointTimes(sum.v, sum.v);
    comm.sumMatrix(gram);
    coordinates = times(sum.u, Matrix(gramRoot(gram).conjugate()));
    sizes = coordinates.rowwise().squaredNorm();
    const RealVector rowWeights = weights.rowwise().sum();
    const double total = comm.sumOf(rowWeights.sum());
    const double mean = comm.sumOf(rowWeights.dot(sizes)) / (total > 0 ? total : 1);
    sizes = (rowWeights.array() > 0).select(sizes.cwiseMax(mean), 0);
    const RealVector scales = sizes.unaryExpr([](double size) { return size > 0 ? 1 / std::sqrt(size) : 0; });
    coordinates.array().colwise() *= scales.array().cast<Complex>();
  }
};

// Fits all rows by the skeleton's products, which are columns, and gives the norm of what is left of each.
RealVector fitBySkeleton(const Matrix &skeleton, const ScaledRows &rows, RealMatrix &coefficients) {
  const ThinQR qr = thinQR(skeleton);
  const RealMatrix basis = qr.q.real();
  const RealMatrix lower = qr.r.real().transpose();
  coefficients.resize(rows.sizes.size(), basis.cols());
  RealVector errors(rows.sizes.size());
  parallelForBlocks(errors.size(), tuning::rowsPerBlock, [&](Index first, Index size) {
    RealMatrix products = pairProducts(rows.coordinates.middleRows(first, size));
    RealMatrix block = RealMatrix::Zero(size, basis.cols());
    gemm(viewOf(block), 1, viewOf(products), viewOf(basis), Precision::float64);
    gemm(viewOf(products), -1, viewOf(block), viewOf(basis).adjoint(), Precision::float64);
    errors.segment(first, size) = products.rowwise().norm();
    divideByLower(block, lower);
    coefficients.middleRows(first, size) = rows.sizes.segment(first, size).asDiagonal() * block;
  });
  return errors;
}

std::optional<Segments> interpolateRows(const Communicator &comm, const FourierSum &sum, const ScaledRows &rows,
                                        double allowed, Index limit) {
  const Layout layout = Layout::fromLocalSize(comm, sum.u.rows());
  IndexList sample = sharedSample(comm, layout.rowsAbove(rows.sizes, 0), tuning::sampledRows, 1);
  Segments segments;
  for (int round = 0; round < tuning::mostRounds; ++round) {
    const Matrix products =
        pairProducts(rowsOnAllRanks(comm, layout, rows.coordinates, sample)).transpose().cast<Complex>();
    IndexList chosen = interpolateByQR(products, tuning::sampleShare * allowed).skeleton;
    if (sizeOf(chosen) > limit) break;
    const RealVector errors = chosen.empty() ? RealVector(rows.coordinates.rowwise().squaredNorm())
                                             : fitBySkeleton(products(Eigen::all, chosen), rows, segments.coefficients);
    const double worst = comm.maxOf(errors.size() > 0 ? errors.maxCoeff() : 0);
    if (worst <= allowed) {
      if (chosen.empty()) return Segments{RealMatrix::Zero(sum.u.rows(), 1), {}};
      for (Index &row : chosen) row = sample[row];
      Matrix u = rowsOnAllRanks(comm, layout, sum.u, chosen);
      u.array().colwise() /= rowsOnAllRanks(comm, layout, rows.sizes.cast<Complex>(), chosen).col(0).array().sqrt();
      segments.factors = times(sum.v, Matrix(u.transpose()));
      return segments;
    }
    const Index added = std::max(tuning::addedRows, sizeOf(chosen) / 2);
    for (const double bound : {allowed, std::max(allowed, 0.5 * worst)})
      sample = sortedUnion(sample, sharedSample(comm, layout.rowsAbove(errors, bound), added, 2));
  }
  return std::nullopt;
}

} // namespace

std::optional<Segments> findSegments(const Communicator &comm, const FourierSum &sum, const RealMatrix &weights,
                                     double accuracy, Index limit) {
  if (limit < 1) return std::nullopt;
  if (sum.terms() == 1)
    return Segments{sum.u.cwiseAbs2(), comm.onAllRanks((sum.v.array() == 1).all()) ? Matrix() : sum.v};
  return interpolateRows(comm, sum, ScaledRows(comm, sum, weights),
                         tuning::rowShare * std::max(accuracy, tuning::finestAccuracy), limit);
}

} // namespace fioinv::convolution
