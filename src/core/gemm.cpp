#include "core/gemm.hpp"

#include "core/flops.hpp"
#include "core/lanes.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

namespace fioinv {
namespace {

// A tile of the result is two registers high, in real and imaginary parts, and as wide as the registers then allow.
constexpr Index tileWidth = registerCount == 32 ? 6 : 2;
constexpr Index panelDepth = 192;       // a panel of b stays in the first cache
constexpr Index blockBytes = 384 << 10; // a block of a stays in the second
constexpr Index blockWidth = 64 * tileWidth;

// Products of smaller numbers would be subnormal in single precision, and a hundred times slower.
template <class Real>
Real rounded(double value) {
  const auto near = static_cast<Real>(value);
  return std::is_same_v<Real, float> && std::abs(near) < static_cast<Real>(1e-18) ? 0 : near;
}

// An operand as lines, the rows of op(a) or the columns of op(b), that run along the summed index.
// A panel holds width lines, step by step along that index. Missing lines are zero.
struct Lines {
  const Complex *data;
  Index lineStride;
  Index depthStride;
  double imagSign;

  // Each step holds the real parts and then the imaginary parts if split, and otherwise pairs.
  template <Index width, bool split, class Real>
  void pack(Index firstLine, Index lines, Index firstStep, Index depth, Real *panel) const {
    const Complex *from = data + firstLine * lineStride + firstStep * depthStride;
    if (lines == width && lineStride == 1) return convert<width, split>(from, depthStride, depth, panel);
    // Whole numbers are moved into place first, so that the conversion still runs on full registers.
    constexpr Index steps = 16;
    alignas(registerBytes) std::array<double, 2 * width * steps> staged; // NOLINT: filled below
    if (lines < width) staged.fill(0);
    for (Index done = 0; done < depth; done += steps) {
      const Index count = std::min(steps, depth - done);
      for (Index i = 0; i < lines; ++i)
        for (Index k = 0; k < count; ++k)
          std::memcpy(&staged[2 * (k * width + i)], from + i * lineStride + (done + k) * depthStride, sizeof(Complex));
      convert<width, split>(reinterpret_cast<const Complex *>(staged.data()), width, count, panel + 2 * width * done);
    }
  }

private:
  template <Index width, bool split, class Real>
  void convert(const Complex *from, Index stride, Index depth, Real *__restrict panel) const {
    const double sign = imagSign;
    if (!split && stride == width) return convertRun<false>(from, width * depth, sign, panel);
    for (Index k = 0; k < depth; ++k) convertRun<split>(from + k * stride, width, sign, panel + 2 * width * k);
  }

  template <bool split, class Real>
  static void convertRun(const Complex *run, Index length, double sign, Real *__restrict to) {
    const auto *from = reinterpret_cast<const double *>(run);
#pragma omp simd
    for (Index i = 0; i < length; ++i) {
      to[split ? i : 2 * i] = rounded<Real>(from[2 * i]);
      to[split ? length + i : 2 * i + 1] = rounded<Real>(sign * from[2 * i + 1]);
    }
  }
};

template <class Real>
class Multiplier {
public:
  Multiplier(MatrixRef &c, double alpha, Shape shape, Index firstRow, Index firstColumn)
      : c_(c), alpha_(alpha), shape_(shape), firstRow_(firstRow), firstColumn_(firstColumn) {}

  void run(const Lines &a, const Lines &b, Index fullDepth) {
    // Kept by each thread, since fresh memory would cost page faults in every call.
    thread_local Eigen::Array<Real, Eigen::Dynamic, 1> packedA(2 * blockHeight * panelDepth);
    thread_local Eigen::Array<Real, Eigen::Dynamic, 1> packedB(2 * blockWidth * panelDepth);
    const Index passes = (fullDepth + panelDepth - 1) / panelDepth;
    for (Index left = 0; left < c_.cols(); left += blockWidth)
      for (Index pass = 0; pass < passes; ++pass) {
        const Index width = std::min(blockWidth, c_.cols() - left);
        const Index step = pass * fullDepth / passes;
        const Index depth = (pass + 1) * fullDepth / passes - step;
        for (Index j = 0; j < width; j += tileWidth)
          b.pack<tileWidth, false>(left + j, std::min(tileWidth, width - j), step, depth, &packedB(2 * j * depth));
        for (Index top = 0; top < c_.rows(); top += blockHeight) {
          const Index height = std::min(blockHeight, c_.rows() - top);
          if (usefulDepth(top + height, left, left + width, step, depth) <= 0) continue;
          for (Index i = 0; i < height; i += tileHeight)
            a.pack<tileHeight, true>(top + i, std::min(tileHeight, height - i), step, depth, &packedA(2 * i * depth));
          for (Index j = 0; j < width; j += tileWidth)
            for (Index i = 0; i < height; i += tileHeight)
              addTile(top + i, left + j, step, depth, &packedA(2 * i * depth), &packedB(2 * j * depth));
        }
      }
    addFlops(8 * static_cast<double>(multiplications_));
  }

private:
  static constexpr Index lanes = laneCount<Real>;
  static constexpr Index tileHeight = 2 * lanes;
  static constexpr Index blockHeight = blockBytes / (2 * sizeof(Real) * panelDepth);

  // The steps from this one on that matter to the rows before endRow and the given columns.
  Index usefulDepth(Index endRow, Index column, Index endColumn, Index step, Index depth) const {
    if (shape_ == Shape::lowerResult && firstRow_ + endRow <= firstColumn_ + column) return 0;
    if (shape_ == Shape::lowerA) return std::min(depth, firstRow_ + endRow - step);
    if (shape_ == Shape::upperB) return std::min(depth, firstColumn_ + endColumn - step);
    return depth;
  }

  void addTile(Index row, Index column, Index step, Index depth, const Real *a, const Real *b) {
    const Index rows = std::min(tileHeight, c_.rows() - row);
    const Index columns = std::min(tileWidth, c_.cols() - column);
    depth = usefulDepth(row + rows, column, column + columns, step, depth);
    if (depth <= 0) return;
    multiplications_ += rows * columns * depth;
    alignas(registerBytes) std::array<Real, 2 * tileHeight * tileWidth> tile; // NOLINT: multiplyPanels() fills it
    if (rows > lanes)
      multiplyPanels<2>(depth, a, b, tile.data());
    else
      multiplyPanels<1>(depth, a, b, tile.data());
    const double alpha = alpha_;
    for (Index j = 0; j < columns; ++j) {
      auto *to = reinterpret_cast<double *>(&c_(row, column + j));
      const Real *from = &tile[2 * tileHeight * j];
      const auto add = [&](Index count) {
#pragma omp simd
        for (Index i = 0; i < count; ++i) {
          to[2 * i] += alpha * from[i];
          to[2 * i + 1] += alpha * from[tileHeight + i];
        }
      };
      rows == tileHeight ? add(tileHeight) : add(rows);
    }
  }

  template <Index registers>
  __attribute__((noinline)) static void multiplyPanels(Index depth, const Real *a, const Real *b, Real *tile) {
    std::array<std::array<Lanes<Real>, registers>, tileWidth> real{};
    std::array<std::array<Lanes<Real>, registers>, tileWidth> imag{};
    for (Index k = 0; k < depth; ++k, a += 2 * tileHeight, b += 2 * tileWidth) {
#pragma GCC unroll 8
      for (Index j = 0; j < tileWidth; ++j)
#pragma GCC unroll 2
        for (Index r = 0; r < registers; ++r) {
          const auto aReal = loadLanes(a + r * lanes);
          const auto aImag = loadLanes(a + tileHeight + r * lanes);
          real[j][r] += aReal * b[2 * j];
          imag[j][r] += aImag * b[2 * j];
          real[j][r] -= aImag * b[2 * j + 1];
          imag[j][r] += aReal * b[2 * j + 1];
        }
    }
#pragma GCC unroll 8
    for (Index j = 0; j < tileWidth; ++j)
#pragma GCC unroll 2
      for (Index r = 0; r < registers; ++r) {
        storeLanes(tile + 2 * tileHeight * j + r * lanes, real[j][r]);
        storeLanes(tile + (2 * j + 1) * tileHeight + r * lanes, imag[j][r]);
      }
  }

  MatrixRef &c_;
  double alpha_;
  Shape shape_;
  Index firstRow_;
  Index firstColumn_;
  Index multiplications_ = 0;
};

} // namespace

void gemm(MatrixRef c, double alpha, Op opA, const ConstMatrixRef &a, Op opB, const ConstMatrixRef &b,
          Precision arithmetic, Shape shape, Index firstRow, Index firstColumn) {
  const Lines rows =
      opA == Op::plain ? Lines{a.data(), 1, a.outerStride(), 1} : Lines{a.data(), a.outerStride(), 1, -1};
  const Lines columns =
      opB == Op::plain ? Lines{b.data(), b.outerStride(), 1, 1} : Lines{b.data(), 1, b.outerStride(), -1};
  const Index depth = opA == Op::plain ? a.cols() : a.rows();
  if (arithmetic == Precision::float32)
    Multiplier<float>(c, alpha, shape, firstRow, firstColumn).run(rows, columns, depth);
  else
    Multiplier<double>(c, alpha, shape, firstRow, firstColumn).run(rows, columns, depth);
}

} // namespace fioinv
