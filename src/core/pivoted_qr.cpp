// Eigen's pivoted QR cannot stop at a threshold, and is slow on small matrices. Here a register holds the real or the
// imaginary parts of several columns, so that no step needs a sum across its lanes, and each such group of columns
// lies in one piece.
#include "core/pivoted_qr.hpp"

#include "core/flops.hpp"
#include "core/indices.hpp"
#include "core/lanes.hpp"
#include "core/precision.hpp"
#include "core/tuning.hpp"

#include <algorithm>
#include <array>

namespace fioinv {
namespace {

constexpr int widestPass = 2; // in groups

template <class Real>
class PivotedQR {
public:
  // The entries are multiplied by the scale.
  PivotedQR(const ConstMatrixRef &a, const RealVector &squares, double scale)
      : rows_(a.rows()), cols_(a.cols()), groups_(divideUp(cols_, lanes)), parts_(groups_ * rows_ * rowLength),
        squares_(groups_ * lanes), weights_(rows_), order_(consecutiveIndices(0, cols_)) {
    parts_.tail(rows_ * rowLength).setZero();
    for (Index j = 0; j < cols_; ++j) {
      Real *to = column(j);
      for (Index i = 0; i < rows_; ++i) write(to, i, Scalar(scale * a(i, j)));
      squares_(j) = static_cast<Real>(squares(j) * scale * scale);
    }
  }

  Interpolative interpolation(double threshold) {
    double flops = 0;
    for (; rank_ < std::min(rows_, cols_); ++rank_) {
      const Real largest = squares_.segment(rank_, cols_ - rank_).maxCoeff();
      if (!(largest > threshold * threshold)) break;
      movePivot(std::find(squares_.data() + rank_, squares_.data() + cols_, largest) - squares_.data());
      reflect(std::sqrt(largest));
      flops += 20 * static_cast<double>((rows_ - rank_) * (cols_ - rank_));
    }
    addFlops(flops + 4 * static_cast<double>(rank_ * rank_ * (cols_ - rank_)));
    if (rank_ < cols_) substituteBack();
    return result();
  }

private:
  using Scalar = std::complex<Real>;
  using Numbers = Eigen::Matrix<Real, Eigen::Dynamic, 1>;
  static constexpr Index lanes = laneCount<Real>;
  static constexpr Index rowLength = 2 * lanes;

  // One row of a few groups.
  template <int width>
  struct Piece {
    std::array<Lanes<Real>, width> real{};
    std::array<Lanes<Real>, width> imag{};
  };

  Real *rowOf(Index group, Index i) { return parts_.data() + (group * rows_ + i) * rowLength; }
  Real *column(Index j) { return rowOf(j / lanes, 0) + j % lanes; }
  static Scalar read(const Real *column, Index i) { return {column[i * rowLength], column[i * rowLength + lanes]}; }
  static void write(Real *column, Index i, Scalar value) {
    column[i * rowLength] = value.real();
    column[i * rowLength + lanes] = value.imag();
  }

  // Calls pass(width, first group) over the columns from rank_ on, and harmlessly over a few finished ones.
  template <class Pass>
  void forOpenColumns(const Pass &pass) {
    for (Index group = rank_ / lanes; group < groups_; group += widestPass)
      withConstant<widestPass>(static_cast<int>(groups_ - group), [&](auto width) { pass(width, group); });
  }

  // The sum of conj(weights_[i]) times row i, times a factor.
  template <int width>
  Piece<width> combineRows(Index begin, Index end, Index group, Real factor) {
    Piece<width> byReal;
    Piece<width> byImag;
    for (Index i = begin; i < end; ++i) {
#pragma GCC unroll 2
      for (Index k = 0; k < width; ++k) {
        const Lanes<Real> real = loadLanes(rowOf(group + k, i));
        const Lanes<Real> imag = loadLanes(rowOf(group + k, i) + lanes);
        byReal.real[k] += weights_[i].real() * real;
        byReal.imag[k] += weights_[i].real() * imag;
        byImag.real[k] += weights_[i].imag() * real;
        byImag.imag[k] += weights_[i].imag() * imag;
      }
    }
#pragma GCC unroll 2
    for (Index k = 0; k < width; ++k) {
      byReal.real[k] = factor * (byReal.real[k] + byImag.imag[k]);
      byReal.imag[k] = factor * (byReal.imag[k] - byImag.real[k]);
    }
    return byReal;
  }

  // Subtracts weights_[i] times the piece from each row i, and leaves in squares_ what remains of the columns.
  template <int width>
  void subtractFromRows(Index begin, Index end, Index group, const Piece<width> piece) {
    Piece<width> squares;
    const Index groupLength = rows_ * rowLength;
    const Scalar *weights = weights_.data();
    Real *row = rowOf(group, begin);
    for (Index i = begin; i < end; ++i, row += rowLength) {
      const Scalar weight = weights[i];
#pragma GCC unroll 2
      for (Index k = 0; k < width; ++k) {
        Real *at = row + k * groupLength;
        const Lanes<Real> real = loadLanes(at) - weight.real() * piece.real[k] + weight.imag() * piece.imag[k];
        const Lanes<Real> imag = loadLanes(at + lanes) - weight.real() * piece.imag[k] - weight.imag() * piece.real[k];
        storeLanes(at, real);
        storeLanes(at + lanes, imag);
        squares.real[k] += real * real;
        squares.imag[k] += imag * imag;
      }
    }
#pragma GCC unroll 2
    for (Index k = 0; k < width; ++k) storeLanes(&squares_((group + k) * lanes), squares.real[k] + squares.imag[k]);
  }

  // Also copies the pivot column to weights_.
  void movePivot(Index pivot) {
    std::swap(order_[rank_], order_[pivot]);
    Real *from = column(pivot);
    Real *to = column(rank_);
    for (Index i = 0; i < rows_; ++i) {
      weights_[i] = read(from, i);
      write(from, i, read(to, i));
      write(to, i, weights_[i]);
    }
  }

  void reflect(Real length) {
    const Real head = std::sqrt(std::norm(weights_[rank_]));
    weights_[rank_] += head > 0 ? weights_[rank_] * (length / head) : Scalar(length);
    const Real factor = 1 / (length * (length + head));
    forOpenColumns([&](auto width, Index group) {
      const auto piece = combineRows<width>(rank_, rows_, group, factor);
      subtractFromRows<width>(rank_, rank_ + 1, group, piece);
      subtractFromRows<width>(rank_ + 1, rows_, group, piece);
    });
  }

  // Turns the rows of [R11 R12] into those of R11^-1 R12, from the last one up.
  void substituteBack() {
    for (Index i = rank_ - 1; i >= 0; --i) {
      const Scalar inverse = std::conj(read(column(i), i)) / std::norm(read(column(i), i));
      weights_[i] = std::conj(inverse);
      for (Index k = i + 1; k < rank_; ++k) weights_[k] = -std::conj(inverse * read(column(k), i));
      forOpenColumns([&](auto width, Index group) {
        const auto piece = combineRows<width>(i, rank_, group, 1);
        for (Index k = 0; k < width; ++k) {
          storeLanes(rowOf(group + k, i), piece.real[k]);
          storeLanes(rowOf(group + k, i) + lanes, piece.imag[k]);
        }
      });
    }
  }

  Interpolative result() {
    IndexList placeOf(cols_);
    for (Index j = 0; j < cols_; ++j) placeOf[order_[j]] = j;
    Interpolative id{{order_.begin(), order_.begin() + rank_}, {}, Matrix(rank_, cols_ - rank_)};
    id.redundant.reserve(cols_ - rank_);
    for (Index j = 0; j < cols_; ++j) {
      if (placeOf[j] < rank_) continue;
      for (Index i = 0; i < rank_; ++i) id.interpolation(i, sizeOf(id.redundant)) = read(column(placeOf[j]), i);
      id.redundant.push_back(j);
    }
    return id;
  }

  Index rows_;
  Index cols_;
  Index groups_;
  Index rank_ = 0;
  Numbers parts_;
  Numbers squares_; // of the columns below the finished rows
  std::vector<Scalar> weights_;
  IndexList order_;
};

} // namespace

Interpolative interpolateByQR(const ConstMatrixRef &a, double threshold) {
  RealVector squares(a.cols());
  for (Index j = 0; j < a.cols(); ++j) squares(j) = partsOfColumn(a, j).squaredNorm();
  const double largest = a.size() == 0 ? 0 : std::sqrt(squares.maxCoeff());
  if (!(largest > threshold)) return {{}, consecutiveIndices(0, a.cols()), Matrix(0, a.cols())};
  if (precisionFor(threshold / largest, tuning::roundingsOfPivot) == Precision::float32)
    return PivotedQR<float>(a, squares, 1 / largest).interpolation(threshold / largest);
  return PivotedQR<double>(a, squares, 1 / largest).interpolation(threshold / largest);
}

} // namespace fioinv
