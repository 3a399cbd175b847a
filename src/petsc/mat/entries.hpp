// The operations that ask a Mat of this package for its entries. Products give its columns. Its rows are refused,
// because MatGetRow() is not collective.
#pragma once

#include <petscmat.h>

namespace fioinv {

void registerEntryOperations(Mat mat);

} // namespace fioinv
