#include "core/stored_matrix.hpp"

#include "core/flops.hpp"
#include "core/product.hpp"

namespace fioinv {
namespace {

// Below this many vectors a product is bound by memory, and converting entries as they stream past is free.
constexpr Index fewVectors = 4;
constexpr Index columnsAtOnce = 4;

// The loops run over real and imaginary parts as they lie, so that they vectorize without shuffles.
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

template <class Stored>
void multiplyVector(const Stored &a, const Complex *x, Complex *y) {
  const Index length = 2 * a.rows();
  const auto *parts = reinterpret_cast<const typename Stored::RealScalar *>(a.data());
  RealVector sums = RealVector::Zero(2 * length);
  double *byReal = sums.data();
  double *byImag = byReal + length;
  Index j = 0;
  for (; j + columnsAtOnce <= a.cols(); j += columnsAtOnce)
    addColumns<columnsAtOnce>(length, parts + j * length, x + j, byReal, byImag);
  for (; j < a.cols(); ++j) addColumns<1>(length, parts + j * length, x + j, byReal, byImag);
  for (Index i = 0; i < a.rows(); ++i) y[i] = {byReal[2 * i] - byImag[2 * i + 1], byReal[2 * i + 1] + byImag[2 * i]};
}

template <class Stored>
void multiplyVectorAdjoint(const Stored &a, const Complex *x, Complex *y) {
  const Index length = 2 * a.rows();
  const auto *column = reinterpret_cast<const typename Stored::RealScalar *>(a.data());
  const Eigen::VectorXcd turned = Complex(0, -1) * Eigen::Map<const Eigen::VectorXcd>(x, a.rows());
  const auto *forReal = reinterpret_cast<const double *>(x);
  const auto *forImag = reinterpret_cast<const double *>(turned.data());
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

template <class Stored>
void multiply(Op op, const Stored &a, const ConstMatrixRef &x, MatrixRef &y) {
  if (x.cols() >= fewVectors) {
    y.setZero();
    return addProduct(y, 1, op, a.template cast<Complex>(), Op::plain, x);
  }
  addFlops(8 * static_cast<double>(a.size() * x.cols()));
  const auto kernel = op == Op::plain ? multiplyVector<Stored> : multiplyVectorAdjoint<Stored>;
  for (Index j = 0; j < x.cols(); ++j) kernel(a, x.col(j).data(), y.col(j).data());
}

} // namespace

StoredMatrix::StoredMatrix(const ConstMatrixRef &matrix, Precision storage)
    : entries_(storage == Precision::float32 ? Entries(SingleMatrix(matrix.cast<std::complex<float>>()))
                                             : Entries(Matrix(matrix))) {}

Index StoredMatrix::rows() const {
  return std::visit([](const auto &a) { return a.rows(); }, entries_);
}

Index StoredMatrix::cols() const {
  return std::visit([](const auto &a) { return a.cols(); }, entries_);
}

double StoredMatrix::bytes() const {
  return std::visit([](const auto &a) { return static_cast<double>(a.size() * sizeof(*a.data())); }, entries_);
}

void StoredMatrix::apply(const ConstMatrixRef &x, MatrixRef y) const {
  std::visit([&](const auto &a) { multiply(Op::plain, a, x, y); }, entries_);
}

void StoredMatrix::applyAdjoint(const ConstMatrixRef &x, MatrixRef y) const {
  std::visit([&](const auto &a) { multiply(Op::adjoint, a, x, y); }, entries_);
}

} // namespace fioinv
