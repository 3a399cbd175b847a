// The adjoint of any Mat.
#pragma once

#include <petscmat.h>

namespace fioinv {

// Whether the Mat has a product with its transpose or adjoint, or is flagged as being its own. Not collective.
bool hasAdjoint(Mat mat);

// y = mat^H x, where x may be changed and restored meanwhile. Collective, and without a checkpoint.
void multiplyAdjoint(Mat mat, Vec x, Vec y);

} // namespace fioinv
