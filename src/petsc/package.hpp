// What the package registers with PETSc: log events for -log_view, and SLEPc when an estimate needs it.
#pragma once

#include <petscsys.h>

namespace fioinv {

enum class Event {
  matBuild,
  matApply,
  matEstimate,
  matColumnNorms,
  normalSetUp,
  normalApply,
  pcPeel,
  pcFactor,
  pcCheck,
  pcApply,
  pcEstimate
};

// Times a scope as a log event, and credits it with the flops counted meanwhile. Events may nest.
class LoggedEvent {
public:
  explicit LoggedEvent(Event event);
  LoggedEvent(const LoggedEvent &) = delete;
  LoggedEvent &operator=(const LoggedEvent &) = delete;
  ~LoggedEvent();

private:
  PetscLogEvent id_;
};

// Initializes SLEPc unless the host has.
void requireSlepc();

} // namespace fioinv
