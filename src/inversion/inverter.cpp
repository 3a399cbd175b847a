#include "inversion/inverter.hpp"

#include "inversion/methods.hpp"

namespace fioinv {

Inverter::Inverter(const Communicator &comm) : comm_(&comm) {}
Inverter::~Inverter() = default;

void Inverter::forgetGram() {
  for (const auto &[kind, method] : methods_) method->forgetGram();
}

std::unique_ptr<Inverse> Inverter::invert(const Normal &normal, const InversionSettings &settings,
                                          const SetupObserver &observer) {
  report_.products = 0;
  report_.attempts = 0;
  report_.mayLoseToPlain = false;
  report_.sample = nullptr;
  if (methods_.count(settings.method) == 0) methods_.emplace(settings.method, makeMethod(settings.method));
  return methods_.at(settings.method)->invert({*comm_, normal, settings, observer, report_});
}

} // namespace fioinv
