// From the entries of K to a FourierSum, and from a FourierSum to products.
#pragma once

#include "butterfly/butterfly.hpp"
#include "butterfly/entry_source.hpp"
#include "core/fourier_sum.hpp"

namespace fioinv {

// K on the whole grid as one tile of type 2, or nothing if that takes more terms. The sum has at least one term. If it
// has only one, with a constant v, then v is exactly 1. Collective.
std::optional<FourierSum> fitFourierSum(const EntrySource &source, double tolerance, Index mostTerms);

// Products with the sum by nonuniform FFTs, without a fit or a check. The communicator must outlive the result; the sum
// need not. Collective.
std::unique_ptr<Butterfly> transformOf(const Communicator &comm, const FourierSum &sum, double tolerance);
// The same for one term whose u and v are ones.
std::unique_ptr<Butterfly> transformOf(const Communicator &comm, const Grid &grid, const Points &points,
                                       double tolerance);

// Of one such product; see Proposal::cost. Not collective.
double transformCost(const Grid &grid, double globalRows, Index terms, double tolerance);

} // namespace fioinv
