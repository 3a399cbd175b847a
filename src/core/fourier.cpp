// On one rank the transform runs axis by axis. On several, each pass first brings whole lines to one rank. A single
// long line is split into a matrix of short ones (the four-step FFT), after padding if its length has no good factor.
//
// This is the only FFT for a distributed vector of any length. The FFTs on packs (butterfly/simd) need lengths without
// large prime factors, and leave their results in SIMD lanes.
#include "core/fourier.hpp"

#include "core/fft.hpp"
#include "core/flops.hpp"
#include "core/layout.hpp"
#include "core/parallel.hpp"
#include "core/row_scaling.hpp"
#include "core/sincos.hpp"

namespace fioinv {
namespace {

// The lines of an array along one of its axes.
struct AxisLines {
  Index length = 1;
  Index stride = 1;
  Index at(Index line, Index k) const { return line % stride + (line / stride * length + k) * stride; }
};

// The unitary transform of every line, in place. Frequency k lies at position k + rotation, wrapped.
void transformLines(const Fft &fft, Index stride, Index rotation, bool adjoint, MatrixRef values) {
  const AxisLines lines{fft.length(), stride};
  const Index length = lines.length;
  const Index count = values.rows() / length;
  const Index bundle = stride == 1 ? 1 + 4096 / length : 8 + 4096 / length;
  const Index bundles = divideUp(count, bundle);
  const double scale = 1 / std::sqrt(static_cast<double>(length));
  parallelFor(bundles * values.cols(), [&](Index task) {
    Eigen::VectorXcd in(length);
    Eigen::VectorXcd out(length);
    const Index first = task % bundles * bundle;
    for (Index line = first; line < std::min(first + bundle, count); ++line) {
      Eigen::Map<Eigen::VectorXcd, 0, Eigen::InnerStride<>> entries(&values(lines.at(line, 0), task / bundles), length,
                                                                    Eigen::InnerStride<>(stride));
      const Index before = adjoint ? rotation : 0;
      const Index after = rotation - before;
      in.head(length - before) = entries.tail(length - before);
      in.tail(before) = entries.head(before);
      adjoint ? fft.backward(in.data(), out.data()) : fft.forward(in.data(), out.data());
      entries.tail(length - after) = scale * out.head(length - after);
      entries.head(after) = scale * out.tail(after);
    }
  });
  addFlops(5 * static_cast<double>(values.size()) * std::log2(static_cast<double>(length)));
}

class SquareOperator : public LinearOperator {
public:
  explicit SquareOperator(Index size) : size_(size) {}
  Index rows() const final { return size_; }
  Index cols() const final { return size_; }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) const final { transform(y = x, false); }
  void applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) const final {
    transform(y = x, true);
  }
  virtual void transform(MatrixRef values, bool adjoint) const = 0;

private:
  Index size_;
};

class LocalFourier final : public SquareOperator {
public:
  explicit LocalFourier(const Grid &grid) : SquareOperator(grid.size()) {
    for (int axis = 0; axis < grid.dim; ++axis) ffts_.emplace_back(grid.extent[axis]);
  }

  void transform(MatrixRef values, bool adjoint) const override {
    Index stride = 1;
    for (const Fft &fft : ffts_) {
      transformLines(fft, stride, fft.length() / 2, adjoint, values);
      stride *= fft.length();
    }
  }

private:
  std::vector<Fft> ffts_;
};

class DistributedFourier final : public SquareOperator {
public:
  DistributedFourier(const Communicator &comm, const Grid &grid) : SquareOperator(grid.size()) {
    AxisLines lines;
    for (int axis = 0; axis < grid.dim; ++axis) {
      lines = {grid.extent[axis], lines.stride * lines.length};
      if (lines.length == 1) continue;
      addPass(comm, lines, [&](Index line, Index k) { return lines.at(line, (k + lines.length / 2) % lines.length); });
    }
  }

  // One line of length height * width.
  DistributedFourier(const Communicator &comm, Index height, Index width) : SquareOperator(height * width) {
    const AxisLines down{height, width};
    addPass(comm, down, [&](Index line, Index k) { return down.at(line, k); });
    const Layout share = Layout::even(comm, width);
    passes_.back().twiddles = rootsOfUnity(share.localSize() * height, rows(),
                                           [&](Index i) { return -(share.first() + i / height) * (i % height); });
    addPass(comm, {width, 1}, [&](Index line, Index k) { return (line + height * k + rows() / 2) % rows(); });
  }

  void transform(MatrixRef values, bool adjoint) const override {
    for (Index step = 0; step < sizeOf(passes_); ++step) {
      const Pass &pass = passes_[adjoint ? sizeOf(passes_) - 1 - step : step];
      Matrix lines = (adjoint ? pass.targets : pass.sources).gather(values);
      const bool twiddled = pass.twiddles.size() > 0;
      if (twiddled && adjoint) scaleRows(pass.twiddles, Op::adjoint, lines, lines);
      transformLines(pass.fft, 1, 0, adjoint, lines);
      if (twiddled && !adjoint) scaleRows(pass.twiddles, Op::plain, lines, lines);
      (adjoint ? pass.sources : pass.targets).scatter(lines, values);
    }
  }

private:
  struct Pass {
    Fft fft;
    RowExchange sources;
    RowExchange targets;
    Eigen::VectorXcd twiddles;
  };

  void addPass(const Communicator &comm, const AxisLines &lines, const std::function<Index(Index, Index)> &targetOf) {
    const Layout share = Layout::even(comm, rows() / lines.length);
    IndexList sources;
    IndexList targets;
    for (Index line = share.first(); line < share.first() + share.localSize(); ++line)
      for (Index k = 0; k < lines.length; ++k) {
        sources.push_back(lines.at(line, k));
        targets.push_back(targetOf(line, k));
      }
    const Layout layout = Layout::even(comm, rows());
    passes_.push_back({Fft(lines.length), {comm, layout, std::move(sources)}, {comm, layout, std::move(targets)}, {}});
  }

  std::vector<Pass> passes_;
};

// Bluestein's identity 2 j x = j^2 + x^2 - (j - x)^2 makes the transform a convolution, on a square of side^2 points.
class ChirpFourier final : public SquareOperator {
public:
  ChirpFourier(const Communicator &comm, Index size, Index side)
      : SquareOperator(size), padded_(comm, side, side),
        embedding_(comm, Layout::even(comm, side * side), Layout::even(comm, size).ownRows()) {
    const IndexList own = Layout::even(comm, size).ownRows();
    before_ =
        rootsOfUnity(sizeOf(own), 2 * size, [&](Index i) { return own[i] * (size / 2 * 2 - own[i]) % (2 * size); });
    after_ = rootsOfUnity(sizeOf(own), 2 * size, [&](Index i) { return -own[i] * own[i] % (2 * size); });

    const IndexList lags = Layout::even(comm, padded_.rows()).ownRows();
    filter_ = rootsOfUnity(sizeOf(lags), 2 * size, [&](Index i) {
      const Index lag = std::min(lags[i], padded_.rows() - lags[i]);
      return lag * lag % (2 * size);
    });
    filter_ *= static_cast<double>(side) / std::sqrt(static_cast<double>(size));
    padded_.transform(filter_, false);
  }

  void transform(MatrixRef values, bool adjoint) const override {
    const Op op = adjoint ? Op::adjoint : Op::plain;
    Matrix own(values.rows(), values.cols());
    scaleRows(adjoint ? after_ : before_, op, values, own);
    Matrix padded = Matrix::Zero(filter_.size(), values.cols());
    embedding_.scatter(own, padded);
    padded_.transform(padded, false);
    scaleRows(filter_, op, padded, padded);
    padded_.transform(padded, true);
    scaleRows(adjoint ? before_ : after_, op, embedding_.gather(padded), values);
  }

private:
  DistributedFourier padded_;
  RowExchange embedding_;
  Eigen::VectorXcd before_;
  Eigen::VectorXcd after_;
  Eigen::VectorXcd filter_;
};

} // namespace

std::unique_ptr<LinearOperator> makeUnitaryFourier(const Communicator &comm, const Grid &grid) {
  if (comm.size() == 1) return std::make_unique<LocalFourier>(grid);
  const Index size = grid.size();
  if (*std::max_element(grid.extent.begin(), grid.extent.end()) < size)
    return std::make_unique<DistributedFourier>(comm, grid);

  const double root = std::sqrt(static_cast<double>(size));
  const Index height = largestDivisor(size, static_cast<Index>(root));
  if (height >= std::min<Index>(4 * Index{comm.size()}, static_cast<Index>(root / 2)))
    return std::make_unique<DistributedFourier>(comm, height, size / height);
  return std::make_unique<ChirpFourier>(comm, size, nextSmoothMultiple(M_SQRT2 * root));
}

} // namespace fioinv
