#include "petsc/ksp/compare/host_pc.hpp"

#include "petsc/private_petsc.hpp"
#include "petsc/vectors.hpp"

namespace fioinv::compare {
namespace {

using CoordinateSetter = PetscErrorCode (*)(PC, PetscInt, PetscInt, PetscReal *);
constexpr const char *coordinatesName = "FIOCompareCoordinates";
constexpr const char *handlerMarkName = "FIOCompareHandlesOptions";
constexpr const char *setterOfTypeName = "FIOCompareSetCoordinates_C";

PetscErrorCode PCSetCoordinates_Recorded(PC pc, PetscInt dim, PetscInt count, PetscReal *values) {
  return guard(PETSC_COMM_SELF, [&] {
    CoordinateSetter setterOfType = nullptr;
    check(PetscObjectQueryFunction(asObject(pc), setterOfTypeName, &setterOfType));
    if (setterOfType != nullptr) check(setterOfType(pc, dim, count, values));
    if (dim < 1 || count < 0 || (count > 0 && values == nullptr)) return;
    Owned<Vec> record;
    check(VecCreateSeq(PETSC_COMM_SELF, dim * count, record.out()));
    check(VecSetBlockSize(record, dim));
    ScalarWriter(record.get()).scalars() = Eigen::Map<RealVector>(values, dim * count).cast<PetscScalar>();
    check(PetscObjectCompose(asObject(pc), coordinatesName, asObject(record.get())));
  });
}

void recordCoordinates(PC pc) {
  CoordinateSetter setter = nullptr;
  check(PetscObjectQueryFunction(asObject(pc), "PCSetCoordinates_C", &setter));
  if (setter == PCSetCoordinates_Recorded) return;
  check(PetscObjectComposeFunction(asObject(pc), setterOfTypeName, setter));
  check(PetscObjectComposeFunction(asObject(pc), "PCSetCoordinates_C", PCSetCoordinates_Recorded));
}

PetscErrorCode recordCoordinatesAfterOptions(PetscObject pc, OptionItems /*options*/, void * /*context*/) {
  return guard(PETSC_COMM_SELF, [&] { recordCoordinates(reinterpret_cast<PC>(pc)); });
}

// PCSetType() removes the recording setter, and later versions of PETSc read -pc_type after the options of the KSP. So
// an options handler installs it again.
void keepRecordingCoordinates(PC pc) {
  recordCoordinates(pc);
  PetscObject mark = nullptr;
  check(PetscObjectQuery(asObject(pc), handlerMarkName, &mark));
  if (mark != nullptr) return;
  Owned<PetscContainer> newMark;
  check(PetscContainerCreate(PETSC_COMM_SELF, newMark.out()));
  check(PetscObjectCompose(asObject(pc), handlerMarkName, asObject(newMark.get())));
  check(PetscObjectAddOptionsHandler(asObject(pc), recordCoordinatesAfterOptions, nullptr, nullptr));
}

HostPc &hostOfStandIn(PC pc) {
  HostPc *host = nullptr;
  check(PCShellGetContext(pc, &host));
  return *host;
}

PetscErrorCode PCSetUp_StandIn(PC pc) {
  return guard(PETSC_COMM_SELF, [&] { hostOfStandIn(pc).release(); });
}

PetscErrorCode PCApply_StandIn(PC /*pc*/, Vec x, Vec y) { return VecCopy(x, y); }

PetscErrorCode PCPostSolve_StandIn(PC pc, KSP /*ksp*/, Vec /*b*/, Vec /*x*/) {
  return guard(PETSC_COMM_SELF, [&] { hostOfStandIn(pc).endSolve(); });
}

} // namespace

HostPc::HostPc(KSP ksp) : ksp_(ksp) { noticeChanges(); }

PC HostPc::current() const {
  PC pc = nullptr;
  check(KSPGetPC(ksp_, &pc));
  return pc;
}

void HostPc::noticeChanges() {
  release();
  if (current() != standIn_ ||
      !hasType(current(), {PCSHELL})) { // a stand-in that the host gave a type is now the host's
    pc_ = Owned<PC>::share(current());
    standIn_.reset();
  }
  keepRecordingCoordinates(pc_);
}

void HostPc::bringInStandIn() {
  noticeChanges();
  if (standIn_.get() != nullptr) return;
  check(PCCreate(commOf(ksp_), standIn_.out()));
  check(PCSetOptionsPrefix(standIn_, "fiocompare_stand_in_")); // out of reach of the host's options
  check(PCSetType(standIn_, PCSHELL));
  check(PCShellSetName(standIn_, "none, since each row of fiocompare has its own"));
  check(PCShellSetContext(standIn_, this));
  check(PCShellSetSetUp(standIn_, PCSetUp_StandIn));
  check(PCShellSetApply(standIn_, PCApply_StandIn));
  check(PCShellSetApplyTranspose(standIn_, PCApply_StandIn));
  check(PCShellSetPostSolve(standIn_, PCPostSolve_StandIn));
  copyOperators(pc_, standIn_);
  check(KSPSetPC(ksp_, standIn_));
  // In some versions a running KSPSetUp() goes on with the PC that it began with, so that one is made to look done.
  PetscBool isReused = PETSC_FALSE;
  check(PCGetReusePreconditioner(pc_, &isReused));
  check(PCSetReusePreconditioner(pc_, PETSC_TRUE));
  held_.emplace(exchangeIsSetUp(pc_, true), isReused);
}

void HostPc::release() {
  if (!held_) return;
  exchangeIsSetUp(pc_, held_->first);
  check(PCSetReusePreconditioner(pc_, held_->second));
  held_.reset();
}

void HostPc::endSolve() {
  if (requestSetUp(ksp_)) bringBack();
}

// The stand-in lives on, since PETSc may still be inside its postsolve, but lets go of the Mats.
void HostPc::bringBack() {
  release();
  if (standIn_.get() == nullptr || current() != standIn_) return;
  copyOperators(standIn_, pc_);
  check(KSPSetPC(ksp_, pc_));
  check(PCReset(standIn_));
}

Vec coordinatesOf(PC pc) {
  PetscObject record = nullptr;
  check(PetscObjectQuery(asObject(pc), coordinatesName, &record));
  return reinterpret_cast<Vec>(record);
}

void giveCoordinates(PC pc, Vec coordinates) {
  PetscInt dim = 1;
  check(VecGetBlockSize(coordinates, &dim));
  RealVector values = ScalarReader(coordinates).scalars().real();
  check(PCSetCoordinates(pc, dim, static_cast<PetscInt>(values.size()) / dim, values.data()));
}

void copyOperators(PC from, PC to) {
  DM dm = nullptr;
  PetscBool isReused = PETSC_FALSE;
  check(PCGetDM(from, &dm));
  check(PCGetReusePreconditioner(from, &isReused));
  check(PCSetOperators(to, amatOf(from), pmatOf(from)));
  if (dm != nullptr) check(PCSetDM(to, dm));
  check(PCSetReusePreconditioner(to, isReused));
}

} // namespace fioinv::compare
