// The sum over channels c and segments r of diag(conj m) T diag(m), where m is the channel's map times the segment's
// factor, and each T is a Toeplitz matrix with a real symbol.
#pragma once

#include "normal/convolution/convolution.hpp"
#include "normal/convolution/symbols.hpp"

namespace fioinv::convolution {

class ToeplitzSum final : public Convolution {
public:
  // The maps and the factors have this rank's rows. Null maps, or factors without columns, stand for one column of
  // ones. There is a symbol for each segment, or such a run of them for each channel. Collective.
  ToeplitzSum(const Communicator &comm, const Embedding &embedding, std::shared_ptr<const Matrix> maps, Matrix factors,
              std::vector<Symbol> symbols);

  Index size() const override { return embedding_.size; }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override;
  double cost() const override { return static_cast<double>(channels_ * segments_) * embedding_.cost; }
  double bytes() const override;
  std::string describe() const override;

private:
  // One convolution of one vector.
  struct Job {
    Index vector;
    bool add;
    Scalings scalings;
    const DoubleLanes *symbol;
  };

  Job job(Index number) const;
  void multiply(const ConstMatrixRef &x, MatrixRef y) const;
  void runBatch(Index first, Index count, const ConstMatrixRef &x, MatrixRef &y) const;

  Embedding embedding_;
  Lines lines_;
  Slabs slabs_;
  std::shared_ptr<const Matrix> maps_; // these two in the order of Lines::gather()
  Matrix factors_;
  std::vector<Symbol> symbols_;
  Index channels_;
  Index segments_;
  mutable simd::PackBuffer spectra_;
  mutable simd::PackBuffer sections_;
  mutable simd::Workers workers_;
};

} // namespace fioinv::convolution
