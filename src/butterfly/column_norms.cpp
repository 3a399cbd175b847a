// Call the values of |a(., xi)|^2 on a sample of rows the profile of a column. A column whose profile is a combination
// of other profiles is taken to have the same combination of their sums. So a few columns are summed exactly, and every
// profile is checked to lie in the span of theirs. Further exact sums, of columns already in the span, test whether the
// sample of rows is large enough.
#include "butterfly/column_norms.hpp"

#include "butterfly/tuning.hpp"
#include "core/indices.hpp"
#include "core/parallel.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

constexpr Index pointsPerBlock = 256;

// An orthonormal basis of profiles, with the sum that belongs to each.
class ProfileBasis {
public:
  // Subtracts from the profile its projection on the basis, and returns the sum that belongs to that projection.
  double project(Eigen::Ref<RealVector> profile) const {
    double sum = 0;
    for (Index k = 0; k < size(); ++k) {
      const double coefficient = profiles_[k].dot(profile);
      profile -= coefficient * profiles_[k];
      sum += coefficient * sums_[k];
    }
    return sum;
  }

  void add(RealVector remainder, double sum) {
    sum -= project(remainder); // a second pass keeps the basis orthogonal
    const double norm = remainder.stableNorm();
    profiles_.emplace_back(remainder / norm);
    sums_.push_back(sum / norm);
  }

  Index size() const { return sizeOf(sums_); }

private:
  std::vector<RealVector> profiles_;
  std::vector<double> sums_;
};

class AmplitudeSums {
public:
  AmplitudeSums(const Communicator &comm, const Kernel &kernel, const Sampling &sampling, const RealVector &weights,
                double tolerance)
      : comm_(comm), kernel_(kernel), sampling_(sampling), weights_(weights), tolerance_(tolerance),
        rows_(rowLayoutOf(comm, sampling)), columns_(Layout::even(comm, sampling.cols())) {}

  RealVector compute() const {
    const auto rows = static_cast<double>(rows_.size());
    const auto cols = static_cast<double>(columns_.size());
    for (Index sampleSize = tuning::firstProfileRows; 4 * static_cast<double>(sampleSize) * (rows + cols) < rows * cols;
         sampleSize *= 4)
      if (auto sums = fromSample(sampleSize)) return *std::move(sums);
    return directly();
  }

private:
  Eigen::MatrixXd squaredAmplitudes(const Points &x, const Points &xi) const {
    return kernel_.amplitudes(x, xi).cwiseAbs2();
  }

  // Every rank must pass the same columns.
  RealVector exactSums(const IndexList &columns) const {
    const Points xi = sampling_.columnPoints(columns);
    Eigen::MatrixXd partial(xi.cols(), divideUp(rows_.localSize(), pointsPerBlock));
    parallelFor(partial.cols(), [&](Index block) {
      const Index first = block * pointsPerBlock;
      const Index count = std::min(pointsPerBlock, rows_.localSize() - first);
      const Points x = sampling_.rowPoints(consecutiveIndices(sampling_.space ? rows_.first() + first : first, count));
      const Eigen::MatrixXd values = squaredAmplitudes(x, xi);
      for (Index j = 0; j < xi.cols(); ++j) partial(j, block) = values.col(j).dot(weights_.segment(first, count));
    });
    RealVector sums = partial.rowwise().sum();
    comm_.sum(sums.data(), sums.size());
    return sums;
  }

  RealVector directly() const {
    RealVector result(columns_.localSize());
    for (Index first = 0; first < columns_.size(); first += pointsPerBlock) {
      const RealVector sums = exactSums(consecutiveIndices(first, std::min(pointsPerBlock, columns_.size() - first)));
      for (Index j = 0; j < sums.size(); ++j)
        if (columns_.owns(first + j)) result[first + j - columns_.first()] = sums[j];
    }
    return result;
  }

  // Adds the columns to the basis. Returns false if a column's profile lies in the span but its sum is predicted
  // wrongly, which means that the sample misses some feature in x.
  bool learn(const Points &sample, const IndexList &columns, ProfileBasis &basis) const {
    const RealVector sums = exactSums(columns);
    Eigen::MatrixXd profiles = squaredAmplitudes(sample, sampling_.columnPoints(columns));
    bool consistent = true;
    for (Index j = 0; j < profiles.cols(); ++j) {
      const double norm = profiles.col(j).stableNorm();
      const double missing = sums[j] - basis.project(profiles.col(j));
      if (profiles.col(j).stableNorm() > profileTolerance() / 2 * norm)
        basis.add(profiles.col(j), missing);
      else if (std::abs(missing) > std::max(tolerance_, tuning::profileMargin * profileTolerance()) * sums[j])
        consistent = false;
    }
    return comm_.onAllRanks(consistent);
  }

  // Fills in the sums of this rank's columns. Gives some columns, the same on all ranks, that lie outside the span.
  IndexList predict(const Points &sample, const ProfileBasis &basis, RealVector &sums) const {
    std::vector<char> unexplained(sums.size());
    parallelForBlocks(sums.size(), pointsPerBlock, [&](Index first, Index count) {
      Eigen::MatrixXd profiles =
          squaredAmplitudes(sample, sampling_.columnPoints(consecutiveIndices(columns_.first() + first, count)));
      for (Index j = 0; j < count; ++j) {
        const double norm = profiles.col(j).stableNorm();
        sums[first + j] = std::max(0.0, basis.project(profiles.col(j)));
        unexplained[first + j] = static_cast<char>(profiles.col(j).stableNorm() > profileTolerance() * norm);
      }
    });
    IndexList candidates;
    for (Index j = 0; j < sums.size(); ++j)
      if (unexplained[j] != 0) candidates.push_back(columns_.first() + j);
    return sharedSample(comm_, candidates, tuning::profileColumnsPerRound, 4);
  }

  std::optional<RealVector> fromSample(Index sampleSize) const {
    const Points sample = sharedRowPoints(comm_, sampling_, rows_, stratifiedIndices(rows_.size(), sampleSize, 1));
    ProfileBasis basis;
    RealVector sums(columns_.localSize());
    IndexList columns = stratifiedIndices(columns_.size(), sampleSize / 2, 2);
    for (int round = 0; round < tuning::mostProfileRounds; ++round) {
      if (!learn(sample, columns, basis) || comm_.onAnyRank(2 * basis.size() > sampleSize)) break;
      columns = predict(sample, basis, sums);
      if (!columns.empty()) continue;
      if (!learn(sample, stratifiedIndices(columns_.size(), tuning::profileColumnsPerRound, 3), basis)) break;
      return sums;
    }
    return std::nullopt;
  }

  double profileTolerance() const {
    return std::max(tolerance_ / tuning::profileMargin, tuning::finestProfileTolerance);
  }

  const Communicator &comm_;
  const Kernel &kernel_;
  const Sampling &sampling_;
  const RealVector &weights_;
  double tolerance_;
  Layout rows_;
  Layout columns_;
};

} // namespace

RealVector sumSquaredAmplitudes(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                                const RealVector &weights, double tolerance) {
  if (kernel.hasAmplitude()) return AmplitudeSums(comm, kernel, sampling, weights, tolerance).compute();
  return RealVector::Constant(Layout::even(comm, sampling.cols()).localSize(), comm.sumOf(weights.sum()));
}

} // namespace fioinv
