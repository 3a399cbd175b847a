// The preconditioner: every PCFIOInv function, its applications, and a solve by KSPBATCHCG.
#include "arrays.hpp"
#include "module.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <array>
#include <cstdint>

namespace fioinv::python {
namespace {

using HeldPc = Held<PC>;
using PcClass = nb::class_<HeldPc>;
using Choices = std::array<const char *, 3>;

constexpr Choices basisNames{"auto", "native", "fourier"};
constexpr Choices methodNames{"auto", "factor", "symbol"};
constexpr Choices pmatNames{"auto", "forward", "normal"};

template <class Shown, class Value>
void bindSetting(PcClass &type, const char *name, PetscErrorCode (*get)(PC, Value *),
                 PetscErrorCode (*set)(PC, Value)) {
  type.def_prop_rw(
      name, [get](const HeldPc &pc) { return static_cast<Shown>(ask(get, pc)); },
      [set](const HeldPc &pc, Shown value) { callPetsc([&] { check(set(pc, static_cast<Value>(value))); }); });
}

template <class Enum>
void bindChoice(PcClass &type, const char *name, const Choices &names, PetscErrorCode (*get)(PC, Enum *),
                PetscErrorCode (*set)(PC, Enum)) {
  type.def_prop_rw(
      name, [get, &names](const HeldPc &pc) { return names.at(ask(get, pc)); },
      [set, name, &names](const HeldPc &pc, const std::string &value) {
        const auto *found = std::find(names.begin(), names.end(), value);
        if (found == names.end())
          throw std::invalid_argument(std::string(name) + " is '" + value + "'. Give '" + names[0] + "', '" + names[1] +
                                      "' or '" + names[2] + "'");
        callPetsc([&] { check(set(pc, static_cast<Enum>(found - names.begin()))); });
      });
}

std::optional<std::string> askText(PetscErrorCode (*get)(PC, const char **), const HeldPc &pc) {
  const char *text = ask(get, pc);
  return text != nullptr ? std::optional<std::string>(text) : std::nullopt;
}

void bindPath(PcClass &type, const char *name, PetscErrorCode (*get)(PC, const char **),
              PetscErrorCode (*set)(PC, const char *)) {
  type.def_prop_rw(
      name, [get](const HeldPc &pc) { return askText(get, pc); },
      [set](const HeldPc &pc, const std::optional<std::string> &path) {
        callPetsc([&] { check(set(pc, path ? path->c_str() : nullptr)); });
      },
      nb::for_setter(nb::arg("path").none()));
}

void bindSettings(PcClass &type) {
  bindSetting<double>(type, "tol", PCFIOInvGetTolerance, PCFIOInvSetTolerance);
  bindSetting<double>(type, "peel_tol", PCFIOInvGetPeelTolerance, PCFIOInvSetPeelTolerance);
  bindSetting<double>(type, "hif_tol", PCFIOInvGetHIFTolerance, PCFIOInvSetHIFTolerance);
  bindSetting<double>(type, "error_tol", PCFIOInvGetErrorTolerance, PCFIOInvSetErrorTolerance);
  bindSetting<double>(type, "shift", PCFIOInvGetShift, PCFIOInvSetShift);
  bindSetting<double>(type, "memory_budget", PCFIOInvGetMemoryBudget, PCFIOInvSetMemoryBudget);
  bindSetting<bool>(type, "monitor", PCFIOInvGetMonitor, PCFIOInvSetMonitor);
  bindSetting<bool>(type, "prints_error", PCFIOInvGetEstimateError, PCFIOInvSetEstimateError);
  bindChoice(type, "method", methodNames, PCFIOInvGetMethod, PCFIOInvSetMethod);
  type.def_prop_rw(
      "solves",
      [](const HeldPc &pc) {
        const PetscInt count = ask(PCFIOInvGetSolveCount, pc);
        return count == PETSC_DECIDE ? std::nullopt : std::optional(count);
      },
      [](const HeldPc &pc, std::optional<PetscInt> count) {
        callPetsc([&] { check(PCFIOInvSetSolveCount(pc, count.value_or(PETSC_DECIDE))); });
      },
      nb::for_setter(nb::arg("count").none()));
  bindChoice(type, "basis", basisNames, PCFIOInvGetBasis, PCFIOInvSetBasis);
  bindChoice(type, "pmat", pmatNames, PCFIOInvGetPmatType, PCFIOInvSetPmatType);
  bindPath(type, "save_file", PCFIOInvGetSaveFile, PCFIOInvSetSaveFile);
  bindPath(type, "load_file", PCFIOInvGetLoadFile, PCFIOInvSetLoadFile);
  type.def_prop_rw(
      "grid",
      [](const HeldPc &pc) {
        PetscInt dim = 0;
        std::vector<PetscInt> sizes(3);
        callPetsc([&] { check(PCFIOInvGetGrid(pc, &dim, sizes.data())); });
        sizes.resize(dim);
        return sizes;
      },
      [](const HeldPc &pc, const std::vector<PetscInt> &sizes) {
        callPetsc([&] { check(PCFIOInvSetGrid(pc, static_cast<PetscInt>(sizes.size()), sizes.data())); });
      });
}

nb::dict statisticsOf(const HeldPc &pc) {
  const PCFIOInvStatistics statistics = ask(PCFIOInvGetStatistics, pc);
  nb::dict values;
  values["products"] = statistics.products;
  values["peelings"] = statistics.peelings;
  values["peel_seconds"] = statistics.peelSeconds;
  values["factor_seconds"] = statistics.factorSeconds;
  values["check_seconds"] = statistics.checkSeconds;
  values["hmatrix_bytes"] = statistics.hmatrixBytes;
  values["factor_bytes"] = statistics.factorBytes;
  values["mismatch"] = statistics.mismatch;
  values["basis"] = basisNames.at(statistics.basis);
  return values;
}

HeldPc createPc(const Held<Mat> &normal) {
  return createHeld<PC>([&](Owned<PC> &pc) {
    check(PCCreate(PETSC_COMM_SELF, pc.out()));
    check(PCSetType(pc, PCFIOINV));
    check(PCSetOperators(pc, normal, normal));
    check(PCSetErrorIfFailure(pc, PETSC_TRUE));
  });
}

void sharePc(HeldPc *self, std::uintptr_t address) {
  new (self) HeldPc(createHeld<PC>([&](Owned<PC> &pc) { pc = Owned<PC>::share(reinterpret_cast<PC>(address)); }));
}

void applyHalfToEach(const HeldPc &pc, const Vectors &x, const Results &y) {
  callPetsc([&] {
    for (PetscInt i = 0; i < countOf(x); ++i) check(PCApplySymmetricRight(pc, vecOver(x, i), vecOver(y, i)));
  });
}

void applyToAll(const HeldPc &pc, const Vectors &x, const Results &y) {
  callPetsc([&] { check(PCMatApply(pc, matOver(x), matOver(y))); });
}

// The KSP is new each time, so that a solve that was interrupted leaves nothing behind.
std::pair<PetscInt, std::string> solve(const HeldPc &pc, const Vectors &b, const Results &x, double rtol,
                                       PetscInt mostIterations, bool hasGuess) {
  PetscInt iterations = 0;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  callPetsc([&] {
    Owned<KSP> ksp;
    check(KSPCreate(PETSC_COMM_SELF, ksp.out()));
    check(KSPSetPC(ksp, pc));
    check(KSPSetType(ksp, KSPBATCHCG));
    check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
    check(KSPSetTolerances(ksp, rtol, 0, PETSC_MAX_REAL, mostIterations));
    check(KSPSetInitialGuessNonzero(ksp, hasGuess ? PETSC_TRUE : PETSC_FALSE));
    check(KSPMatSolve(ksp, matOver(b), matOver(x)));
    check(KSPGetIterationNumber(ksp, &iterations));
    check(KSPGetConvergedReason(ksp, &reason));
  });
  return {iterations, KSPConvergedReasons[reason]};
}

void estimateVarianceIntoVec(const HeldPc &pc, PetscInt samples, std::uintptr_t vec) {
  callPetsc([&] { check(PCFIOInvEstimateVariance(pc, samples, reinterpret_cast<Vec>(vec))); });
}

void setCoordinates(const HeldPc &pc, const nb::ndarray<double, nb::ndim<2>, nb::c_contig, nb::device::cpu> &points) {
  callPetsc(
      [&] { check(PCSetCoordinates(pc, static_cast<PetscInt>(points.shape(1)), countOf(points), points.data())); });
}

} // namespace

void bindPc(nb::module_ &module) {
  using namespace nb::literals;
  PcClass type(module, "PC");
  bindSettings(type);
  type.def("__init__", sharePc)
      .def_static("_create", createPc)
      .def("statistics", statisticsOf, "What the last setup cost and made. Sets the PC up if need be.")
      .def(
          "method_in_use", [](const HeldPc &pc) { return methodNames.at(ask(PCFIOInvGetMethodInUse, pc)); },
          "How G was built: 'factor' or 'symbol'. Sets the PC up if need be.")
      .def(
          "estimate_error", [](const HeldPc &pc) { return ask(PCFIOInvEstimateError, pc); },
          "An estimate of ||I - G S|| in the 2-norm.")
      .def(
          "logdet", [](const HeldPc &pc) { return ask(PCFIOInvGetLogDeterminant, pc); },
          "The natural logarithm of the determinant of S, from the factors.")
      .def(
          "failure_message", [](const HeldPc &pc) { return askText(PCFIOInvGetFailureMessage, pc); },
          "Why the last setup failed, or None.")
      .def("_set_coordinates", setCoordinates)
      .def("_apply", applyToAll, "x"_a, "y"_a.noconvert())
      .def("_apply_half", applyHalfToEach, "x"_a, "y"_a.noconvert())
      .def("_solve", solve, "b"_a, "x"_a.noconvert(), "rtol"_a, "maxiter"_a, "has_guess"_a)
      .def("_variance_into_vec", estimateVarianceIntoVec);
}

} // namespace fioinv::python
