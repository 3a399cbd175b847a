// The type of product that approximates nothing: every product sums all entries of K. It serves as the reference for a
// kernel with features that samples may miss.
#pragma once

#include "butterfly/builder.hpp"

namespace fioinv {

// Unlike other butterflies, this one keeps a copy of the kernel and calls it.
Proposal proposeDirectProduct(const BuildRequest &request, const Proposal &best);

} // namespace fioinv
