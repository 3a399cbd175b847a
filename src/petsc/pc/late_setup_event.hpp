// -log_view for a setup that runs inside a solve, because it had to wait for the KSP or its vectors.
#pragma once

#include <petsclog.h>

namespace fioinv {

// Books a scope to PCSetUp, and takes it out of the KSPSolve around it, as if PETSc had run it before.
class LateSetUpEvent {
public:
  LateSetUpEvent();
  LateSetUpEvent(const LateSetUpEvent &) = delete;
  LateSetUpEvent &operator=(const LateSetUpEvent &) = delete;
  ~LateSetUpEvent();

private:
  PetscLogEvent setUp_ = 0;
  PetscEventPerfInfo before_{};
};

} // namespace fioinv
