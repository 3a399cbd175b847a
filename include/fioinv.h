/*
  fioinv: Fourier integral operators as PETSc matrices, and a preconditioner that inverts them.

  Functions marked Collective end on every rank of the communicator with the same error when one rank fails.
*/
#ifndef FIOINV_H
#define FIOINV_H

#include <petscksp.h>

#if defined(__GNUC__)
#define FIOINV_VISIBLE __attribute__((visibility("default")))
#else
#define FIOINV_VISIBLE
#endif
#if defined(__cplusplus)
#define FIOINV_EXTERN extern "C" FIOINV_VISIBLE
/* A C caller can pass any int as an enumeration. C++ may read, and so refuse, a wrong one only if the base is fixed. */
#define FIOINV_ENUM_BASE : unsigned
#else
#define FIOINV_EXTERN extern FIOINV_VISIBLE
#define FIOINV_ENUM_BASE
#endif

/* NOLINTBEGIN(modernize-use-using, modernize-avoid-c-arrays): this header is also C */

/* ---- The package ---- */

/*
  FIOInvInitializePackage - Registers PCFIOINV, the KSP types and the log events, and reads -fioinv_threads

  Not Collective

  Calling it again does nothing, until PetscFinalize(). The MatCreateFIO functions call it, and so does -dll_append.
  It refuses a PETSc whose scalar or index type differs from the one that fioinv was built for.

  It also replaces KSPLSQR for the whole process, in every KSP that gets that type afterwards. The replacement runs
  PETSc's own LSQR. It tells a PCFIOINV inside another PC that LSQR is calling, and then checks the answer; a solve in
  which no PCFIOINV takes part gives the same result as before.
*/
FIOINV_EXTERN PetscErrorCode FIOInvInitializePackage(void);

/*
  FIOInvSetThreads - Limits the OpenMP threads that fioinv uses on this rank

  Not Collective

  threads - at least 1, or PETSC_DECIDE: one thread when the program runs on several ranks and OMP_NUM_THREADS is not
            set, and otherwise as many as OpenMP offers

  Option: -fioinv_threads <n>
*/
FIOINV_EXTERN PetscErrorCode FIOInvSetThreads(PetscInt threads);

/*
  FIOInvGetThreads - Gives the number of threads that fioinv uses on this rank

  Not Collective
*/
FIOINV_EXTERN PetscErrorCode FIOInvGetThreads(PetscInt *threads);

/*
  FIOInvSetInterrupt - Gives a function that can stop long work, as a handler of Ctrl-C needs to

  Not Collective

  interrupt - returns an error code to stop the work, or 0 to let it go on; NULL for none

  It serves the work that the calling thread starts, and runs on that thread between small tasks, so it must be quick.
  It must not call PETSc. Its code comes out of the call that was stopped, and all objects stay usable.
*/
typedef PetscErrorCode FIOInvInterruptFn(void *ctx);
FIOINV_EXTERN PetscErrorCode FIOInvSetInterrupt(FIOInvInterruptFn *interrupt, void *ctx);

/* ---- The operator ---- */

/*
  MatFIOPhaseFn, MatFIOAmplitudeFn - Evaluate the phase, in cycles and with x . xi included, or the amplitude

  Point i is x[i*dim] ... x[i*dim + dim - 1], and likewise for xi. The value for the pair (i, j) goes to out[i + j*nx].

  They are called from several threads at once, at any x in the unit cube, and must not communicate or create PETSc
  objects. They may use PetscFunctionBeginUser, PetscCheck() and SETERRQ() with PETSC_COMM_SELF: the code and the
  message come out of the call that needed the values.
*/
typedef PetscErrorCode MatFIOPhaseFn(PetscInt dim, PetscInt nx, const PetscReal x[], PetscInt nxi, const PetscReal xi[],
                                     PetscReal out[], void *ctx);
typedef PetscErrorCode MatFIOAmplitudeFn(PetscInt dim, PetscInt nx, const PetscReal x[], PetscInt nxi,
                                         const PetscReal xi[], PetscComplex out[], void *ctx);

/*
  MatFIOIndexedPhaseFn, MatFIOIndexedAmplitudeFn - Evaluate a block of the phase, in cycles, or of the amplitude

  Rows and columns are global indices, and the value for (rows[i], cols[j]) goes to out[i + j*nrows]. Any rank may be
  asked for any row. The rules on threads and errors are those of MatFIOPhaseFn.
*/
typedef PetscErrorCode MatFIOIndexedPhaseFn(PetscInt nrows, const PetscInt rows[], PetscInt ncols,
                                            const PetscInt cols[], PetscReal out[], void *ctx);
typedef PetscErrorCode MatFIOIndexedAmplitudeFn(PetscInt nrows, const PetscInt rows[], PetscInt ncols,
                                                const PetscInt cols[], PetscComplex out[], void *ctx);

/*
  MatFIOType - How the butterfly factorization is built

  MAT_FIO_AUTO     - whichever of the next three can represent the operator and has the fastest product
  MAT_FIO_ID       - by interpolative decompositions, from entries at the grid points alone
  MAT_FIO_SPECTRAL - by resampling with FFTs, for a kernel that is smooth and periodic in x
  MAT_FIO_NUFFT    - as a few nonuniform FFTs, for a phase that is nearly bilinear, as a whole or on tiles
  MAT_FIO_DIRECT   - by direct sums, which evaluate all entries in every product and approximate nothing

  All but the last are built and checked from samples, which can miss a feature confined to a few rows and columns.
*/
typedef enum FIOINV_ENUM_BASE { MAT_FIO_AUTO, MAT_FIO_ID, MAT_FIO_SPECTRAL, MAT_FIO_NUFFT, MAT_FIO_DIRECT } MatFIOType;

/*
  MatFIODomain - What the Mat acts on

  MAT_FIO_FREQUENCY - Fourier coefficients: the Mat is K
  MAT_FIO_SPACE     - values at y = i / nxi: the Mat is K F, with (F f)(xi) = 1/N sum_y exp(-2 pi i y . xi) f(y)
*/
typedef enum FIOINV_ENUM_BASE { MAT_FIO_FREQUENCY, MAT_FIO_SPACE } MatFIODomain;

/*
  MatFIOEstimateType - How MatFIOEstimateError() gets the true K

  MAT_FIO_ESTIMATE_AUTO    - exact for small operators, and sampled otherwise
  MAT_FIO_ESTIMATE_EXACT   - direct sums over all entries
  MAT_FIO_ESTIMATE_SAMPLED - direct sums over a sample of the rows, which can miss an error confined to a few
*/
typedef enum FIOINV_ENUM_BASE {
  MAT_FIO_ESTIMATE_AUTO,
  MAT_FIO_ESTIMATE_EXACT,
  MAT_FIO_ESTIMATE_SAMPLED
} MatFIOEstimateType;

/*
  MatCreateFIO - Creates the MATSHELL K[i][j] = a(x_i, xi_j) exp(2 pi i Phi(x_i, xi_j))

  Collective

  dim       - 1, 2 or 3
  nx        - along axis d, x runs over i / nx[d] for 0 <= i < nx[d]
  nxi       - along axis d, xi runs over the nxi[d] integers from -floor(nxi[d] / 2) upward
  phase     - Phi
  amplitude - a, or NULL for 1
  ctx       - handed to both; must stay valid, and describe the same kernel, as long as K is used

  Vectors are in natural order, first axis fastest, and split over the ranks as PETSC_DECIDE does. With real scalars an
  entry is a (re, im) pair: the block size is 2, and there are twice the rows and columns.

  K factors itself at first need. MatSetFromOptions() reads -mat_fio_tol, -mat_fio_type, -mat_fio_domain,
  -mat_fio_memory_budget and -mat_fio_estimate_type.
*/
FIOINV_EXTERN PetscErrorCode MatCreateFIO(MPI_Comm comm, PetscInt dim, const PetscInt nx[], const PetscInt nxi[],
                                          MatFIOPhaseFn *phase, MatFIOAmplitudeFn *amplitude, void *ctx, Mat *K);

/*
  MatCreateFIOScattered - Creates the same operator with its rows at the caller's own points

  Collective

  m     - the number of points, and so of rows, on this rank; may be 0
  x     - their m * dim coordinates, point by point, in any order; they are copied
  phase - Phi, or NULL for x . xi, which makes K a nonuniform Fourier transform. Without an amplitude, that is built
          at once, since there is nothing to fit or to check
*/
FIOINV_EXTERN PetscErrorCode MatCreateFIOScattered(MPI_Comm comm, PetscInt dim, PetscInt m, const PetscReal x[],
                                                   const PetscInt nxi[], MatFIOPhaseFn *phase,
                                                   MatFIOAmplitudeFn *amplitude, void *ctx, Mat *K);

/*
  MatCreateFIOIndexed - Creates K[i][j] = a(i, j) exp(2 pi i Phi(i, j)) from callbacks that take row and column numbers

  Collective

  m         - the rows on this rank, or PETSC_DECIDE
  M         - the rows on all ranks together, or PETSC_DECIDE; they are measurements, in any order
  dim, n    - the grid of the unknowns, first axis fastest; scattered unknowns may have any shape and order
  phase     - Phi, which should not be wrapped to one cycle
  amplitude - a, or NULL for 1

  The rows need no coordinates: the library finds them from the phase. All else is as for MatCreateFIO(). Sizes count
  complex entries, with real scalars too.

  Tables are only sampled, so a feature confined to a few rows and a few columns can be missed. MAT_FIO_DIRECT and
  MAT_FIO_ESTIMATE_EXACT see it. For callbacks in single precision the product stops at their noise, with a warning.
*/
FIOINV_EXTERN PetscErrorCode MatCreateFIOIndexed(MPI_Comm comm, PetscInt m, PetscInt M, PetscInt dim,
                                                 const PetscInt n[], MatFIOIndexedPhaseFn *phase,
                                                 MatFIOIndexedAmplitudeFn *amplitude, void *ctx, Mat *K);

/*
  MatCreateFIOChannels - Creates A = [K diag(maps[0]); K diag(maps[1]); ...], as for receiver coils

  Collective

  K     - an FIO Mat: from this function or one of the three above
  count - the number of channels
  maps  - in the layout of the columns of K; they are copied

  Each rank holds its rows of K channel by channel. A takes K as it is now, with its settings and scalings, and shares
  its butterfly; later changes to K do not reach A. A is an FIO Mat too: its settings, its error estimate and the
  size of its butterfly are those of the K inside it.
*/
FIOINV_EXTERN PetscErrorCode MatCreateFIOChannels(Mat K, PetscInt count, const Vec maps[], Mat *A);

/*
  MatFIOSetUp - Factors K now, instead of at first need

  Collective
*/
FIOINV_EXTERN PetscErrorCode MatFIOSetUp(Mat K);

/*
  MatFIOSetTolerance - Sets the bound on the relative 2-norm error of the butterfly

  Collective

  tol - at least 1e-14 and below 1; 1e-6 by default

  Setup prints a warning if the rounding of a large phase keeps the butterfly from meeting it.
  Like the other setters, it does nothing to a Mat of another kind, and a change makes K factor itself again.

  Option: -mat_fio_tol <tol>
*/
FIOINV_EXTERN PetscErrorCode MatFIOSetTolerance(Mat K, PetscReal tol);

/*
  MatFIOGetTolerance - Gives the value of MatFIOSetTolerance()

  Not Collective
*/
FIOINV_EXTERN PetscErrorCode MatFIOGetTolerance(Mat K, PetscReal *tol);

/*
  MatFIOSetType - Chooses how the butterfly is built

  Collective

  Option: -mat_fio_type <auto|id|spectral|nufft|direct>
*/
FIOINV_EXTERN PetscErrorCode MatFIOSetType(Mat K, MatFIOType type);

/*
  MatFIOGetType - Gives the value of MatFIOSetType()

  Not Collective
*/
FIOINV_EXTERN PetscErrorCode MatFIOGetType(Mat K, MatFIOType *type);

/*
  MatFIOTypeGetName - Gives the name of a type, as -mat_fio_type takes it and MatView() shows it

  Not Collective

  name - belongs to the library, and stays valid
*/
FIOINV_EXTERN PetscErrorCode MatFIOTypeGetName(MatFIOType type, const char **name);

/*
  MatFIOSetDomain - Chooses whether the Mat acts on Fourier coefficients or on the function itself

  Collective

  The butterfly is kept.

  Option: -mat_fio_domain <frequency|space>
*/
FIOINV_EXTERN PetscErrorCode MatFIOSetDomain(Mat K, MatFIODomain domain);

/*
  MatFIOGetDomain - Gives the value of MatFIOSetDomain()

  Not Collective
*/
FIOINV_EXTERN PetscErrorCode MatFIOGetDomain(Mat K, MatFIODomain *domain);

/*
  MatFIOSetMemoryBudget - Sets the memory at which building the butterfly stops with an error

  Collective

  megabytes - in units of 10^6 bytes, for all ranks together; 0, the default, takes what the machines have free

  Option: -mat_fio_memory_budget <megabytes>
*/
FIOINV_EXTERN PetscErrorCode MatFIOSetMemoryBudget(Mat K, PetscReal megabytes);

/*
  MatFIOGetMemoryBudget - Gives the value of MatFIOSetMemoryBudget()

  Not Collective
*/
FIOINV_EXTERN PetscErrorCode MatFIOGetMemoryBudget(Mat K, PetscReal *megabytes);

/*
  MatFIOSetEstimateType - Chooses between the exact and the sampled MatFIOEstimateError()

  Collective

  Option: -mat_fio_estimate_type <auto|exact|sampled>
*/
FIOINV_EXTERN PetscErrorCode MatFIOSetEstimateType(Mat K, MatFIOEstimateType type);

/*
  MatFIOGetEstimateType - Gives the value of MatFIOSetEstimateType()

  Not Collective
*/
FIOINV_EXTERN PetscErrorCode MatFIOGetEstimateType(Mat K, MatFIOEstimateType *type);

/*
  MatFIOGetButterflyInfo - Tells which butterfly was built and how large it is, after building it if need be

  Collective

  type  - never MAT_FIO_AUTO; may be NULL
  bytes - on all ranks together; may be NULL
*/
FIOINV_EXTERN PetscErrorCode MatFIOGetButterflyInfo(Mat K, MatFIOType *type, PetscLogDouble *bytes);

/*
  MatFIOEstimateError - Estimates ||K - butterfly|| / ||K|| in the 2-norm, with SLEPc

  Collective

  K is the kernel matrix, without any scaling or shift. MatView() then shows the estimate and how it was made.
*/
FIOINV_EXTERN PetscErrorCode MatFIOEstimateError(Mat K, PetscReal *error);

/*
  MatCreateFIONormal - Creates the MATSHELL S = K^H diag(w) K + lambda I

  Collective

  K      - any Mat with a product and an adjoint; S keeps a reference to it
  w      - real, non-negative weights in the layout of the rows of K, which are copied; or NULL for 1
  lambda - not negative
*/
FIOINV_EXTERN PetscErrorCode MatCreateFIONormal(Mat K, Vec w, PetscReal lambda, Mat *S);

/*
  MatFIONormalSetShift - Replaces lambda

  Collective

  PCFIOINV keeps its compressed S when only lambda changes. MatShift() adds to lambda, and MatScale() multiplies it.
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalSetShift(Mat S, PetscReal lambda);

/*
  MatFIONormalGetShift - Gives lambda

  Not Collective
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalGetShift(Mat S, PetscReal *lambda);

/*
  MatFIONormalSetWeights - Replaces the weights by a copy of w, or by 1 when w is NULL

  Collective
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalSetWeights(Mat S, Vec w);

/*
  MatFIONormalGetWeights - Gives the weights, or NULL when they are 1. Do not change or destroy them

  Not Collective
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalGetWeights(Mat S, Vec *w);

/*
  MatFIONormalGetMat - Gives K. Do not destroy it

  Not Collective
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalGetMat(Mat S, Mat *K);

/*
  MatFIONormalSetRegularizer, MatFIONormalGetRegularizer - The R of S = K^H diag(w) K + lambda R

  Collective; the getter is not

  R - a Hermitian positive semidefinite Mat in the layout of the columns of K, to which S keeps a reference; or NULL,
      the default, for I. Do not destroy what the getter gives
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalSetRegularizer(Mat S, Mat R);
FIOINV_EXTERN PetscErrorCode MatFIONormalGetRegularizer(Mat S, Mat *R);

/*
  MatFIONormalSetRelativeShift, MatFIONormalGetRelativeShift - lambda as ratio * trace(K^H diag(w) K) / trace(R)

  Collective

  ratio - not negative; the same ratio suits K in any units

  Option: -mat_fio_normal_relative_shift <ratio>
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalSetRelativeShift(Mat S, PetscReal ratio);
FIOINV_EXTERN PetscErrorCode MatFIONormalGetRelativeShift(Mat S, PetscReal *ratio);

/*
  MatFIONormalFormRHS - Computes rhs = K^H diag(w) b + lambda R prior

  Collective

  prior - the image towards which the regularizer pulls, or NULL for 0

  With real unknowns it gives the real part. Where S needs it, it applies K^H more accurately than K does, so call it
  again after a change of lambda.
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalFormRHS(Mat S, Vec b, Vec prior, Vec rhs);

/*
  MatFIONormalSetRealUnknowns, MatFIONormalGetRealUnknowns - Whether the unknowns are real, though K and b are complex

  Collective; the getter is not

  S is then the real matrix Re(K^H diag(w) K + lambda R), and MatFIONormalFormRHS() gives a real right-hand side.
  Vectors keep their layout, and the solution has no imaginary part. With real scalars, the unknowns of an FIO Mat, or
  of any K whose columns have a block size of 2, count as (re, im) pairs; those of any other K are real already.

  Option: -mat_fio_normal_real
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalSetRealUnknowns(Mat S, PetscBool real);
FIOINV_EXTERN PetscErrorCode MatFIONormalGetRealUnknowns(Mat S, PetscBool *real);

/*
  MatFIONormalProductType - How K^H diag(w) K is applied

  MAT_FIO_NORMAL_AUTO        - by the cheaper of the two, as long as solutions stay as accurate as with the pair
  MAT_FIO_NORMAL_PAIR        - by K and then its adjoint
  MAT_FIO_NORMAL_CONVOLUTION - by FFTs, at a cost that does not depend on the number of rows. K must be an FIO Mat on
                               frequencies whose phase is nearly bilinear. If S is ill-conditioned, take right-hand
                               sides from MatFIONormalFormRHS()
*/
typedef enum FIOINV_ENUM_BASE {
  MAT_FIO_NORMAL_AUTO,
  MAT_FIO_NORMAL_PAIR,
  MAT_FIO_NORMAL_CONVOLUTION
} MatFIONormalProductType;

/*
  MatFIONormalSetProductType, MatFIONormalGetProductType - How K^H diag(w) K is to be applied

  Collective; the getter is not

  Option: -mat_fio_normal_product <auto|pair|convolution>
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalSetProductType(Mat S, MatFIONormalProductType type);
FIOINV_EXTERN PetscErrorCode MatFIONormalGetProductType(Mat S, MatFIONormalProductType *type);

/*
  MatFIONormalGetProductTypeUsed, MatFIONormalGetConvolutionMemory - The product that S has chosen, and the bytes of its
  tables on all ranks, which are 0 for the pair

  Collective; they prepare the product if need be
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalGetProductTypeUsed(Mat S, MatFIONormalProductType *type);
FIOINV_EXTERN PetscErrorCode MatFIONormalGetConvolutionMemory(Mat S, PetscLogDouble *bytes);

/*
  MatFIONormalSetOwnRHS, MatFIONormalGetOwnRHS - Whether every K^H diag(w) b comes from MatFIONormalFormRHS()

  Collective; the getter is not

  That promise lets MAT_FIO_NORMAL_AUTO take convolutions however ill-conditioned S is. A K^H b from K itself would then
  cost the solution digits.

  Option: -mat_fio_normal_own_rhs
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalSetOwnRHS(Mat S, PetscBool own);
FIOINV_EXTERN PetscErrorCode MatFIONormalGetOwnRHS(Mat S, PetscBool *own);

/* ---- The solver ---- */

/*
  KSPBATCHCG - Conjugate gradients. Under KSPMatSolve() it advances all columns together through MatMatMult() and
  PCMatApply(), each with its own scalars and its own stop. Under settings that only KSPSolve() acts on, such as
  diagonal scaling, null spaces and hooks, it solves column by column
*/
#define KSPBATCHCG "batchcg"

/* ---- Comparing preconditioners ---- */

/*
  KSPFIOCOMPARE - Solves the system once for each of several PCs, prints a row for each, and returns the last solution
  that converged

  All rows start from the same guess, and stop at the KSP's tolerances in the unpreconditioned residual. Their PCs read
  the options of the KSP's prefix; -fiocompare_NAME_ after that prefix overrides one for the row NAME. The row that is
  named after the type of the KSP's own PC uses that PC, which is otherwise not set up. A PC that fails gets a row that
  says so. If no row converges, the KSP has the solution and the reason of the one that came closest.

  The setters below need the same value on all ranks, and do nothing to a KSP of another type.
*/
#define KSPFIOCOMPARE "fiocompare"

/*
  KSPFIOCompareResult - One row of the last solve

  Products are those with Amat and Pmat, one vector each. Where Amat is a normal matrix, one with K or K^H is a half.
  Of several right-hand sides, iterations and residual are the largest, and products and seconds the sum.
*/
typedef struct {
  KSPType method;            /* NULL if the row failed before it had one */
  KSPConvergedReason reason; /* KSP_DIVERGED_PC_FAILED after any failure */
  const char *failure;       /* its message, or NULL */
  PetscInt iterations;
  PetscLogDouble products; /* setup included; -1 if PETSc's log events are compiled out or deactivated */
  PetscLogDouble setupProducts;
  PetscLogDouble seconds; /* setup included, on the slowest rank */
  PetscLogDouble setupSeconds;
  PetscReal residual;  /* ||b - A x|| / ||b||; for more rows than columns, ||A^H (b - A x)|| / ||A^H b|| */
  PetscReal breakEven; /* right-hand sides from which it is quicker than the first row that converged; infinite for
                          never, and 0 for that row and for one that did not converge */
} KSPFIOCompareResult;

/*
  KSPFIOCompareSetPCs, KSPFIOCompareGetPCs - The names of the rows

  Collective; the getter is not

  names - copied; by default none, jacobi and fioinv. Each is a type of PC; or factor or symbol, for PCFIOINV with that
          method; or a label, whose type comes from -fiocompare_NAME_pc_type

  Option: -ksp_fiocompare_pcs <name,name,...>
*/
FIOINV_EXTERN PetscErrorCode KSPFIOCompareSetPCs(KSP ksp, PetscInt count, const char *const names[]);
FIOINV_EXTERN PetscErrorCode KSPFIOCompareGetPCs(KSP ksp, PetscInt *count, const char *const *names[]);

/*
  KSPFIOCompareSetKSPType, KSPFIOCompareGetKSPType - The Krylov method of the rows

  Collective; the getter is not

  type - or "auto", the default: lsqr if Amat is not square; else the type that the KSP had before, if that iterates
         with a preconditioner; else cg if Amat is Hermitian, and gmres if not. Under KSPMatSolve(), cg runs as batchcg

  Option: -ksp_fiocompare_ksp_type <type>
*/
FIOINV_EXTERN PetscErrorCode KSPFIOCompareSetKSPType(KSP ksp, KSPType type);
FIOINV_EXTERN PetscErrorCode KSPFIOCompareGetKSPType(KSP ksp, KSPType *type);

/*
  KSPFIOCompareSetCSVFile, KSPFIOCompareGetCSVFile - The file that gets the rows, with their residual histories

  Collective; the getter is not

  path - copied; NULL for none. The first solve of the process replaces the file, and later ones add to it

  Option: -ksp_fiocompare_csv <path>
*/
FIOINV_EXTERN PetscErrorCode KSPFIOCompareSetCSVFile(KSP ksp, const char path[]);
FIOINV_EXTERN PetscErrorCode KSPFIOCompareGetCSVFile(KSP ksp, const char *path[]);

/*
  KSPFIOCompareSetPrint, KSPFIOCompareGetPrint - Whether each solve prints its table, as it does by default

  Collective; the getter is not

  Option: -ksp_fiocompare_print <bool>
*/
FIOINV_EXTERN PetscErrorCode KSPFIOCompareSetPrint(KSP ksp, PetscBool print);
FIOINV_EXTERN PetscErrorCode KSPFIOCompareGetPrint(KSP ksp, PetscBool *print);

/*
  KSPFIOCompareGetResult - Gives the row of this name, from the last solve

  Not Collective

  Its strings belong to the KSP, and last until the next solve or change of the rows.
*/
FIOINV_EXTERN PetscErrorCode KSPFIOCompareGetResult(KSP ksp, const char name[], KSPFIOCompareResult *result);

/* ---- The preconditioner ---- */

/*
  PCFIOINV - Applies G, an approximate inverse of S = K^H K (weights and shift included), or G K^H

  Pmat is K, a normal matrix made from K, or S itself. The PC applies G to systems with S and in KSPLSQR, and G K^H to
  systems with K. Under PCSetUseAmat(), Amat stands for Pmat. PCApplySymmetricRight() applies B and
  PCApplySymmetricLeft() applies B^H, where G = B B^H.

  The setters below need the same value on all ranks, and do nothing to a PC of another type. A change takes effect at
  the next setup, solve or application.
*/
#define PCFIOINV "fioinv"

/*
  PCFIOInvMethod - How G is built

  PC_FIOINV_METHOD_AUTO   - with PCFIOInvSetSolveCount(), the method and tolerance of least total cost. Without it,
                            factors; if those are too large and a KSP iterates, the symbol, with one warning
  PC_FIOINV_METHOD_FACTOR - a factorization of S, accurate to the tolerance
  PC_FIOINV_METHOD_SYMBOL - a rough inverse from the symbol of S, for about eight products

  KSPPREONLY, saving, the log-determinant, variances, and the halves of G outside a KSP need factors. Under auto they
  get them, to the tolerance that is set. Under symbol they give an error.
*/
typedef enum FIOINV_ENUM_BASE {
  PC_FIOINV_METHOD_AUTO,
  PC_FIOINV_METHOD_FACTOR,
  PC_FIOINV_METHOD_SYMBOL
} PCFIOInvMethod;

/*
  PCFIOInvPmatType - What Pmat is

  PC_FIOINV_PMAT_AUTO    - S if it is a normal matrix, is flagged Hermitian or SPD, or is square and has no adjoint
  PC_FIOINV_PMAT_FORWARD - K
  PC_FIOINV_PMAT_NORMAL  - S
*/
typedef enum FIOINV_ENUM_BASE { PC_FIOINV_PMAT_AUTO, PC_FIOINV_PMAT_FORWARD, PC_FIOINV_PMAT_NORMAL } PCFIOInvPmatType;

/*
  PCFIOInvBasis - Where S is compressed

  PC_FIOINV_BASIS_AUTO    - where a few probes show that it compresses better
  PC_FIOINV_BASIS_NATIVE  - as it is
  PC_FIOINV_BASIS_FOURIER - conjugated by the FFT
*/
typedef enum FIOINV_ENUM_BASE { PC_FIOINV_BASIS_AUTO, PC_FIOINV_BASIS_NATIVE, PC_FIOINV_BASIS_FOURIER } PCFIOInvBasis;

/*
  PCFIOInvStatistics - What the last setup cost and made. Bytes are those of all ranks together
*/
typedef struct {
  PetscInt products;            /* with S, one vector each */
  PetscInt peelings;            /* how often S was compressed since the PC was created */
  PetscLogDouble peelSeconds;   /* or in fitting the symbol; on the slowest rank, as are the next two */
  PetscLogDouble factorSeconds; /* in HIF, or in reading the file */
  PetscLogDouble checkSeconds;
  PetscLogDouble hmatrixBytes;
  PetscLogDouble factorBytes; /* or those of the symbol */
  PetscReal mismatch;         /* about ||I - B^H S B||, from the check that ends setup; at least 1 for the symbol */
  PCFIOInvBasis basis;        /* native or fourier */
} PCFIOInvStatistics;

/*
  PCFIOInvSetMethod, PCFIOInvGetMethod - How G is to be built

  Collective; the getter is not

  Option: -pc_fioinv_method <auto|factor|symbol>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetMethod(PC pc, PCFIOInvMethod method);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetMethod(PC pc, PCFIOInvMethod *method);

/*
  PCFIOInvGetMethodInUse - How the present G was built: factor or symbol

  Collective; it sets the PC up if need be
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvGetMethodInUse(PC pc, PCFIOInvMethod *method);

/*
  PCFIOInvSetSolveCount, PCFIOInvGetSolveCount - How many right-hand sides will share one operator

  Collective; the getter is not

  count - at least 1; or PETSC_DECIDE, the default, which does not say

  With a count, PC_FIOINV_METHOD_AUTO chooses by cost, and keeps a tolerance that was set. If a solve shows that factors
  would cost less than to go on with the symbol, the PC factors S, and the solve goes on from its last iterate.

  Option: -pc_fioinv_solves <count>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetSolveCount(PC pc, PetscInt count);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetSolveCount(PC pc, PetscInt *count);

/*
  PCFIOInvSetTolerance, PCFIOInvGetTolerance - The relative tolerance of peeling and inversion alike

  Collective; the getters of settings are not

  tol - at least 1e-14 and below 1; 1e-3 by default

  Option: -pc_fioinv_tol <tol>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetTolerance(PC pc, PetscReal tol);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetTolerance(PC pc, PetscReal *tol);

/*
  PCFIOInvSetPeelTolerance, PCFIOInvGetPeelTolerance - The tolerance of peeling alone

  Collective

  tol - or PETSC_DECIDE, the default, to follow PCFIOInvSetTolerance(); the getter gives the value in effect

  Option: -pc_fioinv_peel_tol <tol>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetPeelTolerance(PC pc, PetscReal tol);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetPeelTolerance(PC pc, PetscReal *tol);

/*
  PCFIOInvSetHIFTolerance, PCFIOInvGetHIFTolerance - The same for the inversion alone

  Collective

  Option: -pc_fioinv_hif_tol <tol>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetHIFTolerance(PC pc, PetscReal tol);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetHIFTolerance(PC pc, PetscReal *tol);

/*
  PCFIOInvSetPmatType, PCFIOInvGetPmatType - Whether Pmat is K or S

  Collective

  Option: -pc_fioinv_pmat <auto|forward|normal>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetPmatType(PC pc, PCFIOInvPmatType type);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetPmatType(PC pc, PCFIOInvPmatType *type);

/*
  PCFIOInvSetGrid, PCFIOInvGetGrid - The grid of the unknowns, first axis fastest

  Collective

  dim - 1, 2 or 3; or 0, the default: from the FIO Mat, a DMDA or PCSetCoordinates(), and otherwise one-dimensional
  n   - the points along each axis; the getter needs room for 3

  The DMDA may be that of the KSP, of a Mat, or of the vectors of the solve. PCSetCoordinates() takes any points: a
  grid, a part of one, or a mesh. An axis of up to 4 points is taken for the parameters at a point.

  Option: -pc_fioinv_grid <n1[,n2[,n3]]>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetGrid(PC pc, PetscInt dim, const PetscInt n[]);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetGrid(PC pc, PetscInt *dim, PetscInt n[]);

/*
  PCFIOInvSetBasis, PCFIOInvGetBasis - Where S is compressed. PCFIOInvGetStatistics() tells what auto chose

  Collective

  Option: -pc_fioinv_basis <auto|native|fourier>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetBasis(PC pc, PCFIOInvBasis basis);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetBasis(PC pc, PCFIOInvBasis *basis);

/*
  PCFIOInvSetShift, PCFIOInvGetShift - The multiple of I that is added to S, in the preconditioner only

  Collective

  shift - not negative; a change keeps the compressed S

  Option: -pc_fioinv_shift <shift>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetShift(PC pc, PetscReal shift);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetShift(PC pc, PetscReal *shift);

/*
  PCFIOInvSetMemoryBudget, PCFIOInvGetMemoryBudget - The memory at which setup gives up

  Collective

  megabytes - in units of 10^6 bytes, for all ranks together; 0, the default, takes what the machines have free

  Option: -pc_fioinv_memory_budget <megabytes>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetMemoryBudget(PC pc, PetscReal megabytes);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetMemoryBudget(PC pc, PetscReal *megabytes);

/*
  PCFIOInvSetErrorTolerance, PCFIOInvGetErrorTolerance - The relative error of the solution at which CG may stop

  Collective

  A small residual r can leave a large error where S is ill-conditioned. With this tolerance, a solve that has met the
  KSP's relative one goes on until the norm of G r, which estimates the error, is within it of the solution's. It holds
  for CG and its kin while G is a factorization. The default of 0 leaves the decision to the KSP alone.

  Option: -pc_fioinv_error_tol <tolerance>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetErrorTolerance(PC pc, PetscReal tolerance);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetErrorTolerance(PC pc, PetscReal *tolerance);

/*
  PCFIOInvSetMonitor, PCFIOInvGetMonitor - Whether setup prints its progress

  Collective

  Option: -pc_fioinv_monitor
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetMonitor(PC pc, PetscBool monitor);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetMonitor(PC pc, PetscBool *monitor);

/*
  PCFIOInvSetEstimateError, PCFIOInvGetEstimateError - Whether setup ends by printing PCFIOInvEstimateError()

  Collective

  Option: -pc_fioinv_estimate_error
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetEstimateError(PC pc, PetscBool estimate);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetEstimateError(PC pc, PetscBool *estimate);

/*
  PCFIOInvSetSaveFile, PCFIOInvGetSaveFile - The file to which setup writes each new factorization

  Collective

  path - copied; NULL for none. If the PC is set up already, the next PCSetUp() only writes the file

  Option: -pc_fioinv_save <path>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetSaveFile(PC pc, const char path[]);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetSaveFile(PC pc, const char *path[]);

/*
  PCFIOInvSetLoadFile, PCFIOInvGetLoadFile - The file from which the next setup reads the factorization

  Collective

  path - copied; NULL for none

  A file that is damaged, or that belongs to another operator or shift, is an error. If the operator changes after a
  successful load, the PC factors it as usual.

  Option: -pc_fioinv_load <path>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetLoadFile(PC pc, const char path[]);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetLoadFile(PC pc, const char *path[]);

/*
  PCFIOInvEstimateError - Estimates ||I - G S|| in the 2-norm, with SLEPc

  Collective

  S is applied through the Mat's own products, so an FIO Mat counts as its butterfly, and includes the weights and all
  shifts. Like the next two functions, it sets the PC up if need be, and gives an error with the cause if that failed.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvEstimateError(PC pc, PetscReal *error);

/*
  PCFIOInvGetLogDeterminant - Gives the natural logarithm of the determinant of S, from the factors

  Collective

  With real scalars it is that of the real matrix: for (re, im) pairs, twice that of the complex one.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvGetLogDeterminant(PC pc, PetscReal *logdet);

/*
  PCFIOInvEstimateVariance - Gives the diagonal of G, which is the pointwise variance of the solution

  Collective

  samples  - how many random samples to average, or PETSC_DECIDE for the exact diagonal
  variance - in the layout of the unknowns
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvEstimateVariance(PC pc, PetscInt samples, Vec variance);

/*
  PCFIOInvSetPosteriorTolerance, PCFIOInvGetPosteriorTolerance - The relative error of error bars, sampling apart

  Logically Collective

  Option: -pc_fioinv_posterior_tol <1e-3>

  The two functions above take G for the inverse of S. The PCFIOInvPosterior functions instead refer to S itself, and
  each gives its error. They take factors as they are if those meet this tolerance, and correct any other G, the
  symbol included, by a Krylov method. Where the error of an FIO Mat would matter, they build a tighter copy of it.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetPosteriorTolerance(PC pc, PetscReal tol);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetPosteriorTolerance(PC pc, PetscReal *tol);

/*
  PCFIOInvSetAccurateOperator, PCFIOInvGetAccurateOperator - A more accurate K, to which error bars are to refer

  Logically Collective

  A - stands in for K, or for Pmat if the PC sees no K in it, and has its layout. NULL removes it

  The products of any Mat but an FIO Mat count as exact. So give this if K is a shell around an approximate transform.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetAccurateOperator(PC pc, Mat A);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetAccurateOperator(PC pc, Mat *A);

/*
  PCFIOInvGetPosteriorMethod - Tells whether error bars will rest on factors or on the symbol

  Collective

  It is the method that was set. Under auto it is the factorization, unless that is too large or, with a count of
  solves, is forecast to take long and to cost more than sampling. Afterwards PCFIOInvGetMethodInUse() tells which one
  ran.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvGetPosteriorMethod(PC pc, PCFIOInvMethod *method);

/*
  PCFIOInvPosteriorVariance - Gives the diagonal of A S^-1 A^H, which is the variance of A x, and its errors

  Collective

  A        - any Mat whose columns are the unknowns, or NULL for the identity
  samples  - how many to draw. PETSC_DECIDE takes the exact diagonal with factors, and 200 samples with the symbol
  seed     - of the samples
  variance - in the layout of the rows of A
  errors   - the same, or NULL. Each is the standard deviation of the sampling, plus a bound on the other errors

  If A has an adjoint and no more rows than samples, the diagonal is exact with any method.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvPosteriorVariance(PC pc, Mat A, PetscInt samples, PetscInt64 seed, Vec variance,
                                                       Vec errors);

/*
  PCFIOInvPosteriorSample - Draws from the Gaussian with mean 0 and covariance S^-1

  Collective

  seed  - the same seed gives the same draws
  X     - a dense Mat with the rows of the unknowns. Each column gets an independent draw
  error - the relative error of the variance along any direction; may be NULL

  With real unknowns the draws are real. Complex ones are circular, with E[x x^H] = S^-1. With real scalars S is the
  real matrix, so each part of a pair has the variance that PCFIOInvPosteriorVariance() gives for it.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvPosteriorSample(PC pc, PetscInt64 seed, Mat X, PetscReal *error);

/*
  PCFIOInvPosteriorLogDeterminant - Gives the natural logarithm of the determinant of S by any method, and its error

  Collective

  samples - about how many random probes to take. PETSC_DECIDE takes 128 with the symbol, and 16 to check tight factors
  seed    - of the probes. With one seed, the errors at nearby shifts mostly cancel
  error   - three standard deviations of the probing, plus a bound on the other errors; may be NULL

  With real scalars it is that of the real matrix.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvPosteriorLogDeterminant(PC pc, PetscInt samples, PetscInt64 seed,
                                                             PetscReal *logdet, PetscReal *error);

/*
  PCFIOInvGetPosteriorErrors - Gives two relative errors of the variance along any direction, K's own error included

  Collective

  ofG   - that of G as it is, and so of PCFIOInvEstimateVariance() and of the halves. It is infinite for the symbol
  least - what no correction removes. If it exceeds the tolerance, S is too ill-conditioned or its products too noisy

  Either may be NULL.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvGetPosteriorErrors(PC pc, PetscReal *ofG, PetscReal *least);

/*
  PCFIOInvGetPosteriorProducts - Tells how many products with S the last PCFIOInvPosterior function took for its samples

  Not Collective
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvGetPosteriorProducts(PC pc, PetscInt64 *products);

/*
  PCFIOInvGetStatistics - Tells what the last setup cost and made

  Collective
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvGetStatistics(PC pc, PCFIOInvStatistics *statistics);

/*
  PCFIOInvGetFailureMessage - Gives the cause and the cure when PCGetFailedReason() reports a failure, or else NULL

  Not Collective

  The text belongs to the PC and lasts until its next setup.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvGetFailureMessage(PC pc, const char *message[]);

/* NOLINTEND(modernize-use-using, modernize-avoid-c-arrays) */

#endif
