// Fast products with the M by N matrix K(i, j) = a(x_i, xi_j) exp(2 pi i Phi(x_i, xi_j)) of the paper's equation (1.7),
// and with its adjoint. "The paper" is Feliu-Faba and Ying, "Approximate inversion of discrete Fourier integral
// operators".
//
// Its Section 2 uses one butterfly factorization, (2.6), which takes O(N^1.5) to build and O(N log N) to apply. Here
// there is a folder for each of several types, whose main headers say how they depart from it:
//
//   id/        any kernel, by nested interpolative decompositions
//   spectral/  a kernel that is smooth and periodic in x, by FFTs
//   nufft/     a phase that is nearly bilinear, by nonuniform FFTs
//
// The type with the cheapest product is built and, unlike in the paper, is checked against direct sums before use. A
// plain Fourier sum needs neither the choice nor the check. The folder simd/ holds the vectorized FFT that the spectral
// and nufft types share. A fourth type, direct_product.hpp, is exact and slow, and runs only when it is asked for.
//
// Every type computes in double precision unless the caller allows less, and its adjoint matches its product to
// rounding, because CG needs that. Factors are stored in single precision where the tolerance allows. The fast types
// read O(N log N) entries of K, so they can miss a feature that is confined to a few rows and a few columns.
#pragma once

#include "butterfly/noise.hpp"
#include "core/communicator.hpp"
#include "core/kernel.hpp"
#include "core/operator.hpp"

#include <memory>
#include <optional>
#include <string>

namespace fioinv {

class Butterfly : public LinearOperator {
public:
  virtual double bytes() const = 0; // on all ranks together
  // Lines for a view: the storage precision, then a table of ranks or grids and memory by level. Not collective.
  virtual std::vector<std::string> describe() const = 0;

  // The largest modulus of the phase in cycles, whose rounding limits the accuracy; 0 if not every row was seen.
  virtual double largestPhase() const { return 0; }
  // Whether the phase is close enough to bilinear for fitColumnFactors() to be of use.
  virtual bool hasBilinearPhase() const { return false; }
};

// A type of product is known by its name in the table of butterfly.cpp. This name leaves the choice to the library.
constexpr const char *automaticType = "auto";

// The names by their numbers in the table, which are those of the public MatFIOType. Number 0 is the automatic choice.
const std::vector<const char *> &butterflyTypeNames();
int butterflyTypeNumber(const std::string &name);

struct BuiltButterfly {
  std::unique_ptr<Butterfly> butterfly;
  std::string type;                     // the type that was built
  std::string reason;                   // why that type was chosen
  std::optional<double> checkedError{}; // against direct sums; none if a bound on the error made them needless
  double tolerance = 0;                 // as asked for, unless the rounding of the phase or the noise rules that out
  bool smoothKernel = false;            // the kernel was found to be smooth and periodic in x
  double cost = 0;                      // of a product: Proposal::cost, or a closer figure from the build
  bool isTakenForZero = false;          // K vanishes on all samples, but is too large to check in full
  KernelNoise noise = {};
  bool stopsAtNoise = false; // that noise has set the tolerance
};

// Builds a butterfly whose relative 2-norm error is at most tolerance, checks it against direct sums, and tightens and
// retries a bounded number of times. The communicator must outlive the result; the kernel and the sampling need not.
// The budget is in bytes, for all ranks together; 0 takes what the machines have. Collective.
BuiltButterfly buildButterfly(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                              const std::string &type, double tolerance, double memoryBudget);

} // namespace fioinv
