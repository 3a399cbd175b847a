// The axes in which to write a bilinear phase p . q whose columns have no grid to lend them any.
//
// Any invertible T gives the same phase from T q and T^-T p, but a type 3 pays for the boxes around both sets of
// points. A square that is turned by 45 degrees has a box of twice its area.
#pragma once

#include "core/sampling.hpp"

namespace fioinv::nufft {

// T^-T, for a T that makes the boxes around these samples small. Their last axes should be those that matter least.
Eigen::MatrixXd tightFrame(Points slopes, Points coordinates);

} // namespace fioinv::nufft
