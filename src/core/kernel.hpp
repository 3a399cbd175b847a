// The kernel a(x, xi) exp(2 pi i Phi(x, xi)) and the points at which an operator samples it.
#pragma once

#include "core/grid.hpp"
#include "core/types.hpp"

#include <functional>
#include <optional>

namespace fioinv {

using Points = Eigen::MatrixXd; // one point a column

class Kernel {
public:
  // Fills out[i + j * nx] for the points x + i * dim and xi + j * dim. Called from several threads at once; may throw.
  template <class Value>
  using Callback = std::function<void(Index nx, const double *x, Index nxi, const double *xi, Value *out)>;

  // An empty amplitude means 1.
  Kernel(Callback<double> phase, Callback<Complex> amplitude);

  bool hasAmplitude() const { return static_cast<bool>(amplitude_); }

  // These fill a contiguous x.cols() by xi.cols() block, and name the point at which a value is not finite.
  void phase(const Points &x, const Points &xi, double *out) const;
  void amplitude(const Points &x, const Points &xi, Complex *out) const;

  Matrix entries(const Points &x, const Points &xi) const;

private:
  Callback<double> phase_;
  Callback<Complex> amplitude_;
};

// Where the rows and columns of K lie.
struct Sampling {
  Grid frequencies;
  std::optional<Grid> space; // empty when the rows are scattered
  Points scattered;          // those of this rank

  // Scattered rows are counted and indexed within this rank.
  Index rows() const { return space ? space->size() : scattered.cols(); }
  Index cols() const { return frequencies.size(); }
  Points rowPoints(const IndexList &rowIndices) const;
  Points columnPoints(const IndexList &columnIndices) const;
};

// Every point i / extent of the grid, in natural order.
Points unitCubePoints(const Grid &grid);

} // namespace fioinv
