#include "inversion/symbol/couplings.hpp"

#include "core/parallel.hpp"
#include "inversion/symbol/tuning.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace fioinv::symbol {
namespace {

using CellMatrix = Eigen::Matrix<Complex, Eigen::Dynamic, Eigen::Dynamic, 0, tuning::mostCoupledComponents,
                                 tuning::mostCoupledComponents>;

// The diagonal is raised slightly, so that the matrix is definite despite rounding, and in a cell without energy.
CellMatrix covarianceAt(const Covariances &covariances, Index cell) {
  const Index count = covariances.components();
  const std::vector<Cells> &parts = covariances.parts();
  CellMatrix matrix(count, count);
  for (Index i = 0; i < count; ++i) {
    matrix(i, i) = (1 + tuning::covarianceRounding) * parts[i][cell] + tuning::negligibleSquare;
    for (Index j = 0; j < i; ++j) {
      const Index part = count + 2 * pairOf(i, j);
      matrix(i, j) = {parts[part][cell], parts[part + 1][cell]};
      matrix(j, i) = std::conj(matrix(i, j));
    }
  }
  return matrix;
}

CellMatrix lowerFactorOf(const CellMatrix &matrix) { return Eigen::LLT<CellMatrix>(matrix).matrixL(); }

// The positive definite s with s x s = y. With x = R R^H it is R^-H (R^H y R)^1/2 R^-1.
CellMatrix symbolBetween(const CellMatrix &x, const CellMatrix &y) {
  const CellMatrix root = lowerFactorOf(x);
  const CellMatrix half = y.lazyProduct(root);
  const Eigen::SelfAdjointEigenSolver<CellMatrix> solver(root.adjoint().lazyProduct(half));
  CellMatrix vectors = solver.eigenvectors();
  const double least = tuning::eigenvalueRounding * solver.eigenvalues().maxCoeff();
  for (Index j = 0; j < vectors.cols(); ++j) {
    vectors.col(j) *= std::sqrt(std::sqrt(std::max(solver.eigenvalues()[j], least)));
    root.adjoint().triangularView<Eigen::Upper>().solveInPlace(vectors.col(j));
  }
  return vectors.lazyProduct(vectors.adjoint());
}

// to += factors from, or the same with their conjugates
void addCoupled(const std::complex<float> *factors, bool conjugates, const Packed *from, Index packs, Packed *to) {
  for (Index i = 0; i < packs; ++i) {
    DoubleLanes real;
    DoubleLanes imag;
    for (Index lane = 0; lane < lanes; ++lane) {
      real[lane] = factors[i * lanes + lane].real();
      imag[lane] = factors[i * lanes + lane].imag();
    }
    if (conjugates) imag = -imag;
    to[i].real += real * from[i].real - imag * from[i].imag;
    to[i].imag += real * from[i].imag + imag * from[i].real;
  }
}

} // namespace

void multiplySlab(const CellMatrices &matrices, Index components, Index firstCell, Index cells, Packed *coefficients) {
  const Index packs = cells / lanes;
  const auto of = [&](Index component) { return coefficients + component * packs; };
  const auto factorsOf = [&](Index i, Index j) { return &matrices.couplings(firstCell, pairOf(i, j)); };
  for (Index i = components - 1; matrices.couplesBefore && i > 0; --i)
    for (Index j = 0; j < i; ++j) addCoupled(factorsOf(i, j), false, of(j), packs, of(i));
  for (Index i = 0; i < components; ++i) {
    const float *multiplier = matrices.multiplier.data() + i * matrices.couplings.rows() + firstCell;
    for (Index pack = 0; pack < packs; ++pack) {
      DoubleLanes factors;
      for (Index lane = 0; lane < lanes; ++lane) factors[lane] = multiplier[pack * lanes + lane];
      of(i)[pack].real *= factors;
      of(i)[pack].imag *= factors;
    }
  }
  for (Index i = 1; matrices.couplesAfter && i < components; ++i)
    for (Index j = 0; j < i; ++j) addCoupled(factorsOf(i, j), true, of(i), packs, of(j));
}

Covariances::Covariances(Index components, Index cells)
    : components_(components), parts_(components * components, Cells::Zero(cells)) {}

void Covariances::addSlab(Index firstCell, Index cells, const Packed *coefficients) {
  const Index packs = cells / lanes;
  for (Index i = 0; i < components_; ++i) {
    const Packed *u = coefficients + i * packs;
    addProducts(u, u, packs, Part::real, parts_[i].data() + firstCell);
    for (Index j = 0; j < i; ++j) {
      const Index part = components_ + 2 * pairOf(i, j);
      addProducts(coefficients + j * packs, u, packs, Part::real, parts_[part].data() + firstCell);
      addProducts(coefficients + j * packs, u, packs, Part::imaginary, parts_[part + 1].data() + firstCell);
    }
  }
}

DecoupledSpectrogram decouple(const Covariances &x, const Covariances &y, const Cells &cross) {
  const Index count = x.components();
  const Index cells = cross.size();
  DecoupledSpectrogram result{{Cells(count * cells), Cells(count * cells), Cells(count * cells)},
                              Couplings(cells, pairsOf(count))};
  parallelForBlocks(cells, tuning::entriesPerTask / 16, [&](Index first, Index size) {
    for (Index cell = first; cell < first + size; ++cell) {
      const CellMatrix noise = covarianceAt(x, cell);
      const CellMatrix symbol = symbolBetween(noise, covarianceAt(y, cell));
      const double cosine = cross[cell] / symbol.lazyProduct(noise).trace().real();
      const CellMatrix factor = lowerFactorOf(symbol); // L diag(d)^1/2
      CellMatrix inverse = CellMatrix::Identity(count, count);
      for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < i; ++j) inverse.row(i) -= factor(i, j) / factor(j, j).real() * inverse.row(j);
        for (Index j = 0; j < i; ++j) result.decouplings(cell, pairOf(i, j)) = std::complex<float>(inverse(i, j));
        const double pivot = std::norm(factor(i, i));
        const double weight = x.parts()[i][cell];
        result.spectrogram.x[i * cells + cell] = static_cast<float>(weight);
        result.spectrogram.y[i * cells + cell] = static_cast<float>(weight * pivot * pivot);
        result.spectrogram.cross[i * cells + cell] = static_cast<float>(weight * pivot * cosine);
      }
    }
  });
  return result;
}

Couplings decoupledFurther(const Couplings *couplings, const Cells *multiplier, const Couplings &decouplings,
                           double step) {
  Couplings added = static_cast<float>(step) * decouplings;
  if (couplings == nullptr || multiplier == nullptr) return added;
  const Index cells = added.rows();
  Couplings result = *couplings;
  for (Index i = 1; pairsOf(i) < added.cols(); ++i)
    for (Index k = 0; k < i; ++k) {
      auto factors = added.col(pairOf(i, k));
      factors *= multiplier->segment(k * cells, cells) / multiplier->segment(i * cells, cells);
      result.col(pairOf(i, k)) += factors;
      for (Index j = 0; j < k; ++j) result.col(pairOf(i, j)) += factors * couplings->col(pairOf(k, j));
    }
  return result;
}

} // namespace fioinv::symbol
