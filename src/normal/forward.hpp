// The forward operator K: its products, and what is known about it that helps with S.
#pragma once

#include "butterfly/butterfly.hpp"
#include "core/fourier_sum.hpp"
#include "core/normal_structure.hpp"

namespace fioinv {

// K as a Fourier sum behind the maps of its channels (channels.hpp), with its rows scaled by rowFactors.
struct ChannelSum {
  FourierSum sum;
  std::shared_ptr<const Matrix> maps = nullptr; // null for one channel without a map
  std::optional<Eigen::VectorXcd> rowFactors = std::nullopt;

  Index channels() const { return maps ? maps->cols() : 1; }
};

// What a Forward points to lives as long as its product does.
struct Forward {
  std::shared_ptr<const LinearOperator> product;
  Grid grid; // of the columns
  Index localRows = 0;
  double tolerance = 0;
  NormalStructure structure = {}; // of K^H K, so without weights
  double cost = 0;                // of a product; see Proposal::cost
  double memoryBudget = 0;        // bytes, for its tables on all ranks; 0 takes what the machines have
  Index channels = 1;
  bool isNufft = false; // its products are nonuniform FFTs, so it may well be a short Fourier sum
  std::function<Eigen::VectorXcd()> columnScales = {}; // see Gram
  // May be empty. Fits a Fourier sum to the tolerance, the same each time; nothing if that takes more terms.
  // Collective.
  std::function<std::optional<ChannelSum>(Index mostTerms)> fourierSum = {};
  // Builds K anew to this tolerance, or to the least that rounding allows, within so many bytes. Collective.
  std::function<Forward(double tolerance, double budget)> withTolerance = {};
};

// The functions below leave the product to the caller. Their arguments must outlive the result.

// For the matrix of a kernel, perhaps times the unitary Fourier transform.
Forward forwardOfKernel(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                        const BuiltButterfly &built, Index localRows, bool actsOnSpace);

// For a K of which nothing is known but its sizes.
inline Forward unstructured(const Forward &forward) {
  return {nullptr, forward.grid, forward.localRows, forward.tolerance};
}

// For factor diag(left) K diag(right), with this rank's entries. Each is given on all ranks or on none.
Forward scaledForward(Forward forward, Complex factor, std::optional<Eigen::VectorXcd> left,
                      std::optional<Eigen::VectorXcd> right);

// For the product of channels.hpp.
Forward forwardWithChannels(Forward forward, const std::shared_ptr<const Matrix> &maps);

} // namespace fioinv
