// The normal matrix of a FourierSum, applied as convolutions, at a cost that does not depend on the number of rows.
//
// With one term, K^H W K is diag(conj v) T diag(v), and T is a Toeplitz matrix (toeplitz_sum.hpp, symbols.hpp). With
// several it is a sum of such products, over a few rows whose terms interpolate those of all others (segments.hpp).
//
// A product transforms along the first axis (lines.hpp), and then convolves slab by slab in the cache (slabs.hpp).
// Threads share the lines and slabs of all channels and vectors. On several ranks each convolution makes two
// transpositions.
#pragma once

#include "core/fourier_sum.hpp"
#include "core/operator.hpp"

#include <memory>
#include <string>

namespace fioinv {

struct ConvolutionRequest {
  const FourierSum &sum;
  std::shared_ptr<const Matrix> maps; // this rank's columns by channels; null for one channel without a map
  RealMatrix weights;                 // this rank's rows by 1 or by channels; never negative
  double accuracy;                    // the relative error allowed in the 2-norm, as far as doubles resolve it
  double mostCost;                    // of a product; see Proposal::cost
  double memoryBudget;                // bytes of tables and work space, for all ranks together
};

class Convolution : public HermitianOperator {
public:
  virtual double cost() const = 0;          // of a product; see Proposal::cost
  virtual double bytes() const = 0;         // of the tables, on all ranks together
  virtual std::string describe() const = 0; // one line for a view
};

// The sum over channels c of diag(conj map_c) K^H diag(weights_c) K diag(map_c). It is null, on all ranks, if it would
// exceed the cost or the budget. The communicator must outlive the result; the request need not. Collective.
std::unique_ptr<Convolution> makeConvolution(const Communicator &comm, const ConvolutionRequest &request);

// The least that a product can cost, and about what building the tables costs; see Proposal::cost. Not collective.
double leastConvolutionCost(const Grid &grid, Index terms, Index channels);
double convolutionSetupCost(const Grid &grid, double globalRows, Index terms, double accuracy);

} // namespace fioinv
