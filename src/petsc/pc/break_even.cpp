#include "petsc/pc/break_even.hpp"

#include "inversion/convergence.hpp"
#include "petsc/any_mat.hpp"
#include "petsc/probes.hpp"
#include "petsc/tuning.hpp"

namespace fioinv {

// CG without the update of x, since only the residuals are needed. A KSP would add a solve to -log_view.
PlainSolve tryPlainSolve(const MpiCommunicator &comm, Mat amat, bool amatIsForward, const SolveRecord &solve,
                         double setupSeconds) {
  constexpr std::uint64_t key = 0xb4ea;
  const AnyMat mat(comm, amat);
  Scalars residual =
      solve.rhs.get() != nullptr ? Scalars(ScalarReader(solve.rhs).scalars()) : mat.times(randomRightVector(amat, key));
  const auto unit = [&](const Scalars &x) -> Scalars { return x / normOfScalars(comm, x); };
  residual = unit(residual);
  if (amatIsForward) residual = unit(mat.adjointTimes(residual));

  Scalars direction = residual;
  double norm = 1;
  ConvergenceHistory history;
  history.add(norm);
  const double start = MPI_Wtime();
  double seconds = 0;
  while (norm > solve.relativeTolerance && (history.steps() <= tuning::fewestPlainTrialSteps ||
                                            seconds < solve.seconds + tuning::plainTrialShare * setupSeconds)) {
    const Scalars image = amatIsForward ? mat.adjointTimes(mat.times(direction)) : mat.times(direction);
    residual -= norm * norm / comm.sumOf(PetscRealPart(direction.col(0).dot(image.col(0)))) * image;
    const double before = std::exchange(norm, normOfScalars(comm, residual));
    direction = residual + std::pow(norm / before, 2) * direction;
    history.add(norm);
    seconds = comm.maxOf(MPI_Wtime() - start);
  }
  const auto run = static_cast<double>(std::max<Index>(1, history.steps() - 1));
  const double steps =
      run + (norm > solve.relativeTolerance ? std::ceil(history.stepsToCome(solve.relativeTolerance)) : 0);
  return {seconds * steps / run, static_cast<PetscInt>(steps), static_cast<PetscInt>(run)};
}

} // namespace fioinv
