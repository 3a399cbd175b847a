// The axes in which to write a bilinear phase p . q when the columns lie on no grid that would supply axes.
//
// Any invertible T gives the same phase from T q and T^-T p, but the cost of a type 3 grows with the boxes around both
// sets of points. A square that is turned by 45 degrees has a box of twice its area.
#pragma once

#include "core/sampling.hpp"

namespace fioinv::nufft {

// T^-T, for a T that makes the boxes around these samples small. Their last axes should be those that matter least.
Eigen::MatrixXd tightFrame(Points slopes, Points coordinates);

} // namespace fioinv::nufft
