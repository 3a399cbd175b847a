// Eigen's pivoted QR cannot stop at a threshold, and is slow on small matrices. Here the matrix lies by rows, real and
// imaginary parts apart, so that a register holds several columns and no step needs a sum across its lanes.
#include "core/pivoted_qr.hpp"

#include "core/flops.hpp"
#include "core/lanes.hpp"

#include <algorithm>
#include <array>
#include <numeric>

namespace fioinv {
namespace {

constexpr int lanes = laneCount<double>;
constexpr int widestPass = registerCount / 10; // in registers

// A few registers' worth of consecutive columns of one row.
template <int width>
struct RowPiece {
  std::array<DoubleLanes, width> real{};
  std::array<DoubleLanes, width> imag{};
};

class PivotedQR {
public:
  explicit PivotedQR(const ConstMatrixRef &a)
      : rows_(a.rows()), cols_(a.cols()), stride_((cols_ + lanes - 1) / lanes * lanes),
        parts_(RealVector::Zero(2 * stride_ * rows_)), squares_(RealVector::Zero(stride_)), weights_(rows_ + cols_),
        order_(cols_) {
    std::iota(order_.begin(), order_.end(), 0);
    for (Index i = 0; i < rows_; ++i)
      for (Index j = 0; j < cols_; ++j) set(i, j, a(i, j));
    squares_.head(cols_) = a.colwise().squaredNorm();
  }

  void factor(double threshold) {
    double flops = 0;
    for (; rank_ < std::min(rows_, cols_); ++rank_) {
      const double *largest = std::max_element(squares_.data() + rank_, squares_.data() + cols_);
      if (!(*largest > threshold * threshold)) break;
      const double length = std::sqrt(*largest);
      movePivot(largest - squares_.data());
      reflect(length);
      flops += 20 * static_cast<double>((rows_ - rank_) * (cols_ - rank_));
    }
    addFlops(flops + 4 * static_cast<double>(rank_ * rank_ * (cols_ - rank_)));
  }

  Interpolative interpolation() {
    substituteBack();
    IndexList placeOf(cols_);
    for (Index j = 0; j < cols_; ++j) placeOf[order_[j]] = j;
    Interpolative id{{order_.begin(), order_.begin() + rank_}, {}, Matrix(rank_, cols_ - rank_)};
    id.redundant.reserve(cols_ - rank_);
    for (Index j = 0; j < cols_; ++j) {
      if (placeOf[j] < rank_) continue;
      for (Index i = 0; i < rank_; ++i) id.interpolation(i, sizeOf(id.redundant)) = at(i, placeOf[j]);
      id.redundant.push_back(j);
    }
    return id;
  }

private:
  double *row(Index i) { return parts_.data() + 2 * stride_ * i; }
  Complex at(Index i, Index j) { return {row(i)[j], row(i)[stride_ + j]}; }
  void set(Index i, Index j, Complex value) {
    row(i)[j] = value.real();
    row(i)[stride_ + j] = value.imag();
  }

  // Calls pass(width, first column) over the columns from rank_ on, and harmlessly over a few finished ones.
  template <class Pass>
  void forOpenColumns(const Pass &pass) {
    for (Index first = rank_ / lanes * lanes; first < stride_; first += Index{widestPass} * lanes)
      withConstant<widestPass>(static_cast<int>((stride_ - first) / lanes), [&](auto width) { pass(width, first); });
  }

  // The sum of conj(weights_[i]) times row i, times a factor.
  template <int width>
  RowPiece<width> combineRows(Index begin, Index end, Index first, double factor) {
    RowPiece<width> byReal;
    RowPiece<width> byImag;
    const double *from = row(begin) + first;
    for (Index i = begin; i < end; ++i, from += 2 * stride_)
      for (Index k = 0; k < width; ++k) {
        const DoubleLanes real = loadLanes(from + k * lanes);
        const DoubleLanes imag = loadLanes(from + stride_ + k * lanes);
        byReal.real[k] += weights_[i].real() * real;
        byReal.imag[k] += weights_[i].real() * imag;
        byImag.real[k] += weights_[i].imag() * real;
        byImag.imag[k] += weights_[i].imag() * imag;
      }
    for (Index k = 0; k < width; ++k) {
      byReal.real[k] = factor * (byReal.real[k] + byImag.imag[k]);
      byReal.imag[k] = factor * (byReal.imag[k] - byImag.real[k]);
    }
    return byReal;
  }

  // Subtracts weights_[i] times the piece from each row i, and leaves in squares_ what remains of the columns.
  template <int width>
  void subtractFromRows(Index begin, Index end, Index first, const RowPiece<width> piece) {
    RowPiece<width> squares;
    const Index stride = stride_;
    const Complex *weights = weights_.data();
    double *to = row(begin) + first;
    for (Index i = begin; i < end; ++i, to += 2 * stride) {
      const Complex weight = weights[i];
      for (Index k = 0; k < width; ++k) {
        DoubleLanes real = loadLanes(to + k * lanes) - weight.real() * piece.real[k];
        DoubleLanes imag = loadLanes(to + stride + k * lanes) - weight.real() * piece.imag[k];
        real += weight.imag() * piece.imag[k];
        imag -= weight.imag() * piece.real[k];
        storeLanes(to + k * lanes, real);
        storeLanes(to + stride + k * lanes, imag);
        squares.real[k] += real * real;
        squares.imag[k] += imag * imag;
      }
    }
    for (Index k = 0; k < width; ++k)
      storeLanes(squares_.data() + first + k * lanes, squares.real[k] + squares.imag[k]);
  }

  // Also copies the pivot column to weights_.
  void movePivot(Index pivot) {
    std::swap(order_[rank_], order_[pivot]);
    for (Index i = 0; i < rows_; ++i) {
      const Complex value = at(i, pivot);
      set(i, pivot, at(i, rank_));
      set(i, rank_, value);
      weights_[i] = value;
    }
  }

  void reflect(double length) {
    const double head = std::sqrt(std::norm(weights_[rank_]));
    weights_[rank_] += head > 0 ? weights_[rank_] * (length / head) : Complex(length);
    const double factor = 1 / (length * (length + head));
    forOpenColumns([&](auto width, Index first) {
      const auto piece = combineRows<width>(rank_, rows_, first, factor);
      subtractFromRows<width>(rank_, rank_ + 1, first, piece);
      subtractFromRows<width>(rank_ + 1, rows_, first, piece);
    });
  }

  // Turns the rows of [R11 R12] into those of R11^-1 R12, from the last one up.
  void substituteBack() {
    if (rank_ == cols_) return;
    for (Index i = rank_ - 1; i >= 0; --i) {
      const Complex inverse = std::conj(at(i, i)) / std::norm(at(i, i));
      weights_[i] = std::conj(inverse);
      for (Index k = i + 1; k < rank_; ++k) weights_[k] = -std::conj(inverse * at(i, k));
      forOpenColumns([&](auto width, Index first) {
        const auto piece = combineRows<width>(i, rank_, first, 1);
        for (Index k = 0; k < width; ++k) {
          storeLanes(row(i) + first + k * lanes, piece.real[k]);
          storeLanes(row(i) + stride_ + first + k * lanes, piece.imag[k]);
        }
      });
    }
  }

  Index rows_;
  Index cols_;
  Index stride_;
  Index rank_ = 0;
  RealVector parts_;
  RealVector squares_; // of the columns below the finished rows
  std::vector<Complex> weights_;
  IndexList order_;
};

} // namespace

Interpolative interpolateByQR(const ConstMatrixRef &a, double threshold) {
  PivotedQR qr(a);
  qr.factor(threshold);
  return qr.interpolation();
}

} // namespace fioinv
