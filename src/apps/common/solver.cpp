#include "common/solver.hpp"

namespace apps {
namespace {

void copyToColumn(Vec vector, Mat block, PetscInt index) {
  Vec column = nullptr;
  check(MatDenseGetColumnVecWrite(block, index, &column));
  check(VecCopy(vector, column));
  check(MatDenseRestoreColumnVecWrite(block, index, &column));
}

} // namespace

OwnedMat normalMatrix(Mat matrix, Vec weights, double lambda) {
  OwnedMat normal;
  check(MatCreateFIONormal(matrix, weights, lambda, normal.out()));
  return normal;
}

Solver::Solver(Mat system, bool isNormal, Vec prior, KSPType method, PCType preconditioner)
    : system_(OwnedMat::share(system)), isNormal_(isNormal), prior_(prior) {
  check(KSPCreate(PETSC_COMM_WORLD, ksp_.out()));
  check(KSPSetOperators(ksp_, system, system));
  check(KSPSetType(ksp_, method));
  check(PCSetType(pc(), preconditioner));
  check(KSPSetTolerances(ksp_, 1e-8, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  check(KSPSetResidualHistory(ksp_, nullptr, PETSC_DECIDE, PETSC_TRUE));
  if (method == std::string(KSPCG) || method == std::string(KSPBATCHCG))
    check(KSPSetNormType(ksp_, KSP_NORM_UNPRECONDITIONED));
}

Solver Solver::forward(Mat matrix, KSPType method, PCType preconditioner) {
  return {matrix, false, nullptr, method, preconditioner};
}

Solver Solver::normal(Mat matrix, double lambda, KSPType method, PCType preconditioner) {
  return regularized(normalMatrix(matrix, nullptr, lambda), nullptr, method, preconditioner);
}

Solver Solver::regularized(Mat normal, Vec prior, KSPType method, PCType preconditioner) {
  return {normal, true, prior, method, preconditioner};
}

PC Solver::pc() const {
  PC preconditioner = nullptr;
  check(KSPGetPC(ksp_, &preconditioner));
  return preconditioner;
}

void Solver::count() {
  const std::string type = method();
  if (type == KSPFIOCOMPARE) return; // the user has asked for a comparison of their own
  PCType row = nullptr;
  check(PCGetType(pc(), &row));
  check(KSPSetType(ksp_, KSPFIOCOMPARE));
  check(KSPFIOCompareSetPCs(ksp_, 1, &row));
  check(KSPFIOCompareSetKSPType(ksp_, type.c_str()));
  check(KSPFIOCompareSetPrint(ksp_, PETSC_FALSE));
  check(KSPSetErrorIfNotConverged(ksp_, PETSC_FALSE)); // the row knows the cause, and PETSc's error does not
  countedRow_ = row;
}

std::string Solver::method() const {
  KSPFIOCompareResult row{};
  check(isCounted() ? KSPFIOCompareGetResult(ksp_, countedRow_.c_str(), &row) : KSPGetType(ksp_, &row.method));
  return row.method != nullptr ? row.method : "-";
}

std::vector<std::string> Solver::failuresOfRows() const {
  KSPType type = nullptr;
  check(KSPGetType(ksp_, &type));
  PetscInt count = 0;
  const char *const *names = nullptr;
  if (type == std::string(KSPFIOCOMPARE)) check(KSPFIOCompareGetPCs(ksp_, &count, &names));
  std::vector<std::string> failures;
  for (PetscInt i = 0; i < count; ++i) // before the first solve there are no results
    if (KSPFIOCompareResult row{}; KSPFIOCompareGetResult(ksp_, names[i], &row) == 0 && row.failure != nullptr)
      failures.emplace_back(row.failure);
  return failures;
}

double Solver::setUp() const {
  return secondsOf([&] { check(KSPSetUp(ksp_)); });
}

void Solver::formRightHandSide(Vec b, Vec rhs) const {
  check(isNormal_ ? MatFIONormalFormRHS(system_, b, prior_, rhs) : VecCopy(b, rhs));
}

Solve Solver::timed(const std::function<void()> &formRightHandSides, const std::function<void()> &solve) const {
  Solve result;
  const double formingSeconds = secondsOf(formRightHandSides);
  result.seconds = formingSeconds + secondsOf(solve);
  check(KSPGetIterationNumber(ksp_, &result.iterations));
  check(KSPGetConvergedReason(ksp_, &result.reason));
  if (!isCounted()) return result;
  KSPFIOCompareResult row{};
  check(KSPFIOCompareGetResult(ksp_, countedRow_.c_str(), &row));
  result.seconds = formingSeconds + row.seconds - row.setupSeconds;
  result.products = row.products;
  result.setupSeconds = row.setupSeconds;
  result.failure = row.failure != nullptr ? row.failure : "";
  return result;
}

Solve Solver::solve(Vec b, Vec x) const {
  const OwnedVec rhs = outputVector(system_);
  Solve result = timed([&] { formRightHandSide(b, rhs); }, [&] { check(KSPSolve(ksp_, rhs, x)); });
  // PETSc calls x = 0 converged when the squares in its first norm underflow.
  PetscReal residual = 0;
  check(KSPGetResidualNorm(ksp_, &residual));
  if (result.converged() && residual == 0 && normOf(x, NORM_INFINITY) == 0 && normOf(rhs, NORM_INFINITY) > 0)
    result.reason = KSP_DIVERGED_NANORINF;
  return result;
}

Solve Solver::solve(const std::vector<Vec> &b, const std::vector<Vec> &x) const {
  return b.size() == 1 ? solve(b[0], x[0]) : solveAsBlock(b, x);
}

Solve Solver::solveAsBlock(const std::vector<Vec> &b, const std::vector<Vec> &x) const {
  const auto count = static_cast<PetscInt>(b.size());
  const OwnedVec rhs = outputVector(system_);
  const OwnedMat rightHandSides = blockLike(rhs, count);
  const OwnedMat solutions = blockLike(x[0], count);
  const auto formAll = [&] {
    for (PetscInt i = 0; i < count; ++i) {
      formRightHandSide(b[i], rhs);
      copyToColumn(rhs, rightHandSides, i);
    }
  };
  Solve result = timed(formAll, [&] { check(KSPMatSolve(ksp_, rightHandSides, solutions)); });
  for (PetscInt i = 0; i < count; ++i) check(MatGetColumnVector(solutions, x[i], i));
  return result;
}

std::vector<double> Solver::residuals() const {
  const PetscReal *norms = nullptr;
  PetscInt count = 0;
  check(KSPGetResidualHistory(ksp_, &norms, &count));
  return {norms, norms + count};
}

} // namespace apps
