// The error bars of a PC, and the tighter operators that they refer to.
#include "arrays.hpp"
#include "module.hpp"

#include <nanobind/stl/pair.h>

namespace fioinv::python {
namespace {

using Pair = std::pair<double, double>;

bool restsOnFactors(const Held<PC> &pc) { return ask(PCFIOInvGetPosteriorMethod, pc) == PC_FIOINV_METHOD_FACTOR; }

Pair preparePosterior(const Held<PC> &pc, double tolerance, const Held<Mat> *accurate) {
  Pair errors;
  callPetsc([&] {
    check(PCFIOInvSetPosteriorTolerance(pc, tolerance));
    check(PCFIOInvSetAccurateOperator(pc, accurate != nullptr ? static_cast<Mat>(*accurate) : nullptr));
    check(PCFIOInvGetPosteriorErrors(pc, &errors.first, &errors.second));
  });
  return errors;
}

void posteriorVariance(const Held<PC> &pc, const Held<Mat> *observed, PetscInt samples, PetscInt64 seed,
                       const Results &out) {
  callPetsc([&] {
    check(PCFIOInvPosteriorVariance(pc, observed != nullptr ? static_cast<Mat>(*observed) : nullptr, samples, seed,
                                    vecOver(out, 0), vecOver(out, 1)));
  });
}

double posteriorSample(const Held<PC> &pc, PetscInt64 seed, const Results &out) {
  double error = 0;
  callPetsc([&] { check(PCFIOInvPosteriorSample(pc, seed, matOver(out), &error)); });
  return error;
}

Pair posteriorLogDeterminant(const Held<PC> &pc, PetscInt samples, PetscInt64 seed) {
  Pair result;
  callPetsc([&] { check(PCFIOInvPosteriorLogDeterminant(pc, samples, seed, &result.first, &result.second)); });
  return result;
}

Held<Mat> copyWithTolerance(const Held<Mat> &mat, double tolerance) {
  return createHeld<Mat>([&](Owned<Mat> &copy) {
    check(MatDuplicate(mat, MAT_COPY_VALUES, copy.out()));
    check(MatFIOSetType(copy, MAT_FIO_AUTO));
    check(MatFIOSetTolerance(copy, tolerance));
  });
}

} // namespace

void bindPosterior(nb::module_ &module) {
  using namespace nb::literals;
  module.def("posterior_rests_on_factors", restsOnFactors)
      .def("prepare_posterior", preparePosterior, "pc"_a, "tol"_a, "accurate"_a.none())
      .def("posterior_variance", posteriorVariance, "pc"_a, "observed"_a.none(), "samples"_a, "seed"_a,
           "out"_a.noconvert())
      .def("posterior_sample", posteriorSample, "pc"_a, "seed"_a, "out"_a.noconvert())
      .def("posterior_logdet", posteriorLogDeterminant)
      .def("posterior_products", [](const Held<PC> &pc) { return ask(PCFIOInvGetPosteriorProducts, pc); })
      .def("tolerance_of", [](const Held<Mat> &mat) { return ask(MatFIOGetTolerance, mat); })
      .def("copy_with_tolerance", copyWithTolerance);
}

} // namespace fioinv::python
