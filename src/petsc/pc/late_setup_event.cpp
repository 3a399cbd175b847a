#include "petsc/pc/late_setup_event.hpp"

#include "petsc/private_petsc.hpp"

namespace fioinv {

LateSetUpEvent::LateSetUpEvent() {
  check(PetscLogEventGetId("PCSetUp", &setUp_));
  if (const PetscEventPerfInfo *info = loggedTotalsOf("PCSetUp")) before_ = *info;
  check(PetscLogEventBegin(setUp_, nullptr, nullptr, nullptr, nullptr));
}

LateSetUpEvent::~LateSetUpEvent() {
  static_cast<void>(PetscLogEventEnd(setUp_, nullptr, nullptr, nullptr, nullptr));
  PetscEventPerfInfo *setUp = loggedTotalsOf("PCSetUp");
  if (setUp == nullptr) return;
  setUp->count = std::max(before_.count, 1); // PETSc has counted the call that put the work off
  const PetscEventPerfInfo after = *setUp;
  for (const char *name : {"KSPSolve", "KSPMatSolve"}) {
    PetscEventPerfInfo *solve = loggedTotalsOf(name);
    if (solve == nullptr || solve->depth == 0) continue;
    for (const auto total : {&PetscEventPerfInfo::time, &PetscEventPerfInfo::flops, &PetscEventPerfInfo::numMessages,
                             &PetscEventPerfInfo::messageLength, &PetscEventPerfInfo::numReductions})
      solve->*total -= after.*total - before_.*total;
  }
}

} // namespace fioinv
