#include "butterfly/id/chained_butterfly.hpp"

#include "core/norms.hpp"
#include "core/parallel.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv::id {
namespace {

// A panel is a few vectors that go through the chains together, laid out as multiplySlice() wants them. Its memory is
// kept between products, since fresh pages would cost as much as the arithmetic.
class PanelBuffer {
public:
  template <class Real>
  Real *reserve(Index rows, int width) {
    const Index doubles = 2 * rows * width * Index{sizeof(Real)} / Index{sizeof(double)};
    if (doubles > storage_.size()) storage_.resize(doubles);
    return reinterpret_cast<Real *>(storage_.data());
  }

private:
  RealVector storage_;
};

// Says which row of a panel, on which rank, belongs to each input or output of this rank's chains, and moves the values
// between the two. No two share a row.
class RowRouting {
public:
  // The identity, for a panel that is already in the order of the chains.
  RowRouting() = default;
  RowRouting(const Communicator &comm, Index panelRows, const std::vector<Remote> &rows) : count_(sizeOf(rows)) {
    if (comm.size() > 1)
      exchange_ = comm.plan(panelRows, rows);
    else
      for (const Remote &row : rows) localRows_.push_back(row.offset);
  }

  // The array that the chains address through rowOf().
  template <class Real>
  Real *staging(Real *panel, int width) const {
    return exchange_ ? staged_.reserve<Real>(count_, width) : panel;
  }
  Index rowOf(Index position) const { return localRows_.empty() ? position : localRows_[position]; }

  template <class Real>
  void fetch(Real *panel, int width) const {
    if (exchange_) exchange_->gather(panel, staging(panel, width), 2 * width * Index{sizeof(Real)});
  }
  template <class Real>
  void send(Real *panel, int width) const {
    if (exchange_) exchange_->scatter(staging(panel, width), panel, 2 * width * Index{sizeof(Real)});
  }

private:
  Index count_ = 0;
  IndexList localRows_;
  std::unique_ptr<Exchange> exchange_;
  mutable PanelBuffer staged_;
};

class ChainSet {
public:
  ChainSet(std::vector<Chain> chains, RowRouting inputs, RowRouting outputs)
      : chains_(std::move(chains)), inputs_(std::move(inputs)), outputs_(std::move(outputs)) {
    for (const Chain &chain : chains_) {
      inputStarts_.push_back(inputStarts_.back() + chain.inputSize());
      outputStarts_.push_back(outputStarts_.back() + chain.outputSize());
    }
  }

  Index outputSize() const { return outputStarts_.back(); }

  template <class Real>
  void multiply(Op op, int width, Real *from, Real *to) const {
    const bool plain = op == Op::plain;
    const RowRouting &reading = plain ? inputs_ : outputs_;
    const RowRouting &writing = plain ? outputs_ : inputs_;
    const IndexList &readStarts = plain ? inputStarts_ : outputStarts_;
    const IndexList &writeStarts = plain ? outputStarts_ : inputStarts_;
    const Index length = 2 * Index{width};
    reading.fetch(from, width);
    const Real *source = reading.staging(from, width);
    Real *target = writing.staging(to, width);
    parallelFor(sizeOf(chains_), [&](Index k) {
      const Chain &chain = chains_[k];
      PanelBuffer buffer;
      Real *work = buffer.reserve<Real>(chain.workSize(), width);
      Real *row = work + (plain ? 0 : chain.outputStart() * length);
      for (Index i = readStarts[k]; i < readStarts[k + 1]; ++i, row += length)
        copyRow(source + reading.rowOf(i) * length, length, row);
      chain.multiply(op, width, work);
      row = work + (plain ? chain.outputStart() * length : 0);
      for (Index i = writeStarts[k]; i < writeStarts[k + 1]; ++i, row += length)
        copyRow(row, length, target + writing.rowOf(i) * length);
    });
    writing.send(to, width);
  }

private:
  template <class Real>
  static void copyRow(const Real *from, Index length, Real *to) {
    if (length == 2)
      std::copy_n(from, 2, to);
    else
      for (Index k = 0; k < length; k += laneCount<Real>) storeLanes(to + k, loadLanes(from + k));
  }

  std::vector<Chain> chains_;
  RowRouting inputs_;
  RowRouting outputs_;
  IndexList inputStarts_{0};
  IndexList outputStarts_{0};
};

constexpr Index entriesPerTransposition = 8192; // this many stay in the cache

template <class Real>
void packPanel(const ConstMatrixRef &x, const RealVector &factors, int width, Real *panel) {
  parallelForBlocks(x.rows(), entriesPerTransposition / width, [&](Index first, Index size) {
    const Index end = first + size;
    if (x.cols() < width) std::fill(panel + 2 * first * width, panel + 2 * end * width, Real(0));
    for (Index j = 0; j < x.cols(); ++j)
      for (Index i = first; i < end; ++i) {
        panel[2 * i * width + j] = static_cast<Real>(factors(j) * x(i, j).real());
        panel[(2 * i + 1) * width + j] = static_cast<Real>(factors(j) * x(i, j).imag());
      }
  });
}

template <class Real>
void unpackPanel(const Real *panel, const RealVector &factors, int width, MatrixRef y) {
  parallelForBlocks(y.rows(), entriesPerTransposition / width, [&](Index first, Index size) {
    const Index end = first + size;
    for (Index j = 0; j < y.cols(); ++j)
      for (Index i = first; i < end; ++i)
        y(i, j) = factors(j) * Complex(panel[2 * i * width + j], panel[(2 * i + 1) * width + j]);
  });
}

class ChainedButterfly final : public Butterfly {
public:
  ChainedButterfly(const Communicator &comm, Factors factors)
      : comm_(&comm), rows_(factors.rows), cols_(factors.cols), scale_(factors.scale), bytes_(factors.bytes),
        description_(std::move(factors.description)),
        byColumns_(std::move(factors.byColumns.chains), RowRouting(comm, factors.localCols, factors.byColumns.inputs),
                   {}),
        byRows_{std::move(factors.byRows.chains), RowRouting(comm, byColumns_.outputSize(), factors.byRows.inputs),
                RowRouting(comm, factors.localRows, factors.outputs)} {}

  Index rows() const override { return rows_; }
  Index cols() const override { return cols_; }
  double bytes() const override { return bytes_; }
  std::vector<std::string> describe() const override { return description_; }

  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    multiply(Op::plain, x, y, precision);
  }
  void applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    multiply(Op::adjoint, x, y, precision);
  }

private:
  void multiply(Op op, const ConstMatrixRef &x, MatrixRef &y, Precision precision) const {
    constexpr Index fewestForPanel = 3;
    for (Index first = 0; first < x.cols();) {
      const Index left = x.cols() - first;
      const bool single = precision == Precision::float32 && left > laneCount<double>;
      const int lanes = single ? laneCount<float> : laneCount<double>;
      const int width = left < fewestForPanel ? 1 : left > lanes ? 2 * lanes : lanes;
      const Index count = std::min<Index>(left, width);
      if (single && width > 1)
        multiplyPanel<float>(op, width, x.middleCols(first, count), y.middleCols(first, count));
      else
        multiplyPanel<double>(op, width, x.middleCols(first, count), y.middleCols(first, count));
      first += count;
    }
  }

  template <class Real>
  void multiplyPanel(Op op, int width, const ConstMatrixRef &x, MatrixRef y) const {
    const RealVector units = std::is_same_v<Real, float> ? magnitudesOf(*comm_, x) : RealVector::Ones(x.cols());
    Real *ends = ends_.reserve<Real>(std::max(x.rows(), y.rows()), width);
    Real *middle = middle_.reserve<Real>(byColumns_.outputSize(), width);
    packPanel(x, units.cwiseInverse(), width, ends);
    (op == Op::plain ? byColumns_ : byRows_).multiply(op, width, ends, middle);
    (op == Op::plain ? byRows_ : byColumns_).multiply(op, width, middle, ends);
    unpackPanel(ends, scale_ * units, width, y);
  }

  const Communicator *comm_;
  Index rows_;
  Index cols_;
  double scale_;
  double bytes_;
  std::vector<std::string> description_;
  ChainSet byColumns_;
  ChainSet byRows_;
  mutable PanelBuffer ends_; // x, and then y
  mutable PanelBuffer middle_;
};

} // namespace

std::unique_ptr<Butterfly> makeChainedButterfly(const Communicator &comm, Factors factors) {
  return std::make_unique<ChainedButterfly>(comm, std::move(factors));
}

} // namespace fioinv::id
