#include "inversion/inverter.hpp"

#include "inversion/methods.hpp"

namespace fioinv {

Inverter::Inverter(const Communicator &comm) : comm_(&comm) {}
Inverter::~Inverter() = default;

void Inverter::forgetGram() {
  for (const auto &[id, method] : methods_) method->forgetGram();
}

std::unique_ptr<Inverse> Inverter::invert(const Normal &normal, const InversionSettings &settings,
                                          const SetupObserver &observer) {
  const Index peelings = report().peelings;
  lastMethod_ = settings.method;
  SetupReport &next = reports_[lastMethod_];
  next.peelings = peelings;
  next.products = 0;
  next.attempts = 0;
  next.mismatch = next.allowedMismatch = 1; // a rough inverse, unless the method measures it
  next.mayLoseToPlain = false;
  next.sample = nullptr;
  std::unique_ptr<Method> &method = methods_[lastMethod_];
  if (!method) method = rowOf(lastMethod_).make();
  return method->invert({*comm_, normal, settings, observer, next});
}

} // namespace fioinv
