#include "hif/projection/toeplitz.hpp"

#include "core/fourier.hpp"
#include "core/layout.hpp"
#include "core/random.hpp"
#include "core/row_scaling.hpp"
#include "hmatrix/batches.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

// 1 / sin(pi offset / n), without the loss of digits near offset = n.
double cosecantAt(double offset, Index extent) {
  const auto n = static_cast<double>(extent);
  const double nearest = std::min(std::abs(offset), n - std::abs(offset));
  return nearest == 0 ? 0 : std::copysign(1 / std::sin(M_PI * nearest / n), offset);
}

// The columns of the matrix at the corners that lie at the start of the first axis, whole on every rank.
Matrix cornerColumns(const Communicator &comm, const Grid &grid, const HermitianOperator &target) {
  const Layout layout = Layout::even(comm, grid.size());
  IndexList corners(Index{1} << (grid.dim - 1));
  for (Index corner = 0; corner < sizeOf(corners); ++corner)
    corners[corner] = grid.indexOf({0, (corner & 1) * (grid.extent[1] - 1), (corner >> 1) * (grid.extent[2] - 1)});
  const Matrix x = identityColumns(layout, corners);
  Matrix columns = Matrix::Zero(grid.size(), x.cols());
  target.apply(x, columns.middleRows(layout.first(), layout.localSize()), Precision::float64);
  comm.sumMatrix(columns);
  return columns;
}

// t at an offset, from the corner column that holds it or its conjugate.
Complex valueAtOffset(const Grid &grid, const Matrix &columns, MultiIndex offset) {
  const bool mirrored = offset[0] < 0;
  Index corner = 0;
  for (int axis = 0; axis < maxDim; ++axis) {
    if (mirrored) offset[axis] = -offset[axis];
    if (offset[axis] >= 0) continue;
    corner += axis; // 1 and 2 are the bits of the second and third axes
    offset[axis] += grid.extent[axis] - 1;
  }
  const Complex value = columns(grid.indexOf(offset), corner);
  return mirrored ? std::conj(value) : value;
}

// The sums over d of w(d) t(d) exp(-2 pi i k d / n), where w is a product over the axes. Each axis has two weights, and
// the bits of the number of a column choose between them.
RealMatrix weightedSpectra(const Grid &grid, const Matrix &columns,
                           Complex (*weight)(bool second, double d, double n)) {
  Grid offsets = grid;
  std::array<Matrix, maxDim> weights;
  for (int axis = 0; axis < grid.dim; ++axis) {
    const Index n = grid.extent[axis];
    offsets.extent[axis] = 2 * n - 1;
    weights[axis] = Matrix::NullaryExpr(2 * n - 1, 2, [&](Index i, Index which) {
      return weight(which == 1, static_cast<double>(i - n + 1), static_cast<double>(n));
    });
  }
  Matrix folded = Matrix::Zero(grid.size(), Index{1} << grid.dim);
  for (Index i = 0; i < offsets.size(); ++i) {
    const MultiIndex at = offsets.positionOf(i);
    MultiIndex offset{};
    MultiIndex place{};
    for (int axis = 0; axis < maxDim; ++axis) {
      offset[axis] = at[axis] - grid.extent[axis] + 1;
      place[axis] = wrap(offset[axis], grid.extent[axis]);
    }
    const Complex value = valueAtOffset(grid, columns, offset);
    for (Index axes = 0; axes < folded.cols(); ++axes) {
      Complex term = value;
      for (int axis = 0; axis < grid.dim; ++axis) term *= weights[axis](at[axis], (axes >> axis) % 2);
      folded(grid.indexOf(place), axes) += term;
    }
  }
  Matrix spectra(folded.rows(), folded.cols());
  makeUnitaryFourier(serialCommunicator(), grid)->apply(folded, spectra, Precision::float64);
  return std::sqrt(static_cast<double>(grid.size())) * spectra.real();
}

// Along each axis a Toeplitz matrix is a circulant plus a skew-circulant one. Scaling by exp(pi i x / n) makes the
// second a circulant too.
class CirculantSum final : public HermitianOperator {
public:
  CirculantSum(const Communicator &comm, const Grid &grid, const Matrix &columns)
      : fourier_(makeUnitaryFourier(comm, grid)) {
    const Layout layout = Layout::even(comm, grid.size());
    symbols_ = weightedSpectra(grid, columns, [](bool skew, double d, double n) {
                 return std::polar(0.5, skew ? -M_PI * d / n : 0);
               }).middleRows(layout.first(), layout.localSize());
    halfWaves_ = Matrix::NullaryExpr(symbols_.rows(), symbols_.cols(), [&](Index i, Index axes) {
      const MultiIndex at = grid.positionOf(layout.first() + i);
      double turns = 0;
      for (int axis = 0; axis < grid.dim; ++axis)
        turns += static_cast<double>((axes >> axis) % 2 * at[axis]) / static_cast<double>(grid.extent[axis]);
      return std::polar(1.0, M_PI * turns);
    });
  }

  Index size() const override { return fourier_->rows(); }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    Matrix values(x.rows(), x.cols());
    Matrix spectrum(x.rows(), x.cols());
    y.setZero();
    for (Index term = 0; term < symbols_.cols(); ++term) {
      scaleRows(halfWaves_.col(term), Op::adjoint, x, values);
      fourier_->apply(values, spectrum, precision);
      scaleRows(symbols_.col(term), Op::plain, spectrum, spectrum);
      fourier_->applyAdjoint(spectrum, values, precision);
      addScaledRows(halfWaves_.col(term), Op::plain, values, y);
    }
  }

private:
  std::unique_ptr<const LinearOperator> fourier_;
  RealMatrix symbols_; // this rank's rows, by the axes that are skew
  Matrix halfWaves_;
};

// A typical singular value of the difference between the operator and the same moved by so many steps along an axis.
double shiftDefect(const Communicator &comm, const Grid &grid, const HermitianOperator &target, int axis, Index steps) {
  const Layout layout = Layout::even(comm, grid.size());
  const Index rows = layout.localSize();
  MultiIndex offset{0, 0, 0};
  offset[axis] = steps;
  const Index stride = grid.indexOf(offset);
  const auto inside = [&](Index row, Index step) {
    const Index at = grid.positionOf(row)[axis] + step;
    return at >= 0 && at < grid.extent[axis];
  };
  // A vector that is zero at the end of the axis, and the same moved there.
  const auto probeAt = [&](Index row) { return randomUniform(0x70e, row) - 0.5; };
  Matrix x(rows, 2);
  IndexList next(rows);
  for (Index i = 0; i < rows; ++i) {
    const Index row = layout.first() + i;
    x(i, 0) = inside(row, steps) ? probeAt(row) : 0;
    x(i, 1) = inside(row, -steps) ? probeAt(row - stride) : 0;
    next[i] = inside(row, steps) ? row + stride : row;
  }
  Matrix y(rows, 2);
  target.apply(x, y, Precision::float64);
  const Matrix moved = RowExchange(comm, layout, std::move(next)).gather(y.col(1));
  double squares = 0;
  for (Index i = 0; i < rows; ++i)
    if (inside(layout.first() + i, steps)) squares += std::norm(moved(i) - y(i, 0));
  return std::sqrt(comm.sumOf(squares) / comm.sumOf(x.squaredNorm()));
}

} // namespace

// A shift by one step shows every departure, but a smooth one only at 1 / n of its size. A shift by half the grid shows
// that one in full.
double toeplitzDefect(const Communicator &comm, const Grid &grid, const HermitianOperator &target) {
  double defect = 0;
  for (int axis = 0; axis < grid.dim; ++axis) {
    const Index n = grid.extent[axis];
    if (n > 1) defect = std::max(defect, shiftDefect(comm, grid, target, axis, 1));
    if (n > 3) defect = std::max(defect, shiftDefect(comm, grid, target, axis, n / 2));
  }
  return defect;
}

ToeplitzEntries::ToeplitzEntries(const Communicator &comm, const Grid &grid, const HermitianOperator &target)
    : grid_(grid), columns_(cornerColumns(comm, grid, target)) {
  const RealMatrix spectra = weightedSpectra(grid, columns_, [](bool takesF, double d, double n) {
    return takesF ? Complex(0, -std::clamp(d, -1.0, 1.0) / (2 * n)) : Complex(1 - std::abs(d) / n);
  });
  for (const auto spectrum : spectra.colwise()) tables_.emplace_back(spectrum);

  for (int axis = 0; axis < maxDim; ++axis) {
    const Index n = grid.extent[axis];
    cosecant_[axis].resize(2 * n);
    for (Index i = 0; i < 2 * n; ++i) cosecant_[axis](i) = cosecantAt(static_cast<double>(i - n), n);
  }
}

double ToeplitzEntries::bytes() const {
  return static_cast<double>(sizeOf(tables_) * grid_.size() + 2 * columns_.size()) * sizeof(double);
}

std::unique_ptr<const HermitianOperator> ToeplitzEntries::product(const Communicator &comm) const {
  return std::make_unique<CirculantSum>(comm, grid_, columns_);
}

const RealVector &ToeplitzEntries::generator() const {
  return tables_[std::size_t{1} << (std::max_element(grid_.extent.begin(), grid_.extent.end()) - grid_.extent.begin())];
}

double ToeplitzEntries::cauchyKernel(double offset) const { return cosecantAt(offset, grid_.size()); }

// Applies the formula to the axes after the first.
void ToeplitzEntries::expand(const MultiIndex &row, const MultiIndex &column, std::vector<Term> &terms) const {
  terms.assign(1, {0, 0, 1});
  for (Index axis = 1, stride = grid_.extent[0]; axis < grid_.dim; stride *= grid_.extent[axis++]) {
    const bool differs = row[axis] != column[axis];
    const double factor = differs ? cosecant_[axis](row[axis] - column[axis] + grid_.extent[axis]) : 1;
    for (Index i = sizeOf(terms) - 1; i >= 0; --i) {
      const Term term = terms[i];
      const unsigned axes = term.axes | (differs ? 1U << static_cast<unsigned>(axis) : 0);
      terms[i] = {term.offset + stride * row[axis], axes, factor * term.weight};
      if (differs) terms.push_back({term.offset + stride * column[axis], axes, -factor * term.weight});
    }
  }
}

template <class Real>
RealMatrixOf<Real> ToeplitzEntries::block(const BoxTree &tree, Index rowLeaf, Index columnLeaf) const {
  const MultiIndex rowCorner = tree.leafCorner(rowLeaf);
  const MultiIndex columnCorner = tree.leafCorner(columnLeaf);
  const Grid rows = tree.leafShape(rowLeaf);
  const Grid columns = tree.leafShape(columnLeaf);
  const Index height = rows.extent[0];
  const Index width = columns.extent[0];
  const std::vector<MultiIndex> rowLines = tree.lineStarts(rowLeaf);
  const std::vector<MultiIndex> columnLines = tree.lineStarts(columnLeaf);

  RealMatrixOf<Real> result(rows.size(), columns.size());
  std::vector<Term> terms;
  RealVector onRows(height);
  RealVector onColumns(width);
  const auto sumTerms = [&](unsigned firstAxis, Index start, RealVector &line) {
    line.setZero();
    for (const Term &term : terms)
      line += term.weight * tables_[term.axes | firstAxis].segment(term.offset + start, line.size());
  };
  for (Index left = 0; left < columns.size(); left += width) {
    const MultiIndex &column = columnLines[left / width];
    for (Index line = 0; line < sizeOf(rowLines); ++line) {
      expand(rowLines[line], column, terms);
      sumTerms(1, rowCorner[0], onRows);
      sumTerms(1, columnCorner[0], onColumns);
      for (Index j = 0; j < width; ++j) {
        const double *kernel = &cosecant_[0](rowCorner[0] - columnCorner[0] - j + grid_.extent[0]);
        const double *values = onRows.data();
        const double subtracted = onColumns(j);
        Real *to = &result(line * height, left + j);
#pragma omp simd
        for (Index i = 0; i < height; ++i) to[i] = static_cast<Real>(kernel[i] * (values[i] - subtracted));
      }
      if (rowCorner[0] != columnCorner[0]) continue;
      sumTerms(0, rowCorner[0], onRows);
      result.block(line * height, left, height, height).diagonal() = onRows.cast<Real>();
    }
  }
  return result;
}

template RealMatrixOf<float> ToeplitzEntries::block(const BoxTree &, Index, Index) const;
template RealMatrixOf<double> ToeplitzEntries::block(const BoxTree &, Index, Index) const;

} // namespace fioinv
