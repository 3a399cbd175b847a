// Lets the thread that started long work stop it, or report on it, between two tasks of a loop.
#pragma once

#include <functional>

namespace fioinv {

// For the calling thread alone. The check throws to stop the work; null removes it.
void setInterruptCheck(void (*check)());
void checkForInterrupt();

// While it exists, checkForInterrupt() on the thread that made it also calls its function.
class Heartbeat {
public:
  explicit Heartbeat(std::function<void()> beat);
  Heartbeat(const Heartbeat &) = delete;
  Heartbeat &operator=(const Heartbeat &) = delete;
  ~Heartbeat();

private:
  friend void checkForInterrupt();

  std::function<void()> beat_;
  const Heartbeat *outer_;
};

} // namespace fioinv
