// After each Vec operation, OpenBLAS's own threads spin for some tens of milliseconds on the cores that our next
// product needs. The Vec operations of a Krylov loop gain less from those threads than the products lose.
#pragma once

namespace fioinv {

// Keeps OpenBLAS to one thread for a scope. Does nothing with another BLAS, with an OpenBLAS that shares OpenMP's
// threads, or when fioinv uses one thread.
class SerialBlas {
public:
  explicit SerialBlas(bool wanted);
  SerialBlas(const SerialBlas &) = delete;
  SerialBlas &operator=(const SerialBlas &) = delete;
  ~SerialBlas();

private:
  int previousThreads_ = 1;
};

} // namespace fioinv
