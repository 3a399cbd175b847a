#include "petsc/ksp/compare/row.hpp"

#include "petsc/foreign_call.hpp"
#include "petsc/ksp/compare/host_pc.hpp"
#include "petsc/pc/state.hpp"
#include "petsc/tuning.hpp"

#include <array>
#include <cmath>

namespace fioinv::compare {
namespace {

// Gives the same error, or none, on all ranks, and keeps PETSc from printing a traceback.
std::optional<Failure> attemptQuietly(MPI_Comm comm, const std::function<void()> &work) {
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  std::optional<Failure> failure = attempt(comm, work);
  check(PetscPopErrorHandler());
  if (failure && failure->leavesOthersWaiting) throw FailureError(*failure);
  return failure;
}

// A method may report a convergence that it has not reached, as CG does when a PC gives zero. Its recurrence may also
// drift from the true residual by rounding, so only half the digits are asked for, and at most four.
KSPConvergedReason verifiedReason(const Solution &solution, double residual) {
  if (solution.reason > 0 && !std::isfinite(residual)) return KSP_DIVERGED_NANORINF;
  const bool claimsTolerance = solution.reason == KSP_CONVERGED_RTOL || solution.reason == KSP_CONVERGED_ATOL;
  const double allowed =
      std::max({tuning::residualAlwaysConverged, std::sqrt(solution.promisedResidual), 2 * solution.promisedResidual});
  return claimsTolerance && residual > allowed ? KSP_DIVERGED_BREAKDOWN : solution.reason;
}

// After an error, PETSc takes the setup for done and the solve for still running.
void recoverFromError(PC pc, const System &system) {
  abandonAllSolves(pc);
  requestSetUp(pc);
  // For the length of a solve, this type puts a Mat of its own in the place of Amat, without counting references.
  if (!hasType(pc, {PCEISENSTAT}) || amatOf(pc) == nullptr || amatOf(pc) == system.amat) return;
  check(PetscObjectReference(asObject(amatOf(pc))));
  check(PCSetOperators(pc, system.amat, system.pmat));
  check(PetscObjectDereference(asObject(system.amat)));
}

} // namespace

void Row::run(const Assignment &assignment, const Model &model) {
  const System &system = assignment.system;
  const MpiCommunicator comm(commOf(assignment.host));
  RowOptions options(assignment.host, name_);
  Meter meter(system.amat, system.pmat);
  outcome = {};
  const std::optional<Failure> error = attemptQuietly(comm.mpi(), [&] { solve(assignment, model, options, meter); });
  const Cost total = meter.total();
  std::array costs{total.products, total.seconds, meter.setup().products, meter.setup().seconds};
  comm.max(costs.data(), sizeOf(costs));
  // Weights such as a sixth, for three channels, leave rounding errors.
  const auto inHalves = [](double products) { return std::round(2 * products) / 2; };
  outcome.total = {inHalves(costs[0]), costs[1]};
  outcome.setup = {inHalves(costs[2]), costs[3]};
  spent = spent + outcome.total;

  outcome.failure = error ? error->message : failureOfPc();
  if (outcome.failure.empty()) {
    outcome.residual = system.worstRelativeResidual(outcome.solution.x);
    // The residual took a product. If the meter has still counted none, log events are off.
    outcome.hasCounts = comm.onAllRanks(meter.total().products > 0 || !std::isfinite(outcome.residual));
    outcome.solution.reason = verifiedReason(outcome.solution, outcome.residual);
  } else {
    outcome.solution = {};
  }
  if (!outcome.converged()) ++unsolved;
  if (!error) return;
  attemptQuietly(PETSC_COMM_SELF, [&] { // a PC that has failed may fail again when it is destroyed
    if (pc_.get() != nullptr) recoverFromError(pc_, system);
    pc_.reset();
  });
  usesHostsPc_ = false;
}

void Row::solve(const Assignment &assignment, const Model &model, RowOptions &options, Meter &meter) {
  std::optional<RowSolver> solver;
  meter.uncounted([&] {
    configurePc(assignment, model, options);
    solver.emplace(assignment, options, pc_, meter);
  });
  outcome.method = typeOf(solver.value().ksp());
  meter.watchSetUpOf(pc_);
  meter.asSetup([&] { setUpPc(assignment.system); });
  outcome.solution = solver.value().solve();
}

void Row::choosePc(const Assignment &assignment, const Model &model, RowOptions &options) {
  const std::string type = options.own("pc_type").value_or(methodNamed(name_) ? PCFIOINV : name_);
  options.setUnlessOwn("pc_type", type);
  if (methodNamed(name_) && type == PCFIOINV) options.setUnlessOwn("pc_fioinv_method", name_);
  const bool wantsHosts = type == name_ && hasType(model.pc, {type});
  if (wantsHosts ? pc_ == model.pc : pc_.get() != nullptr && !usesHostsPc_ && hasType(pc(), {type})) return;

  usesHostsPc_ = wantsHosts;
  hasReadOptions_ = false;
  coordinates_.reset();
  pc_ = Owned<PC>::share(wantsHosts ? model.pc : nullptr);
  if (wantsHosts) return;

  PetscErrorCode (*constructor)(PC) = nullptr;
  check(PetscFunctionListFind(PCList, type.c_str(), &constructor));
  if (constructor == nullptr)
    fail(Cause::badArgument, "There is no PC of type \"", type, "\". Name one, or give -", options.prefix(), "pc_type");
  check(PCCreate(commOf(assignment.host), pc_.out()));
  check(PetscObjectIncrementTabLevel(asObject(pc()), asObject(model.pc), 0));
  options.give(asObject(pc()), options.hostPrefix());
  check(PCSetType(pc_, type.c_str()));
  PetscBool usesAmat = PETSC_FALSE;
  void *context = nullptr;
  check(PCGetUseAmat(model.pc, &usesAmat));
  if (usesAmat == PETSC_TRUE) check(PCSetUseAmat(pc_, usesAmat));
  check(PCGetApplicationContext(model.pc, &context));
  check(PCSetApplicationContext(pc_, context));
  if (type == PCFIOINV && model.settings) stateOf(pc_).settings = *model.settings;
}

void Row::configurePc(const Assignment &assignment, const Model &model, RowOptions &options) {
  choosePc(assignment, model, options);
  PC standIn = nullptr;
  check(KSPGetPC(assignment.host, &standIn));
  copyOperators(standIn, pc_);
  check(PCSetErrorIfFailure(pc_, PETSC_FALSE));
  // The host has read the options of its PC, and may have overruled them since.
  if (!std::exchange(hasReadOptions_, true) && (!usesHostsPc_ || options.hasAnyForPc())) check(PCSetFromOptions(pc_));
  if (Vec given = coordinatesOf(model.pc); !usesHostsPc_ && given != nullptr && given != coordinates_) {
    coordinates_ = Owned<Vec>::share(given);
    giveCoordinates(pc_, given);
  }
}

// Each part may fail on some ranks alone, so they all hear of it before the next.
void Row::setUpPc(const System &system) const {
  MPI_Comm comm = commOf(pc());
  callForeign(comm, [&] { check(PCSetUp(pc_)); });
  // The solve does this again, and PCFIOINV would spend a product each time.
  if (!hasType(pc(), {PCFIOINV})) callForeign(comm, [&] { check(PCSetUpOnBlocks(pc_)); });
  if (!hasType(pc(), {PCJACOBI})) return;
  PCJacobiType kind = PC_JACOBI_DIAGONAL;
  check(PCJacobiGetType(pc_, &kind));
  if (kind == PC_JACOBI_DIAGONAL && !hasOperation(system.pmat, MATOP_GET_DIAGONAL))
    fail(Cause::unsupported, "Pmat has no diagonal. Give the shell MATOP_GET_DIAGONAL");
  Owned<Vec> input; // Jacobi fetches its diagonal at its first application
  Owned<Vec> output;
  check(MatCreateVecs(system.pmat, output.out(), input.out()));
  callForeign(comm, [&] { check(PCApply(pc_, input, output)); });
}

std::string Row::failureOfPc() const {
  if (outcome.converged()) return "";
  const char *message = nullptr;
  if (hasType(pc(), {PCFIOINV})) check(PCFIOInvGetFailureMessage(pc_, &message));
  if (message != nullptr) return message;
  if (outcome.solution.reason != KSP_DIVERGED_PC_FAILED) return "";
  PCFailedReason reason = PC_NOERROR;
  check(PCGetFailedReason(pc_, &reason));
  const auto worst = static_cast<int>(MpiCommunicator(commOf(pc())).maxOf(reason));
  return concatenate("The PC reports ", PCFailedReasons[worst]);
}

void Row::reset() {
  if (pc_.get() != nullptr && !usesHostsPc_) check(PCReset(pc_));
  coordinates_.reset();
}

} // namespace fioinv::compare
