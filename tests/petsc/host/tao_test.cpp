// TAO's Newton methods, with and without bounds. TAO needs real scalars.
#include "petsc/pc_support.hpp"
#include "petsc/vectors.hpp"

#include <petsctao.h>

#if !defined(PETSC_USE_COMPLEX)
namespace fioinv::testing {
namespace {

struct Minimum {
  Owned<Vec> x;
  PetscInt steps = 0, innerIterations = 0, peelings = 0;
  std::string errors, view;
};

// x^T Q x / 2 - c^T x + quartic sum x^4 / 4. The Hessian is Q itself unless there is a quartic term.
struct Polynomial {
  Mat Q;
  Vec c;
  double quartic = 0;
};

PetscErrorCode evaluatePolynomial(Tao /*tao*/, Vec x, PetscReal *value, Vec gradient, void *context) {
  const Polynomial &f = *static_cast<Polynomial *>(context);
  PetscCall(MatMult(f.Q, x, gradient));
  const Eigen::ArrayXd at = ScalarReader(x).scalars();
  const Eigen::ArrayXd c = ScalarReader(f.c).scalars();
  const ScalarWriter writer(gradient);
  *value = (at * (writer.scalars().array() / 2 - c) + f.quartic * at.pow(4) / 4).sum();
  writer.scalars().array() += f.quartic * at.cube() - c;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, value, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  return PETSC_SUCCESS;
}

PetscErrorCode formPolynomialHessian(Tao /*tao*/, Vec x, Mat H, Mat /*pmat*/, void *context) {
  const Polynomial &f = *static_cast<Polynomial *>(context);
  if (f.quartic == 0) return PETSC_SUCCESS;
  const Owned<Vec> diagonal = randomInput(H);
  ScalarWriter(diagonal.get()).scalars() = 3 * f.quartic * ScalarReader(x).scalars().array().square();
  PetscCall(MatCopy(f.Q, H, SAME_NONZERO_PATTERN));
  return MatDiagonalSet(H, diagonal, ADD_VALUES);
}

std::string innerPrefixOf(const std::string &method) {
  if (method == "tron" || method == "gpcg") return "-";
  return method[0] == 'b' ? "-tao_bnk_" : "-tao_" + method + "_";
}

void runTao(Tao tao, KSP (*innerSolverOf)(Tao), Minimum &minimum) {
  minimum.errors = outputOf(PETSC_STDERR, [&] { check(TaoSolve(tao)); });
  TaoConvergedReason reason = TAO_CONTINUE_ITERATING;
  check(TaoGetConvergedReason(tao, &reason));
  EXPECT_GT(reason, 0);
  check(TaoGetIterationNumber(tao, &minimum.steps));
  KSP ksp = innerSolverOf(tao);
  PC pc = nullptr;
  check(KSPGetPC(ksp, &pc));
  check(KSPGetTotalIterations(ksp, &minimum.innerIterations));
  minimum.view = printedBy([&](PetscViewer viewer) { return PCView(pc, viewer); });
  if (const std::size_t at = minimum.view.find("peelings so far: "); at != std::string::npos)
    minimum.peelings = std::stoi(minimum.view.substr(at + 17));
}

KSP kspOfTao(Tao tao) {
  KSP ksp = nullptr;
  check(TaoGetKSP(tao, &ksp));
  return ksp;
}

// With x >= 0, for the methods that take bounds.
Minimum minimize(Polynomial f, Mat hessian, const std::string &method, const std::string &pc, const std::string &grid,
                 double start) {
  check(FIOInvInitializePackage());
  const std::string prefix = innerPrefixOf(method);
  const ScopedOptions options(
      concatenate("-tao_gatol 1e-7 -tao_grtol 0 -tao_max_it 200 -tao_type ", method, " ", prefix, "pc_type ", pc,
                  grid.empty() || pc != "fioinv" ? "" : " " + prefix + "pc_fioinv_grid " + grid));
  Minimum minimum{randomInput(hessian), 0, 0, 0, "", ""};
  const Owned<Vec> lower = randomInput(hessian);
  const Owned<Vec> upper = randomInput(hessian);
  check(VecSet(minimum.x, start));
  check(VecSet(lower, 0));
  check(VecSet(upper, PETSC_INFINITY));
  Owned<Tao> tao;
  check(TaoCreate(PETSC_COMM_WORLD, tao.out()));
  check(TaoSetSolution(tao, minimum.x));
  if (method[0] != 'n') check(TaoSetVariableBounds(tao, lower, upper));
  check(TaoSetObjectiveAndGradient(tao, nullptr, evaluatePolynomial, &f));
  check(TaoSetHessian(tao, hessian, hessian, formPolynomialHessian, &f));
  check(TaoSetFromOptions(tao));
  runTao(tao, kspOfTao, minimum);
  return minimum;
}

// The Karush-Kuhn-Tucker conditions: at each unknown, x and the gradient are not negative, and one of them vanishes.
void expectBoundedMinimum(Mat Q, Vec c, Vec x) {
  const Owned<Vec> smaller = times(Q, x);
  PetscReal violation = 0;
  PetscReal least = 1;
  check(VecAXPY(smaller, -1, c));
  check(VecPointwiseMin(smaller, smaller, x));
  check(VecNorm(smaller, NORM_INFINITY, &violation));
  check(VecMin(x, nullptr, &least));
  EXPECT_LT(violation, 1e-6);
  EXPECT_EQ(least, 0);
}

TEST(TaoBounds, NewtonMethodsUseTheGridsFreePointsAndFewSetups) {
  const Owned<Mat> assembled = matOfEntries(MATAIJ, 256, 256, smoother(16, 16));
  check(MatShift(assembled, -2.8)); // its lowest eigenvalue is 2.99
  const Owned<Mat> shell = shellAround(assembled, {MATOP_MULT});
  const Owned<Vec> c = randomInput(shell);
  check(VecShift(c, 0.05));
  for (const std::string method : {"bnls", "bntr", "bntl", "tron"})
    for (Mat hessian : {shell.get(), assembled.get()})
      for (const double start : {0, 1}) {
        SCOPED_TRACE(concatenate(method, hessian == shell ? " on a shell from " : " on entries from ", start));
        const Minimum found = minimize({assembled, c}, hessian, method, "fioinv", "16,16", start);
        expectBoundedMinimum(assembled, c, found.x);
        EXPECT_EQ(found.errors, "");
        EXPECT_LE(found.innerIterations, 3 * found.steps);
        if (method == "tron" && hessian == assembled) continue; // nothing tells which unknowns are free
        EXPECT_LE(found.peelings, hessian == shell ? 1 : 2);
        EXPECT_TRUE(contains(found.view, "unknowns: 16 x 16"));
      }
}

TEST(TaoBounds, TheSymbolServesNewtonMethodsWithAndWithoutBounds) {
  const ScopedOptions options("-pc_fioinv_method symbol -tao_bnk_pc_fioinv_solves 1 -tao_nls_pc_fioinv_solves 1");
  const Owned<Mat> assembled = matOfEntries(MATAIJ, 576, 576, smoother(24, 24));
  check(MatShift(assembled, -1.8)); // the most that keeps it diagonally dominant
  const Owned<Mat> shell = shellAround(assembled, {MATOP_MULT});
  const Owned<Vec> c = randomInput(shell);
  check(VecShift(c, 0.05));
  for (const std::string method : {"bnls", "tron", "nls"})
    for (Mat hessian : {shell.get(), assembled.get()}) {
      SCOPED_TRACE(concatenate(method, hessian == shell ? " on a shell" : " on entries"));
      const Minimum found = minimize({assembled, c}, hessian, method, "fioinv", "24,24", 1);
      if (method == "nls")
        EXPECT_LT(relativeError(times(assembled, found.x), c), 1e-6);
      else
        expectBoundedMinimum(assembled, c, found.x);
      EXPECT_EQ(found.errors, "");
      EXPECT_TRUE(contains(found.view, "method in use: symbol"));
    }
}

TEST(TaoBounds, PlainCgMayReplaceTheTrustRegionMethod) {
  const ScopedOptions options("-ksp_type cg -tao_bnk_ksp_type cg");
  const Owned<Mat> assembled = matOfEntries(MATAIJ, 256, 256, smoother(16, 16));
  const Owned<Mat> shell = shellAround(assembled, {MATOP_MULT});
  const Owned<Vec> c = randomInput(shell);
  for (const std::string method : {"bnls", "tron"})
    for (Mat hessian : {shell.get(), assembled.get()})
      expectBoundedMinimum(assembled, c, minimize({assembled, c}, hessian, method, "fioinv", "16,16", 0).x);
}

TEST(TaoBounds, ANormalMatrixOnPairsTakesAnyNumberOfFreeUnknowns) {
  const Formulas formulas = withAmplitude(wave({64}, {64}), 10);
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> S = normalMat(K, nullptr, 1);
  check(MatScale(S, 1.0 / 64));
  const Owned<Vec> c = randomInput(S);
  const Minimum plain = minimize({S, c}, S, "bnls", "none", "", 1);
  for (const std::string method : {"bnls", "bntr", "tron"}) {
    const Minimum found = minimize({S, c}, S, method, "fioinv", "", 0);
    EXPECT_LT(relativeError(found.x, plain.x), 1e-5) << method;
    EXPECT_LT(found.innerIterations, plain.innerIterations / 2) << method;
    EXPECT_EQ(found.peelings, 1) << method;
  }
}

TEST(TaoNewton, AnIndefiniteHessianIsShifted) {
  const auto entry = [](PetscInt i, PetscInt j) { return i == j ? 19 : (std::abs(i - j) == 1 ? -10 : 0); };
  const Owned<Mat> Q = matOfEntries(MATAIJ, 128, 128, entry);
  const Owned<Mat> H = matOfEntries(MATAIJ, 128, 128, entry);
  const Owned<Vec> c = randomInput(Q);
  check(VecSet(c, 0.1));
  const Minimum plain = minimize({Q, c, 1}, H, "ntr", "none", "", 0.1);
  for (const std::string method : {"nls", "ntr", "ntl", "bnls", "bntr", "tron"}) {
    const Minimum found = minimize({Q, c, 1}, H, method, "fioinv", "", 0.1);
    EXPECT_LT(relativeError(found.x, plain.x), 1e-6) << method;
    EXPECT_EQ(found.errors, "") << method;
  }
}

// The residual B (exp(x) - exp(t)).
struct ExponentialFit {
  Mat B;
  Vec t;
};

PetscErrorCode evaluateFitResidual(Tao /*tao*/, Vec x, Vec residual, void *context) {
  const ExponentialFit &fit = *static_cast<ExponentialFit *>(context);
  const Owned<Vec> difference = randomInput(fit.B);
  ScalarWriter(difference.get()).scalars() =
      ScalarReader(x).scalars().array().exp() - ScalarReader(fit.t).scalars().array().exp();
  return MatMult(fit.B, difference, residual);
}

PetscErrorCode formFitJacobian(Tao /*tao*/, Vec x, Mat J, Mat /*pmat*/, void *context) {
  const Owned<Vec> slopes = randomInput(J);
  ScalarWriter(slopes.get()).scalars() = ScalarReader(x).scalars().array().exp();
  PetscCall(MatCopy(static_cast<ExponentialFit *>(context)->B, J, SAME_NONZERO_PATTERN));
  return MatDiagonalScale(J, nullptr, slopes);
}

TEST(TaoNewton, GaussNewtonGetsAFreshPreconditionerAtEachStep) {
  check(FIOInvInitializePackage());
  const ScopedOptions options("-tao_type brgn -tao_brgn_regularizer_weight 1e-10 -tao_gatol 1e-9 -tao_grtol 0 "
                              "-tao_brgn_subsolver_tao_gatol 1e-9 -tao_brgn_subsolver_tao_bnk_pc_type fioinv "
                              "-tao_brgn_subsolver_tao_bnk_pc_fioinv_grid 12,12");
  const auto entry = [](PetscInt i, PetscInt j) {
    const PetscInt across = i % 12 - j % 12;
    const PetscInt down = i / 12 - j / 12;
    return std::exp(-static_cast<double>(across * across + down * down) / 1.5);
  };
  const Owned<Mat> B = matOfEntries(MATAIJ, 144, 144, entry);
  const Owned<Mat> J = matOfEntries(MATAIJ, 144, 144, entry);
  const Owned<Vec> t = randomInput(B);
  const Owned<Vec> residual = randomOutput(B);
  check(VecScale(t, 3));
  ExponentialFit fit{B, t};
  Minimum found{randomInput(B), 0, 0, 0, "", ""};
  check(VecSet(found.x, 0));
  Owned<Tao> tao;
  check(TaoCreate(PETSC_COMM_WORLD, tao.out()));
  check(TaoSetSolution(tao, found.x));
  check(TaoSetResidualRoutine(tao, residual, evaluateFitResidual, &fit));
  check(TaoSetJacobianResidualRoutine(tao, J, J, formFitJacobian, &fit));
  check(TaoSetFromOptions(tao));
  runTao(
      tao,
      [](Tao outer) {
        Tao inner = nullptr;
        check(TaoBRGNGetSubsolver(outer, &inner));
        return kspOfTao(inner);
      },
      found);
  EXPECT_LT(relativeError(found.x, t), 1e-4);
  EXPECT_LE(found.innerIterations, 3 * found.steps);
  EXPECT_GT(found.peelings, 2);
}

} // namespace
} // namespace fioinv::testing
#endif
