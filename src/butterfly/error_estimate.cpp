#include "butterfly/error_estimate.hpp"

#include "butterfly/direct_sum.hpp"
#include "butterfly/tuning.hpp"
#include "core/error.hpp"
#include "core/indices.hpp"
#include "core/memory.hpp"
#include "core/norms.hpp"
#include "core/random.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

class ErrorEstimator {
public:
  ErrorEstimator(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                 const LinearOperator &butterfly, const TwoNorm &twoNorm)
      : comm_(comm), kernel_(kernel), sampling_(sampling), butterfly_(butterfly), twoNorm_(twoNorm),
        localRows_(rowLayoutOf(comm, sampling).localSize()), columns_(Layout::even(comm, sampling.cols())) {}

  double butterflyNorm() const {
    return twoNorm_(
        columns_.localSize(), [&](const ConstMatrixRef &x) { return image(butterfly_, x); },
        [&](const ConstMatrixRef &y) { return adjointImage(butterfly_, y); });
  }

  double exactError() const { return errorNorm(storedIfAffordable({comm_, kernel_, sampling_})); }

  // If the error is like noise, its norm on a sample of rows is close to its whole norm. If it has low rank, that falls
  // far short. So the sample's leading singular vector is also tried on other rows, scaled up to all rows, and the
  // larger estimate counts.
  double sampledError(Index rowCount) const {
    const Index rows = butterfly_.rows();
    const DirectSum sample = storedIfAffordable({comm_, kernel_, sampling_, stratifiedIndices(rows, rowCount, 1)});
    const DirectSum fresh(comm_, kernel_, sampling_, stratifiedIndices(rows, rowCount, 2));
    Matrix direction = randomMatrix(columns_.localSize(), 1, 3, false, columns_.first());
    for (int step = 0; step < tuning::errorPowerSteps; ++step)
      direction = normalized(adjointError(sample, normalized(error(sample, direction))));
    const double unsampled = std::sqrt(static_cast<double>(rows) / static_cast<double>(fresh.chosenRows()));
    const double alongDirection = unsampled * globalNorm(comm_, error(fresh, direction));
    return std::max(errorNorm(sample), alongDirection);
  }

private:
  DirectSum storedIfAffordable(DirectSum truth) const {
    const double entries = static_cast<double>(truth.chosenRows()) * static_cast<double>(truth.cols());
    if (entries <= tuning::affordableExactEntries &&
        entries * sizeof(Complex) <= tuning::exactEntriesMemoryShare * availableMemory(comm_))
      truth.storeEntries();
    return truth;
  }
  Matrix image(const LinearOperator &op, const ConstMatrixRef &x) const {
    Matrix y(localRows_, x.cols());
    op.apply(x, y, Precision::float64);
    return y;
  }
  Matrix adjointImage(const LinearOperator &op, const ConstMatrixRef &y) const {
    Matrix x(columns_.localSize(), y.cols());
    op.applyAdjoint(y, x, Precision::float64);
    return x;
  }
  Matrix error(const DirectSum &truth, const ConstMatrixRef &x) const {
    Matrix y = image(butterfly_, x);
    truth.keepChosenRows(y);
    y -= image(truth, x);
    return y;
  }
  Matrix adjointError(const DirectSum &truth, Matrix y) const {
    truth.keepChosenRows(y);
    Matrix x = adjointImage(butterfly_, y);
    x -= adjointImage(truth, y);
    return x;
  }
  double errorNorm(const DirectSum &truth) const {
    return twoNorm_(
        columns_.localSize(), [&](const ConstMatrixRef &x) { return error(truth, x); },
        [&](const ConstMatrixRef &y) { return adjointError(truth, y); });
  }
  Matrix normalized(const Matrix &x) const {
    const double norm = globalNorm(comm_, x);
    return norm > 0 ? Matrix(x * (1 / norm)) : x;
  }

  const Communicator &comm_;
  const Kernel &kernel_;
  const Sampling &sampling_;
  const LinearOperator &butterfly_;
  const TwoNorm &twoNorm_;
  Index localRows_;
  Layout columns_;
};

} // namespace

ButterflyError estimateButterflyError(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                                      const LinearOperator &butterfly, EstimateType type, const TwoNorm &twoNorm) {
  const Index rows = butterfly.rows();
  const Index affordableRows = tuning::affordableExactEntries / butterfly.cols();
  const Index sampleSize =
      std::min(rows, std::clamp<Index>(affordableRows, tuning::fewestEstimateRows, tuning::mostEstimateRows));
  const bool exact =
      type == EstimateType::exact || (type == EstimateType::automatic && rows <= std::max(affordableRows, sampleSize));

  const ErrorEstimator estimator(comm, kernel, sampling, butterfly, twoNorm);
  const double error = exact ? estimator.exactError() : estimator.sampledError(sampleSize);
  return {error > 0 ? error / estimator.butterflyNorm() : 0,
          exact ? "exact: direct sums over all rows"
                : concatenate("sampled: direct sums over ", sampleSize, " of ", rows, " rows")};
}

} // namespace fioinv
