#include "petsc/mat/kernel_matrix.hpp"

#include "butterfly/column_norms.hpp"
#include "core/fourier.hpp"
#include "core/memory.hpp"
#include "core/product_count.hpp"
#include "petsc/arguments.hpp"
#include "petsc/option_names.hpp"
#include "petsc/package.hpp"
#include "petsc/two_norm.hpp"

#include <cmath>
#include <iomanip>

namespace fioinv {
namespace {

constexpr Index scalarsPerValue = scalarsPerEntry(Packing::pairs);

void requireValid(const Communicator &comm, const FioSettings &settings) {
  validTolerance(comm, "-mat_fio_tol", settings.tolerance);
  validBudget(comm, "-mat_fio_memory_budget", settings.budgetMegabytes);
  requireChoice(comm, "-mat_fio_type", "MatFIOType", settings.type, sizeOf(butterflyTypeNames()));
  requireChoice(comm, "-mat_fio_domain", "MatFIODomain", settings.domain, sizeOf(fioDomainNames));
  requireChoice(comm, "-mat_fio_estimate_type", "MatFIOEstimateType", settings.estimateType, sizeOf(fioEstimateNames));
}

void warnOfAccuracy(const MpiCommunicator &comm, const BuiltButterfly &built, double wanted) {
  if (built.isTakenForZero)
    check(PetscFPrintf(comm.mpi(), PETSC_STDERR,
                       "MatFIO warning: K is taken to be zero, because its amplitude vanishes on all sampled rows and "
                       "columns. If it has a few entries elsewhere, give it as a sparse Mat\n"));
  if (built.noise.roughness > wanted)
    check(
        PetscFPrintf(comm.mpi(), PETSC_STDERR,
                     "MatFIO warning: the phase comes in single precision and is rough from entry to entry, by %.2g "
                     "radians. That is too much to drop as noise, so the product keeps it, and may be large and slow. "
                     "If it is rounding, compute the phase in double precision\n",
                     built.noise.roughness));
  if (built.tolerance <= wanted) return;
  if (built.stopsAtNoise) {
    check(
        PetscFPrintf(comm.mpi(), PETSC_STDERR,
                     "MatFIO warning: the phase or the amplitude has noise of %.2g, as from rounding to single "
                     "precision. The product stops at that noise, and is accurate to %.2g, where -mat_fio_tol is %.2g. "
                     "Compute them in double precision, or give a tolerance above %.2g\n",
                     built.noise.level, built.tolerance, wanted, built.tolerance));
    return;
  }
  check(PetscFPrintf(comm.mpi(), PETSC_STDERR,
                     "MatFIO warning: the butterfly is off by about %.2g, where -mat_fio_tol is %.2g, because of the "
                     "rounding of the phase. Take the whole cycles out of its largest terms, or give a tolerance above "
                     "%.2g\n",
                     *built.checkedError, wanted, built.tolerance));
}

} // namespace

KernelMatrix::KernelMatrix(const MpiCommunicator &comm, Kernel kernel, Sampling sampling, Index localRows,
                           Index globalRows)
    : FioMatrix(comm.mpi(), scalarsPerValue * localRows,
                scalarsPerValue * Layout::even(comm, sampling.cols()).localSize()),
      definition_(std::make_shared<Definition>(Definition{std::move(kernel), std::move(sampling), globalRows})) {}

bool KernelMatrix::configure(const FioSettings &settings) {
  requireValid(comm(), settings);
  const bool newDomain = settings.domain != settings_.domain;
  const bool newButterfly = settings.tolerance != settings_.tolerance || settings.type != settings_.type;
  auto fourier = fourier_;
  if (newDomain)
    fourier = settings.domain == MAT_FIO_SPACE ? makeUnitaryFourier(comm(), sampling().frequencies) : nullptr;
  comm().checkpoint();
  fourier_ = std::move(fourier);
  if (newButterfly) butterfly_ = std::make_shared<LazyButterfly>();
  settings_ = settings;
  return newDomain || newButterfly;
}

const BuiltButterfly &KernelMatrix::built() const {
  if (!butterfly_->built) {
    const LoggedEvent event(Event::matBuild);
    BuiltButterfly built = buildButterfly(comm(), kernel(), sampling(), butterflyTypeNames()[settings_.type],
                                          settings_.tolerance, megabyte * settings_.budgetMegabytes);
    comm().checkpoint(); // all ranks keep it, or none
    butterfly_->built = std::move(built);
    if (settings_.warns) warnOfAccuracy(comm(), *butterfly_->built, settings_.tolerance);
  }
  return *butterfly_->built;
}

double KernelMatrix::estimateError() const {
  const Butterfly &butterfly = *built().butterfly;
  const LoggedEvent event(Event::matEstimate);
  constexpr std::array types{EstimateType::automatic, EstimateType::exact, EstimateType::sampled};
  butterfly_->estimate =
      estimateButterflyError(comm(), kernel(), sampling(), butterfly, types.at(settings_.estimateType),
                             [&](const auto &...arguments) { return estimateTwoNorm(comm(), arguments...); });
  return butterfly_->estimate->relativeError;
}

void KernelMatrix::multiplyUnscaled(Op op, const ConstScalarsRef &x, ScalarsRef y, Precision precision) const {
  const Butterfly &butterfly = *built().butterfly;
  const LoggedEvent event(Event::matApply);
  butterflyProductCount += x.cols();
  const InputRows in(x, Packing::pairs);
  OutputRows out(y, Packing::pairs);
  if (!fourier_) {
    if (op == Op::plain)
      butterfly.apply(in.rows(), out.rows(), precision);
    else
      butterfly.applyAdjoint(in.rows(), out.rows(), precision);
    return;
  }
  Matrix spectrum(localCols() / scalarsPerValue, x.cols());
  if (op == Op::plain) {
    fourier_->apply(in.rows(), spectrum, precision);
    butterfly.apply(spectrum, out.rows(), precision);
  } else {
    butterfly.applyAdjoint(in.rows(), spectrum, precision);
    fourier_->applyAdjoint(spectrum, out.rows(), precision);
  }
  out.rows() *= 1 / std::sqrt(static_cast<double>(sampling().cols())); // F has 1/N, and the unitary transform its root
}

ScalarColumn KernelMatrix::unscaledDiagonal() const {
  if (fourier_) return FioMatrix::unscaledDiagonal();
  const Layout layout = Layout::even(comm(), sampling().cols());
  ScalarColumn diagonal(layout.localSize());
  for (Index i = 0; i < diagonal.size(); ++i) {
    const Index index = layout.first() + i;
    const Matrix entry =
        kernel().entries(sampling().rowPoints({sampling().space ? index : i}), sampling().columnPoints({index}));
    diagonal[i] = asConstScalars(entry)(0, 0); // with real scalars the block of a pair has re on its diagonal
  }
  return repeatForPairs(diagonal);
}

std::optional<RealVector> KernelMatrix::unscaledColumnSums(const RealVector &weights) const {
  if (fourier_) return std::nullopt;
  const LoggedEvent event(Event::matColumnNorms);
  return sumSquaredAmplitudes(comm(), kernel(), sampling(), weights, settings_.tolerance);
}

Forward KernelMatrix::unscaledForward() const {
  return forwardOfKernel(comm(), kernel(), sampling(), built(), localRows() / scalarsPerValue, fourier_ != nullptr);
}

std::vector<std::string> KernelMatrix::describe() const {
  const Sampling &points = sampling();
  const std::string rows = points.space
                               ? describeGrid(*points.space) + " grid points"
                               : concatenate(globalRows(), isIndexed(points) ? " measurements" : " scattered points");
  const std::string budget =
      settings_.budgetMegabytes > 0 ? concatenate(settings_.budgetMegabytes, " MB") : "what the machines have";
  std::vector<std::string> lines{
      concatenate("Fourier integral operator in ", points.frequencies.dim, "D, from ", describeGrid(points.frequencies),
                  isIndexed(points) ? " unknowns to " : " frequencies to ", rows,
                  kernel().hasAmplitude() ? "" : ", amplitude 1"),
      concatenate("tolerance ", settings_.tolerance, ", type ", butterflyTypeNames()[settings_.type], ", domain ",
                  fioDomainNames[settings_.domain]),
      concatenate("memory budget: ", budget, "; error estimate: ", fioEstimateNames[settings_.estimateType])};

  // A view is often what a user asks for after a failure, so it reports one instead of failing too.
  if (const auto failure = attempt(comm().mpi(), [&] { built(); })) {
    lines.push_back("the butterfly cannot be built: " + failure->message);
    return lines;
  }
  const BuiltButterfly &result = built();
  lines.push_back(concatenate("butterfly: ", result.type, " (", withOptionNames(result.reason), ")"));
  lines.push_back(concatenate("memory: ", describeBytes(result.butterfly->bytes()), " on ", comm().size(),
                              comm().size() == 1 ? " MPI rank" : " MPI ranks"));
  if (result.checkedError)
    lines.push_back(concatenate(std::setprecision(3), "error found by the check at setup: ", *result.checkedError));
  else if (result.type != "direct")
    lines.emplace_back("no check at setup: the window's bound on the error meets the tolerance");
  if (const auto &estimate = butterfly_->estimate)
    lines.push_back(concatenate(std::setprecision(3), "estimated 2-norm error: ", estimate->relativeError, " (",
                                estimate->method, ")"));
  for (const std::string &line : result.butterfly->describe()) lines.push_back("  " + line);
  return lines;
}

} // namespace fioinv
