#include "core/stored_matrix.hpp"

#include "core/flops.hpp"
#include "core/parallel.hpp"
#include "core/product.hpp"

#include <algorithm>

namespace fioinv {
namespace {

// Below this many vectors a product is bound by memory, and converting entries as they stream past is free.
constexpr Index fewVectors = 4;
constexpr Index columnsAtOnce = 4;
// A matrix is shared among threads in up to this many runs of columns, whatever their number, so that sums repeat.
constexpr Index mostColumnRuns = 8;
constexpr Index entriesPerColumnRun = 1 << 18;

// Consecutive columns of a stored matrix.
template <class Scalar>
using StoredColumns = Eigen::Map<const Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>>;

template <class Scalar>
constexpr bool isComplexScalar = Eigen::NumTraits<Scalar>::IsComplex != 0;

// The loops run over real and imaginary parts in their order in memory, so that they vectorize without shuffles.
template <Index width, class Real>
void addColumns(Index length, const Real *a, const Complex *x, double *byReal, double *byImag) {
#pragma omp simd
  for (Index i = 0; i < length; ++i) {
    double real = byReal[i];
    double imag = byImag[i];
    for (Index k = 0; k < width; ++k) {
      real += a[i + k * length] * x[k].real();
      imag += a[i + k * length] * x[k].imag();
    }
    byReal[i] = real;
    byImag[i] = imag;
  }
}

template <class Scalar>
void multiplyVector(const StoredColumns<Scalar> &a, const Complex *x, Complex *y) {
  const Index length = (isComplexScalar<Scalar> ? 2 : 1) * a.rows();
  const auto *parts = reinterpret_cast<const typename Eigen::NumTraits<Scalar>::Real *>(a.data());
  RealVector sums = RealVector::Zero(2 * length);
  double *byReal = sums.data();
  double *byImag = byReal + length;
  Index j = 0;
  for (; j + columnsAtOnce <= a.cols(); j += columnsAtOnce)
    addColumns<columnsAtOnce>(length, parts + j * length, x + j, byReal, byImag);
  for (; j < a.cols(); ++j) addColumns<1>(length, parts + j * length, x + j, byReal, byImag);
  for (Index i = 0; i < a.rows(); ++i)
    y[i] = isComplexScalar<Scalar> ? Complex(byReal[2 * i] - byImag[2 * i + 1], byReal[2 * i + 1] + byImag[2 * i])
                                   : Complex(byReal[i], byImag[i]);
}

template <class Scalar>
void multiplyVectorAdjoint(const StoredColumns<Scalar> &a, const Complex *x, Complex *y) {
  const Index length = (isComplexScalar<Scalar> ? 2 : 1) * a.rows();
  const auto *column = reinterpret_cast<const typename Eigen::NumTraits<Scalar>::Real *>(a.data());
  RealVector weights(2 * length); // of the parts of a column, in the real and then in the imaginary part of the result
  for (Index i = 0; i < a.rows(); ++i) {
    if constexpr (isComplexScalar<Scalar>) {
      weights.segment<2>(2 * i) << x[i].real(), x[i].imag();
      weights.segment<2>(length + 2 * i) << x[i].imag(), -x[i].real();
    } else {
      weights(i) = x[i].real();
      weights(length + i) = x[i].imag();
    }
  }
  const double *forReal = weights.data();
  const double *forImag = forReal + length;
  for (Index j = 0; j < a.cols(); ++j, column += length) {
    double real = 0;
    double imag = 0;
#pragma omp simd reduction(+ : real, imag)
    for (Index i = 0; i < length; ++i) {
      real += column[i] * forReal[i];
      imag += column[i] * forImag[i];
    }
    y[j] = {real, imag};
  }
}

// A real matrix takes the real and the imaginary parts side by side, so that it is read once.
void multiplyParts(const ConstMatrixView &a, const ConstMatrixRef &x, MatrixRef &y, Precision arithmetic) {
  RealMatrix input(x.rows(), 2 * x.cols());
  input << x.real(), x.imag();
  RealMatrix output = RealMatrix::Zero(y.rows(), 2 * y.cols());
  gemm(viewOf(output), 1, a, viewOf(input), arithmetic);
  y.real() = output.leftCols(y.cols());
  y.imag() = output.rightCols(y.cols());
}

template <class Scalar>
void multiplyColumns(Op op, const StoredColumns<Scalar> &a, const ConstMatrixRef &x, MatrixRef y) {
  addFlops((isComplexScalar<Scalar> ? 8 : 4) * static_cast<double>(a.size() * x.cols()));
  const auto kernel = op == Op::plain ? multiplyVector<Scalar> : multiplyVectorAdjoint<Scalar>;
  for (Index j = 0; j < x.cols(); ++j) kernel(a, x.col(j).data(), y.col(j).data());
}

template <class Stored>
void multiplyFew(Op op, const Stored &a, const ConstMatrixRef &x, MatrixRef &y) {
  const bool plain = op == Op::plain;
  const Index columns = plain ? x.rows() : y.rows();
  const Index runs = std::clamp<Index>(a.rows() * columns / entriesPerColumnRun, 1, mostColumnRuns);
  std::vector<Matrix> terms(plain ? runs - 1 : 0, Matrix(runs > 1 ? y.rows() : 0, y.cols()));
  parallelFor(runs, [&](Index run) {
    const Index first = run * columns / runs;
    const Index count = (run + 1) * columns / runs - first;
    const StoredColumns<typename Stored::Scalar> part(a.data() + first * a.rows(), a.rows(), count);
    if (plain)
      multiplyColumns(op, part, x.middleRows(first, count), run == 0 ? y : MatrixRef(terms[run - 1]));
    else
      multiplyColumns(op, part, x, y.middleRows(first, count));
  });
  for (const Matrix &term : terms) y += term;
}

void multiply(Op op, const StoredMatrix &a, const ConstMatrixRef &x, MatrixRef &y, Precision arithmetic) {
  if (x.cols() < fewVectors) return std::visit([&](const auto &held) { multiplyFew(op, held, x, y); }, a.entries());
  const ConstMatrixView used = (op == Op::plain ? a.view() : a.view().adjoint()).block(0, 0, y.rows(), x.rows());
  if (!used.isComplex) return multiplyParts(used, x, y, arithmetic);
  gemm(viewOf(y), 1, used, viewOf(x), arithmetic, Shape::full, Update::assign);
}

} // namespace

StoredMatrix::StoredMatrix(const ConstMatrixRef &matrix, Precision storage)
    : entries_(storage == Precision::float32 ? Entries(SingleMatrix(matrix.cast<std::complex<float>>()))
                                             : Entries(Matrix(matrix))) {}

StoredMatrix StoredMatrix::compact(const ConstMatrixRef &matrix, Precision storage) {
  if (!hasNoImaginaryParts(matrix)) return {matrix, storage};
  return StoredMatrix(storage == Precision::float32 ? Entries(Eigen::MatrixXf(matrix.real().cast<float>()))
                                                    : Entries(RealMatrix(matrix.real())));
}

StoredMatrix StoredMatrix::zeros(Index rows, Index cols, bool real, Precision storage) {
  const auto of = [&](auto matrix) { return StoredMatrix(Entries(std::move(matrix.setZero(rows, cols)))); };
  if (storage == Precision::float32) return real ? of(Eigen::MatrixXf()) : of(SingleMatrix());
  return real ? of(RealMatrix()) : of(Matrix());
}

MatrixView StoredMatrix::view() {
  return std::visit([](auto &a) { return viewOf(a); }, entries_);
}

ConstMatrixView StoredMatrix::view() const {
  return std::visit([](const auto &a) { return viewOf(a); }, entries_);
}

Index StoredMatrix::rows() const {
  return std::visit([](const auto &a) { return a.rows(); }, entries_);
}

Index StoredMatrix::cols() const {
  return std::visit([](const auto &a) { return a.cols(); }, entries_);
}

double StoredMatrix::bytes() const {
  return std::visit([](const auto &a) { return static_cast<double>(a.size() * sizeof(*a.data())); }, entries_);
}

void StoredMatrix::apply(const ConstMatrixRef &x, MatrixRef y, Precision arithmetic) const {
  multiply(Op::plain, *this, x, y, arithmetic);
}

void StoredMatrix::applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision arithmetic) const {
  multiply(Op::adjoint, *this, x, y, arithmetic);
}

} // namespace fioinv
