#include "core/interrupt.hpp"

#include <utility>

namespace fioinv {
namespace {

thread_local void (*interruptCheck)() = nullptr;
thread_local const Heartbeat *heartbeat = nullptr;

} // namespace

void setInterruptCheck(void (*check)()) { interruptCheck = check; }

void checkForInterrupt() {
  if (interruptCheck != nullptr) interruptCheck();
  for (const Heartbeat *each = heartbeat; each != nullptr; each = each->outer_) each->beat_();
}

Heartbeat::Heartbeat(std::function<void()> beat) : beat_(std::move(beat)), outer_(std::exchange(heartbeat, this)) {}
Heartbeat::~Heartbeat() { heartbeat = outer_; }

} // namespace fioinv
