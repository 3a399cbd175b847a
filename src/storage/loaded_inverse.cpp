#include "storage/loaded_inverse.hpp"

#include "core/error.hpp"
#include "core/setting.hpp"
#include "inversion/tuning.hpp"

#include <iomanip>

namespace fioinv {

double savedShiftOf(const Penalty &penalty) { return penalty.shift + (penalty.hasRegularizer() ? penalty.lambda : 0); }

LoadedInverse loadInverse(const Communicator &comm, const std::string &path, const Normal &normal,
                          const SetupObserver &observer) {
  SavedFactorization saved;
  observer.run(SetupStep::factor, [&] { saved = loadFactorization(comm, path, normal.size()); });
  const FactorizationFacts &facts = saved.facts;
  const double shift = savedShiftOf(normal.penalty());
  // Where S has both terms, release 0.3.0 saved 1, so only the mismatch can tell whether such a file fits.
  const bool isShiftUnknown = facts.shift == 1 && normal.penalty().hasRegularizer() && normal.penalty().shift != 0;
  if (!isShiftUnknown && std::abs(facts.shift - shift) > tuning::sameShiftTolerance * std::abs(shift))
    fail(Cause::file, "Cannot load '", path, "': it was made for the shift ", std::setprecision(14), facts.shift,
         ", and this operator has ", shift, ". Use that shift, or drop ", Setting::load);

  auto inverse =
      std::make_unique<InverseFromFactors>(comm, facts.grid, facts.basis, facts.scale, std::move(saved.factors));
  double mismatch = 0;
  observer.run(SetupStep::check, [&] { mismatch = eigenvalueRange(comm, *inverse, normal).mismatch(); });
  const double promised = std::max(tuning::loadedMismatchAllowance * facts.mismatch, facts.tolerance);
  // The file may come from another type of butterfly. Each differs from K by its tolerance, which the root of the
  // condition number magnifies.
  const auto butterflyShare = [&] {
    const double condition = (facts.scale + std::max(facts.shift, 0.0)) * normOfInverse(comm, *inverse);
    return std::min(tuning::mostButterflyShare,
                    tuning::loadedProductErrors * normal.gram().productError * std::sqrt(condition));
  };
  if (!(mismatch <= promised) && !(mismatch <= promised + butterflyShare()))
    fail(Cause::file, "Cannot load '", path, "': it belongs to another operator. A probe finds an error of ", mismatch,
         " where the file promises ", facts.mismatch, ". Drop ", Setting::load,
         ", and save this operator's own factors");
  return {facts, std::move(inverse), mismatch};
}

} // namespace fioinv
