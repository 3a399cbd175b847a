// Operators from a table of rows and a table of columns, whose declared grid is the test's to choose.
#pragma once

#include "butterfly/dense_truth.hpp"
#include "butterfly/entry_source.hpp"

namespace fioinv::testing {

struct TableOperator {
  using Formula = std::function<double(Index row, Index column)>;

  Kernel kernel;
  Sampling sampling;

  TableOperator(Index rows, const IndexList &shape, const Formula &phase,
                const std::function<Complex(Index, Index)> &amplitude = {})
      : kernel(indexedKernel(gridOf(shape), entrywise(phase), entrywise(amplitude))),
        sampling(indexedSampling(gridOf(shape), Layout::even(serialCommunicator(), rows))) {}

  BuiltButterfly build(double tolerance, const std::string &type = "auto") const {
    return buildButterfly(serialCommunicator(), kernel, sampling, type, tolerance, 0);
  }
  double errorOf(const BuiltButterfly &built) const { return errorAgainstDense(*built.butterfly, kernel, sampling); }

private:
  template <class Value>
  static IndexedCallback<Value> entrywise(const std::function<Value(Index, Index)> &formula) {
    if (!formula) return {};
    return [formula](const IndexList &rows, const IndexList &columns, Value *out) {
      for (const Index j : columns)
        for (const Index i : rows) *out++ = formula(i, j);
    };
  }
};

// Uniform in a cube of this width around 0.
inline Points pointsInCube(int dim, Index count, double width, std::uint64_t key) {
  return width * (atRandomPoints(count, IndexList(dim, 1), key).scattered.array() - 0.5);
}

inline Points pixelsOf(const IndexList &shape) {
  return onGrids(shape, shape).columnPoints(consecutiveIndices(0, gridOf(shape).size()));
}

inline std::string viewText(const BuiltButterfly &built) {
  std::string view = built.type + " (" + built.reason + ")\n";
  for (const std::string &line : built.butterfly->describe()) view += line + "\n";
  return view;
}

} // namespace fioinv::testing
