// A chain is the part of the butterfly's factors that one thread applies in one go. It is a sequence of small matrices,
// each of which reads and writes rows of a work array that stays in the cache.
#pragma once

#include "butterfly/id/row_slice.hpp"
#include "core/interpolative.hpp"

#include <variant>

namespace fioinv::id {

// The work array holds the input, then intermediate values, then the output.
class Chain {
public:
  Chain() = default;
  Chain(Index inputSize, Precision storage);

  // These append a step. It reads the rows that start at source, and writes those that start at target, or appends to
  // the output if the target is toOutput. A row may be written again once every step that reads it has been appended.
  static constexpr Index toOutput = -1;
  void addInterpolation(const Interpolative &id, Index source, Index target);
  void addDense(const Matrix &entries, Index source); // to the output
  void finish();

  Index inputSize() const { return inputSize_; }
  Index outputStart() const { return outputStart_; }
  Index outputSize() const { return outputSize_; }
  Index workSize() const { return outputStart_ + outputSize_; }
  double bytes() const;

  // The layout of work is that of multiplySlice(). The adjoint reads the output and writes the input.
  template <class Real>
  void multiply(Op op, int width, Real *work) const;

private:
  struct Step {
    int rows;
    int cols;
    WorkRow target;
    bool isOutput;
    Index skeletonAt; // in indices_; negative for none
    Index sourcesAt;
    Index valuesAt;
  };

  void addSteps(const Matrix &entries, Index skeletonAt, Index sourcesAt, Index target);

  Index inputSize_ = 0;
  Index outputStart_ = 0;
  Index outputSize_ = 0;
  double entries_ = 0;
  Index denseSourcesAt_ = -1; // of the last dense step, which the next one may share
  std::vector<Step> steps_;
  std::vector<WorkRow> indices_;
  std::variant<std::vector<float>, std::vector<double>> values_;
};

} // namespace fioinv::id
