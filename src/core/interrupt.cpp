#include "core/interrupt.hpp"

#include <utility>

namespace fioinv {
namespace {

thread_local void (*interruptCheck)() = nullptr;
thread_local const std::function<void()> *heartbeat = nullptr;

} // namespace

void setInterruptCheck(void (*check)()) { interruptCheck = check; }

void checkForInterrupt() {
  if (interruptCheck != nullptr) interruptCheck();
  if (heartbeat != nullptr) (*heartbeat)();
}

Heartbeat::Heartbeat(std::function<void()> beat) : beat_(std::move(beat)), outer_(std::exchange(heartbeat, &beat_)) {}
Heartbeat::~Heartbeat() { heartbeat = outer_; }

} // namespace fioinv
