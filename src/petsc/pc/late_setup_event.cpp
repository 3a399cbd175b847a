#include "petsc/pc/late_setup_event.hpp"

#include "petsc/boundary.hpp"

namespace fioinv {
namespace {

// What the log holds on an event in the current stage; null if nothing is logged.
inline PetscEventPerfInfo *loggedFor([[maybe_unused]] const char *name) {
  PetscEventPerfInfo *info = nullptr;
#if defined(PETSC_USE_LOG)
  PetscLogEvent event = -1;
#if PETSC_VERSION_LT(3, 20, 0)
  if (PetscLogPLB == nullptr || PetscLogEventGetId(name, &event) != PETSC_SUCCESS || event < 0) return nullptr;
  info = &petsc_stageLog->stageInfo[petsc_stageLog->curStage].eventLog->eventInfo[event];
#else
  PetscLogHandler handler = nullptr;
  static_cast<void>(PetscLogGetDefaultHandler(&handler));
  if (handler == nullptr || PetscLogEventGetId(name, &event) != PETSC_SUCCESS || event < 0) return nullptr;
  static_cast<void>(PetscLogHandlerGetEventPerfInfo(handler, PETSC_DETERMINE, event, &info));
#endif
#endif
  return info;
}

} // namespace

LateSetUpEvent::LateSetUpEvent() {
  check(PetscLogEventGetId("PCSetUp", &setUp_));
  if (const PetscEventPerfInfo *info = loggedFor("PCSetUp")) before_ = *info;
  check(PetscLogEventBegin(setUp_, nullptr, nullptr, nullptr, nullptr));
}

LateSetUpEvent::~LateSetUpEvent() {
  static_cast<void>(PetscLogEventEnd(setUp_, nullptr, nullptr, nullptr, nullptr));
  PetscEventPerfInfo *setUp = loggedFor("PCSetUp");
  if (setUp == nullptr) return;
  setUp->count = std::max(before_.count, 1); // PETSc has counted the call that put the work off
  const PetscEventPerfInfo after = *setUp;
  for (const char *name : {"KSPSolve", "KSPMatSolve"}) {
    PetscEventPerfInfo *solve = loggedFor(name);
    if (solve == nullptr || solve->depth == 0) continue;
    for (const auto total : {&PetscEventPerfInfo::time, &PetscEventPerfInfo::flops, &PetscEventPerfInfo::numMessages,
                             &PetscEventPerfInfo::messageLength, &PetscEventPerfInfo::numReductions})
      solve->*total -= after.*total - before_.*total;
  }
}

} // namespace fioinv
