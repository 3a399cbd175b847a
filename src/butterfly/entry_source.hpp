// The entries of K by row and column number, whichever way the caller defined them.
#pragma once

#include "core/kernel.hpp"

namespace fioinv {

// Fills out[i + j * rows.size()] from global indices. Called from several threads at once; may throw.
template <class Value>
using IndexedCallback = std::function<void(const IndexList &rows, const IndexList &columns, Value *out)>;

// The numbers of the columns whose points a kernel's callback has been given.
IndexList columnsAt(const Grid &grid, Index count, const double *xi);

// These present an operator that is defined by row and column numbers as one that is defined at points. Each row
// becomes a scattered point whose extra, last coordinate is its number. Its other coordinates are 0 until a builder
// that needs them has fitted them. An empty amplitude means 1.
Sampling indexedSampling(const Grid &columns, const Layout &rows);
Kernel indexedKernel(const Grid &columns, IndexedCallback<double> phase, IndexedCallback<Complex> amplitude);
inline bool isIndexed(const Sampling &sampling) { return sampling.scattered.rows() > sampling.frequencies.dim; }

// The communicator, the kernel and the sampling must outlive it.
class EntrySource {
public:
  using Rows = Points; // a column for each row of K, with what it takes to evaluate that row on any rank

  EntrySource(const Communicator &comm, const Kernel &kernel, const Sampling &sampling); // collective

  const Communicator &comm() const { return comm_; }
  const Kernel &kernel() const { return kernel_; }
  const Sampling &sampling() const { return sampling_; }
  const Grid &grid() const { return sampling_.frequencies; }
  const Layout &rowLayout() const { return rowLayout_; }

  Rows ownRows(const IndexList &rows) const;    // global indices that this rank owns
  Rows sharedRows(const IndexList &rows) const; // the same global indices on every rank; collective

  Eigen::MatrixXd phase(const Rows &rows, const IndexList &columns) const;
  // The entries that K would have with these cycles in place of its phase.
  Matrix entries(const Rows &rows, const IndexList &columns, const Eigen::MatrixXd &cycles) const;

private:
  const Communicator &comm_;
  const Kernel &kernel_;
  const Sampling &sampling_;
  Layout rowLayout_;
};

} // namespace fioinv
