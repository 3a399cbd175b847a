// MatCreateSubMatrix() for the Mats of this package. PETSc's virtual submatrix inherits the block sizes of its parent,
// and so refuses an odd number of real scalars. So it is taken of an alias: a shell around the Mat with block size 1.
#pragma once

#include <petscmat.h>

namespace fioinv {

PetscErrorCode MatCreateSubMatrix_FIO(Mat mat, IS rows, IS columns, MatReuse reuse, Mat *submatrix);

// Any other Mat is given back as it is.
Mat matBehindAlias(Mat mat);

} // namespace fioinv
