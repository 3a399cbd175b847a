#pragma once

#include <petscpc.h>

namespace fioinv {

// The constructor that PCRegister() takes for PCFIOINV.
PetscErrorCode PCCreate_FIOInv(PC pc);

} // namespace fioinv
