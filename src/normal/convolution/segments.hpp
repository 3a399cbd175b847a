// Turns the L^2 pairs of terms in K^H W K into about 1.5 L to 2 L convolutions, and more at a tight accuracy.
//
// Row i of K is a plane wave times g_i = sum over l of u(i, l) v_l. The matrices conj(g_i) g_i^T span a space of low
// dimension, so an interpolative decomposition writes each as a real combination, with coefficients c(i, r), of those
// of a few rows s_r. These are the segments: K^H W K is the sum over r of diag(conj g_s_r) T_r diag(g_s_r), where T_r
// is the Toeplitz matrix for the weights w_i c(i, r). If the remainder of the phase is a time times a field, this is
// the time segmentation of Fessler and others, "Toeplitz-based iterative image reconstruction for MRI with correction
// for magnetic field inhomogeneity", IEEE Trans. Signal Process. 53 (2005).
#pragma once

#include "core/fourier_sum.hpp"

#include <optional>

namespace fioinv::convolution {

struct Segments {
  RealMatrix coefficients; // this rank's rows by segments
  Matrix factors;          // this rank's columns by segments; without columns if the only factor is 1
};

// Rows whose weights are all zero are left out. Nothing, on all ranks, if it takes more segments than the limit.
// Collective.
std::optional<Segments> findSegments(const Communicator &comm, const FourierSum &sum, const RealMatrix &weights,
                                     double accuracy, Index limit);

} // namespace fioinv::convolution
