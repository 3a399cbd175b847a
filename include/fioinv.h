/*
  fioinv: Fourier integral operators as PETSc matrices, and a preconditioner that inverts them.

  This header holds the manual page of each function. docs/petsc.md has examples, and docs/reference.md the options.

  K         - an operator from the unknowns to the data
  FIO Mat   - a K from MatCreateFIO(), MatCreateFIOScattered(), MatCreateFIOIndexed() or MatCreateFIOChannels()
  butterfly - the fast, approximate product of an FIO Mat
  S         - K^H K, or with weights and a regularizer K^H diag(w) K + lambda R
  G         - the approximate inverse of S that PCFIOINV builds. Its "halves" are B and B^H, where G = B B^H

  If a function that is marked Collective fails on one rank, it ends on all with the same error. The exception is a
  shell of yours that fails on some ranks while the others wait inside its product. The failed ranks then return the
  error alone after 30 seconds, and the program should abort.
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
  which no PCFIOINV takes part gives the same result as with PETSc's.

  fioinv has a private copy of FFTW, if it was built with the static library or runs on glibc 2.34 or later. Otherwise
  it shares FFTW with the program. Then do not call fftw_cleanup() or destroy a MATFFTW while an object of fioinv's
  exists, and call fftw_make_planner_thread_safe() if other threads make plans.
*/
FIOINV_EXTERN PetscErrorCode FIOInvInitializePackage(void);

/*
  FIOInvSetThreads - Limits the OpenMP threads that fioinv uses on this rank

  Not Collective

  threads - at least 1, or PETSC_DECIDE: one thread when the program runs on several ranks and OMP_NUM_THREADS is not
            set, and otherwise as many as OpenMP offers

  A forked child takes one thread. On a busy machine the calling thread may work alone for a while, rather than wait for
  threads that have no core. That does not change the results.

  Option: -fioinv_threads <n>
*/
FIOINV_EXTERN PetscErrorCode FIOInvSetThreads(PetscInt threads);

/*
  FIOInvGetThreads - Gives the number of threads that fioinv uses on this rank

  Not Collective
*/
FIOINV_EXTERN PetscErrorCode FIOInvGetThreads(PetscInt *threads);

/*
  FIOInvSetInterrupt, FIOInvInterruptFn - Sets a callback that can stop long work, for example after Ctrl-C

  Not Collective

  interrupt - returns an error code to stop the work, or 0 to let it go on; NULL for none

  It applies to the work that the calling thread starts, and runs on that thread between small tasks, so it must be
  quick. It must not call PETSc. The call that was stopped returns its error code, and all objects stay usable.
*/
typedef PetscErrorCode FIOInvInterruptFn(void *ctx);
FIOINV_EXTERN PetscErrorCode FIOInvSetInterrupt(FIOInvInterruptFn *interrupt, void *ctx);

/* ---- The operator ---- */

/*
  MatFIOPhaseFn, MatFIOAmplitudeFn - Evaluate the phase, in cycles and with x . xi included, or the amplitude

  Point i is x[i*dim] ... x[i*dim + dim - 1], and likewise for xi. The value for the pair (i, j) goes to out[i + j*nx].

  They are called from several threads at once, and on any rank for any x in the unit cube; MAT_FIO_ID and
  MAT_FIO_NUFFT ask only for the points of the rows. With a debugging PETSc the threads take turns, so setup is slower.

  They must not communicate or create PETSc objects. They may use PetscFunctionBeginUser, PetscCheck() and SETERRQ()
  with PETSC_COMM_SELF. The call that needed the values then returns that code and message, and the Mat tries again at
  its next use. A value that is not finite is such an error too.

  Compute in double precision, from tables of any precision. Rounding to single precision leaves noise of up to about
  1e-7 P radians in a phase of P cycles. If 15 times that noise exceeds the tolerance, the butterfly is built to that
  accuracy instead, with a warning. Roughness beyond rounding counts as part of K, and makes the butterfly large.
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
  MatFIOType - How the butterfly is built

  MAT_FIO_AUTO     - whichever of the next three can represent the operator and has the fastest product, by a model of
                     their costs. If it fails its check against direct sums, the next best is built
  MAT_FIO_ID       - by interpolative decompositions, for any kernel, at many times the memory and time of the next two
  MAT_FIO_SPECTRAL - by resampling with FFTs, for rows on a grid and a kernel that is smooth and periodic in x
  MAT_FIO_NUFFT    - as a few nonuniform FFTs, for a phase that is nearly bilinear, as a whole or on tiles
  MAT_FIO_DIRECT   - by direct sums, which evaluate all entries in every product and approximate nothing

  All but the last are built and checked from a sample of the entries. They find a feature that runs along a whole row
  or column, but usually miss one that is confined to a few rows and a few columns, without a warning. If you know of
  such a feature, leave it out of the callbacks and add it as a sparse Mat with MatAXPY().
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

  MAT_FIO_ESTIMATE_AUTO    - exact up to 2^24 entries, and sampled beyond
  MAT_FIO_ESTIMATE_EXACT   - direct sums over all entries. The estimate is good to a few percent
  MAT_FIO_ESTIMATE_SAMPLED - direct sums over 64 to 256 rows. The estimate can be too low by a factor of two, and by
                             more for an error that is confined to a few rows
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

  The butterfly is built at the first use, MatView() included. MatSetFromOptions() reads -mat_fio_tol, -mat_fio_type,
  -mat_fio_domain, -mat_fio_memory_budget and -mat_fio_estimate_type. An amplitude that vanishes everywhere gives the
  zero Mat, with a warning if K is so large that only a sample of it was read.

  docs/reference.md lists the operations of this Mat and of MatCreateFIONormal()'s. Two of them need care:

  MatAXPY(Y, a, X) keeps a copy of an X that is dense, sparse or one of fioinv's. To any other X it keeps a reference,
  and products with Y are an error once X has changed. X must not refer to Y. PCFIOINV knows a sum only by its products,
  so give it the grid of a sum with S.

  MatDuplicate() with MAT_DO_NOT_COPY_VALUES keeps the kernel, and drops the scalings, shifts and sums.
*/
FIOINV_EXTERN PetscErrorCode MatCreateFIO(MPI_Comm comm, PetscInt dim, const PetscInt nx[], const PetscInt nxi[],
                                          MatFIOPhaseFn *phase, MatFIOAmplitudeFn *amplitude, void *ctx, Mat *K);

/*
  MatCreateFIOScattered - Creates the same operator with its rows at the caller's own points

  Collective

  m     - the number of points, and so of rows, on this rank; may be 0
  x     - their m * dim coordinates, point by point, in any order; they are copied, and may repeat
  phase - Phi, or NULL for x . xi, which makes K a nonuniform Fourier transform. With no amplitude either, setup is
          very quick, since there is nothing to fit or to check
*/
FIOINV_EXTERN PetscErrorCode MatCreateFIOScattered(MPI_Comm comm, PetscInt dim, PetscInt m, const PetscReal x[],
                                                   const PetscInt nxi[], MatFIOPhaseFn *phase,
                                                   MatFIOAmplitudeFn *amplitude, void *ctx, Mat *K);

/*
  MatCreateFIOIndexed - Creates K[i][j] = a(i, j) exp(2 pi i Phi(i, j)) from callbacks that take row and column numbers

  Collective

  m         - the rows on this rank, or PETSC_DECIDE
  M         - the rows on all ranks together, or PETSC_DECIDE; they are measurements, in any order
  dim, n    - the grid of the unknowns, first axis fastest
  phase     - Phi, which should not be wrapped to one cycle
  amplitude - a, or NULL for 1

  The library finds from the phase where the rows and columns lie. So scattered unknowns may be declared with any shape,
  in any order. For a whole image give its true grid, which makes the product cheaper, and which PCFIOINV and
  MAT_FIO_NORMAL_CONVOLUTION need.

  Sizes count complex entries, with real scalars too. All else is as for MatCreateFIO(). The tables are only sampled;
  MatFIOType says what that can miss, and MatFIOPhaseFn what single precision costs.
*/
FIOINV_EXTERN PetscErrorCode MatCreateFIOIndexed(MPI_Comm comm, PetscInt m, PetscInt M, PetscInt dim,
                                                 const PetscInt n[], MatFIOIndexedPhaseFn *phase,
                                                 MatFIOIndexedAmplitudeFn *amplitude, void *ctx, Mat *K);

/*
  MatCreateFIOChannels - Creates A = [K diag(maps[0]); K diag(maps[1]); ...], as for receiver coils

  Collective

  K     - an FIO Mat
  count - the number of channels
  maps  - in the layout of the columns of K; they are copied

  Each rank holds its rows of K channel by channel. A takes K as it is at this call, with its settings and scalings, and
  shares its butterfly; later changes to K do not reach A. A is an FIO Mat too: its settings, its error estimate and the
  size of its butterfly are those of the K inside it.
*/
FIOINV_EXTERN PetscErrorCode MatCreateFIOChannels(Mat K, PetscInt count, const Vec maps[], Mat *A);

/*
  MatFIOSetUp - Builds the butterfly at once, instead of at the first use

  Collective
*/
FIOINV_EXTERN PetscErrorCode MatFIOSetUp(Mat K);

/*
  MatFIOSetTolerance - Sets the bound on the relative 2-norm error of the butterfly

  Collective

  tol - at least 1e-14 and below 1; 1e-6 by default

  The rounding of a phase of P cycles limits the error to about 2.7e-15 (P + 4). Setup warns if it misses tol for that
  reason, and refuses the phase if that limit is above 0.1.

  Like the other setters, it does nothing to a Mat of another kind. After a change of the tolerance or of the type, the
  butterfly is built again, and so is a preconditioner that was built from K.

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

  megabytes - in units of 10^6 bytes, for all ranks together; 0, the default, takes what the machines have free, within
              the limits of a container or a batch job

  The work stops as soon as the sizes of its blocks show that it cannot fit. On Linux, a budget that you gave also stops
  it once the resident memory of a rank has grown by more than its equal share, plus 3% or 4 MB. That counts what your
  callbacks allocate too, and close to the limit the outcome can differ from run to run.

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

  K is the kernel matrix, without any scaling or shift. MatView() then shows the estimate and how it was made. It takes
  a few dozen products with the rows that MatFIOEstimateType selects, and may hold up to 268 MB of their entries. SLEPc
  is initialized if the program has not done so.
*/
FIOINV_EXTERN PetscErrorCode MatFIOEstimateError(Mat K, PetscReal *error);

/*
  MatCreateFIONormal - Creates the MATSHELL S = K^H diag(w) K + lambda I

  Collective

  K      - any Mat with a product and an adjoint; S keeps a reference to it, and sees later changes
  w      - real, non-negative weights in the layout of the rows of K, which are copied; or NULL for 1. Give both parts
           of a (re, im) pair the same weight
  lambda - not negative

  A flag that calls K symmetric or Hermitian can stand in for its adjoint. The flag is tested after each change of K,
  since PETSc keeps it through changes that make it false.

  S is flagged Hermitian, and stays so when MatAXPY() adds a real multiple of a Hermitian Mat. So SLEPc can shift and
  invert a generalized problem with S, under -st_ksp_type cg -st_pc_type fioinv.

  MatGetDiagonal() is cheap if K is dense, AIJ, or an FIO Mat on frequencies with nothing added. It then samples an
  amplitude, with the limit that MatFIOType describes. For any other K it takes two products for each column.
*/
FIOINV_EXTERN PetscErrorCode MatCreateFIONormal(Mat K, Vec w, PetscReal lambda, Mat *S);

/*
  MatFIONormalSetShift - Replaces lambda

  Collective

  PCFIOINV can usually keep its compressed S when only lambda changes. MatScale() multiplies lambda with the rest.
  MatShift() adds to lambda while R is I, and otherwise adds a multiple of I beside lambda R.

  Option: -mat_fio_normal_shift <lambda>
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

  R - a Hermitian positive semidefinite Mat, sparse or shell, in the layout of the columns of K; or NULL, the default,
      for I. For a gradient D give D^H D, and for a Laplacian its negative

  S keeps a reference to R, and PCFIOINV notices when R changes. Do not destroy what the getter gives.

  With a nonuniform FFT as K, a Toeplitz R or a Laplacian is factored as quickly as I. Other stencils, which reach up to
  5 points along an axis or 2 in 3D, take a few times the dense work, and any other R can take much more.
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalSetRegularizer(Mat S, Mat R);
FIOINV_EXTERN PetscErrorCode MatFIONormalGetRegularizer(Mat S, Mat *R);

/*
  MatFIONormalSetRelativeShift, MatFIONormalGetRelativeShift - lambda as ratio * trace(K^H diag(w) K) / trace(R)

  Collective

  ratio - not negative; the same ratio suits K in any units

  The ratio holds through later calls that set the weights or the regularizer. After changing K or R in place, set it
  again. MatFIONormalGetShift() gives the resulting lambda.

  The traces come from the entries of a dense or sparse Mat, and from the amplitude of an FIO Mat on frequencies. For
  other Mats they come from products: exactly up to 2048 unknowns, and beyond that as an unbiased estimate that is the
  same in every run.

  Option: -mat_fio_normal_relative_shift <ratio>
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalSetRelativeShift(Mat S, PetscReal ratio);
FIOINV_EXTERN PetscErrorCode MatFIONormalGetRelativeShift(Mat S, PetscReal *ratio);

/*
  MatFIONormalFormRHS - Computes rhs = K^H diag(w) b + lambda R prior

  Collective

  b     - the data. Those of weight 0 are ignored, even a NaN or an infinity
  prior - the image towards which the regularizer pulls, or NULL for 0

  With real unknowns it gives the real part. If S is ill-conditioned and applied as convolutions, this applies K^H more
  accurately than K itself does. That depends on lambda, so call it again after a change of lambda.
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalFormRHS(Mat S, Vec b, Vec prior, Vec rhs);

/*
  MatFIONormalSetRealUnknowns, MatFIONormalGetRealUnknowns - Whether the unknowns are real, though K and b are complex

  Collective; the getter is not

  S is then the real matrix Re(K^H diag(w) K + lambda R), and MatFIONormalFormRHS() gives a real right-hand side. The
  solution minimizes over real x, which differs from taking the real part of the complex solution. The inverse of S is
  its covariance if the real and the imaginary part of each b_i have the variance 1 / w_i.

  Vectors keep their layout, and the solution has no imaginary part. With real scalars, the unknowns of an FIO Mat, or
  of any K whose columns have a block size of 2, count as (re, im) pairs; those of any other K are real already.

  Option: -mat_fio_normal_real
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalSetRealUnknowns(Mat S, PetscBool real);
FIOINV_EXTERN PetscErrorCode MatFIONormalGetRealUnknowns(Mat S, PetscBool *real);

/*
  MatFIONormalProductType - How K^H diag(w) K is applied

  MAT_FIO_NORMAL_AUTO        - by the cheaper of the next two, as long as solutions stay as accurate as with the first
  MAT_FIO_NORMAL_PAIR        - by K and then its adjoint, in the setup of PCFIOINV too
  MAT_FIO_NORMAL_CONVOLUTION - by FFTs, at a cost that does not depend on the number of rows

  Convolutions need an FIO Mat on frequencies whose phase is nearly bilinear, with no shift or Mat added to it. With
  real scalars, its weights and scalings must treat both parts of a (re, im) pair alike.

  The two products agree to 3 times the tolerance of K. With the pair, S and K^H b share the errors of one butterfly,
  and a solution is off by at most about that tolerance times sqrt(cond S). With convolutions and a K^H b from K, the
  factor can be cond S. So auto compares the two, and keeps the pair if convolutions would break the first bound; see
  MatFIONormalSetOwnRHS(). It leaves out of that comparison a diagonal from MatDiagonalSet(), and lambda after
  MatDiagonalScale(). If you force convolutions, take right-hand sides from MatFIONormalFormRHS().

  The first product builds the tables of the convolutions and makes the comparison, for the cost of some tens of
  products. New weights or a change of K repeat both, and a new lambda the comparison, so ask for the pair if each S
  serves only a few products. The tables take 4 doubles an unknown for each convolution, or 8 in 3D. They have a memory
  budget of their own, as large as that of K.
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
  MatFIONormalGetProductTypeUsed, MatFIONormalGetConvolutionMemory - The product that S has chosen, and its memory

  Collective; they prepare the product if need be

  bytes - of the tables of the convolutions, on all ranks together; 0 for the pair
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalGetProductTypeUsed(Mat S, MatFIONormalProductType *type);
FIOINV_EXTERN PetscErrorCode MatFIONormalGetConvolutionMemory(Mat S, PetscLogDouble *bytes);

/*
  MatFIONormalSetOwnRHS, MatFIONormalGetOwnRHS - Whether every K^H diag(w) b comes from MatFIONormalFormRHS()

  Collective; the getter is not

  This promises that it does, and is formed again after each change of lambda. MAT_FIO_NORMAL_AUTO can then take
  convolutions however ill-conditioned S is. If you break the promise, solutions lose digits.

  Option: -mat_fio_normal_own_rhs
*/
FIOINV_EXTERN PetscErrorCode MatFIONormalSetOwnRHS(Mat S, PetscBool own);
FIOINV_EXTERN PetscErrorCode MatFIONormalGetOwnRHS(Mat S, PetscBool *own);

/* ---- The solver ---- */

/*
  KSPBATCHCG - Conjugate gradients whose KSPMatSolve() advances all columns together, by MatMatMult() and PCMatApply()

  Each column stops where KSPSolve() would stop it. The iteration number is that of the slowest column, and monitors see
  the largest residual. The reason is negative if any column has failed; the others are still solved. It holds about
  seven vectors for each column, and -ksp_matsolve_batch_size limits how many columns go together.

  Some settings take effect only in KSPSolve(): diagonal scaling, null spaces, a KSPGuess, a convergence test of your
  own, eigenvalue estimates, a presolve or postsolve, and a few more. With any of those the columns are solved one by
  one, and -info :ksp says why.
*/
#define KSPBATCHCG "batchcg"

/* ---- Comparing preconditioners ---- */

/*
  KSPFIOCOMPARE - Solves the system once for each of several PCs, and prints a row for each

  It returns the last solution that converged. A PC that fails gets a row that says so, and one that claims to converge
  with a far larger true residual gets KSP_DIVERGED_BREAKDOWN. If no row converges, the KSP has the solution and the
  reason of the one with the least residual. An error on only some ranks, within an iteration, still ends the run.

  All rows start from the same guess, and stop at the KSP's tolerances in the unpreconditioned residual. They ignore its
  norm type, side and convergence test. They get its Mats, null spaces, DM and monitors, and the points of a call to
  PCSetCoordinates() that comes after KSPSetFromOptions() and any PCSetType().

  Each row reads the options of the KSP's prefix; -fiocompare_NAME_ after that prefix overrides one for the row NAME.
  The row that is named after the type of the KSP's own PC uses that PC, which is otherwise not set up. If it is a
  PCFIOINV, other rows of that type start from its settings. Each row keeps its PC from solve to solve, so memory must
  hold all of them at once.

  Under TAO the rows take its trust-region method and radius. But ntr and ntl refuse this type of KSP, so use bntr and
  bntl; and nls takes it for a solver without a trust region, and does not shrink its radius.

  The setters below need the same value on all ranks, and do nothing to a KSP of another type.
*/
#define KSPFIOCOMPARE "fiocompare"

/*
  KSPFIOCompareResult - One row of the last solve

  Products are those with Amat and Pmat, one vector each. Where Amat is a normal matrix, one with K or K^H counts as a
  half. Work on stored entries, such as a sweep of SOR, shows only in the seconds. With several right-hand sides, the
  iterations and the residual are the largest, and the products and seconds the sum.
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

  It has a line for each iteration of each row and solve, and a header that names the columns.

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

  Pmat is K, a normal matrix made from K, or S itself; see PCFIOInvPmatType. Under PCSetUseAmat(), Amat stands for Pmat.
  The PC applies G to systems with S and in KSPLSQR, and G K^H to systems with K; with weights, that is G K^H diag(w).
  If a square Amat could be either, a product with a random vector decides.

  The setters below need the same value on all ranks, and do nothing to a PC of another type. A change takes effect at
  the next setup, solve or application.

  Outside a KSP:
  PCApply() and PCMatApply() take vectors of the sizes of Pmat. So they apply G K^H if Pmat is rectangular, and G if
  only Amat is. KSPMatSolve() with KSPPREONLY is such a call. PCApplySymmetricRight() applies B, which turns white noise
  into a draw with covariance G, and PCApplySymmetricLeft() applies B^H. On a real PETSc those two refuse a real S that
  was factored in the Fourier basis, since B is then complex.

  Inside another PC, under KSPLSQR:
  It applies G, as LSQR needs, in an additive PCCOMPOSITE, and under KSPPREONLY in PCREDUNDANT, PCKSP, PCBJACOBI or a
  basic PCASM. In any other place the answer is checked, and a wrong one ends with KSP_DIVERGED_BREAKDOWN; or, if the PC
  runs on only some ranks of the KSP, that is an error. This needs the KSP to get its type after fioinv was loaded.

  Newton methods:
  Pmat counts as a Hessian under KSPSTCG, KSPNASH, KSPGLTR and KSPQCG, and in TAO's nls, ntr, ntl, bnls, bntr and bntl.
  Setup then waits for the solve, and adds a multiple of I if that is needed to factor it. With bounds, or when Pmat is
  a MatCreateSubMatrix() of a shell, give the grid of all N unknowns. The factors are then corrected for up to 8 sqrt(N)
  unknowns that have reached a bound, a limit that is kept within 256 and 4096, and for up to max(2 sqrt(N), 32) that
  were set free. Beyond that the Hessian is factored on the free set, which loses the Fourier basis.

  Reuse:
  KSPSetReusePreconditioner() freezes K^H too, for which the PC keeps a copy of K. The data behind a shell cannot be
  copied, so the old G then goes with that shell's present adjoint.

  Extreme scales:
  The norm of K may lie between about 1e-150 and 1e150. Outside 1e-15 to 1e15, the PC lifts the KSP's default absolute
  tolerance. Outside 1e-40 to 1e40 it also multiplies b and x by a power of two during a solve, which monitors and
  convergence tests see. It can do neither from inside another PC. KSPMINRES and KSPSYMMLQ have absolute thresholds of
  their own, and may fail or stop early far from a norm of 1, so use KSPCG there.
*/
#define PCFIOINV "fioinv"

/*
  PCFIOInvMethod - How G is built

  PC_FIOINV_METHOD_AUTO   - with PCFIOInvSetSolveCount(), the method and tolerance of least total cost. Without it,
                            factors; if those are too large and a KSP iterates, the symbol, with one warning
  PC_FIOINV_METHOD_FACTOR - a factorization of S, accurate to the tolerance
  PC_FIOINV_METHOD_SYMBOL - a rough inverse from the symbol of S, for about eight products

  KSPPREONLY, KSPRICHARDSON, saving, PCFIOInvGetLogDeterminant(), PCFIOInvEstimateVariance(), and the halves of G
  outside a KSP need factors. Under auto they get them, to the tolerance that is set. Under symbol they give an error,
  except for KSPRICHARDSON, and for KSPPREONLY in a block of PCBJACOBI, PCASM or PCFIELDSPLIT.

  Where the symbol is rough and the data are few, GMRES, CG and its variants start without G, and restart with it once
  they slow down. The iteration number counts both parts, and a monitor sees each start from 0. This needs the PC's own
  KSP: inside another PC or your own loop, or when the KSP computes singular values, G stays the same throughout.

  A method that you add to the library's table has the next number. Where a function reports the method in use, it gives
  PC_FIOINV_METHOD_SYMBOL for any G without factors.
*/
typedef enum FIOINV_ENUM_BASE {
  PC_FIOINV_METHOD_AUTO,
  PC_FIOINV_METHOD_FACTOR,
  PC_FIOINV_METHOD_SYMBOL
} PCFIOInvMethod;

/*
  PCFIOInvPmatType - What Pmat is

  PC_FIOINV_PMAT_AUTO    - S if it is a normal matrix, is flagged Hermitian or SPD, is the Hessian of a Newton method,
                           or is square and has no adjoint. Otherwise K, unless it is Hermitian
  PC_FIOINV_PMAT_FORWARD - K, so the PC inverts Pmat^H Pmat
  PC_FIOINV_PMAT_NORMAL  - S, so the PC inverts Pmat

  PETSc drops its flags at each assembly, so auto tests any other square Mat but an FIO Mat on random vectors. One that
  is Hermitian to 11 digits is taken for S, which solves the same system without squaring its condition number. It is
  taken for K instead
  - under KSPLSQR, if Amat is its normal matrix, or if it turns out not to be positive definite;
  - if you set a shift, or ask for a determinant, a variance, an error estimate or a half of G, unless CG or one of its
    variants has used the PC, or the Mat was once flagged.

  A flag that is found to be false, as after MatDiagonalScale(), is ignored.
*/
typedef enum FIOINV_ENUM_BASE { PC_FIOINV_PMAT_AUTO, PC_FIOINV_PMAT_FORWARD, PC_FIOINV_PMAT_NORMAL } PCFIOInvPmatType;

/*
  PCFIOInvBasis - In which basis S is factored

  PC_FIOINV_BASIS_AUTO    - the one in which a few random products show that it compresses better
  PC_FIOINV_BASIS_NATIVE  - as it is
  PC_FIOINV_BASIS_FOURIER - conjugated by the FFT, which needs an unknown at every point of the grid
*/
typedef enum FIOINV_ENUM_BASE { PC_FIOINV_BASIS_AUTO, PC_FIOINV_BASIS_NATIVE, PC_FIOINV_BASIS_FOURIER } PCFIOInvBasis;

/*
  PCFIOInvStatistics - What the last setup cost and made. Bytes are those of all ranks together
*/
typedef struct {
  PetscInt products;            /* with S, one vector each */
  PetscInt peelings;            /* how often S was compressed since the PC was created */
  PetscLogDouble peelSeconds;   /* to compress S or fit the symbol; on the slowest rank, as are the next two */
  PetscLogDouble factorSeconds; /* to factor the compressed S, or to read the file */
  PetscLogDouble checkSeconds;
  PetscLogDouble hmatrixBytes; /* of the compressed S */
  PetscLogDouble factorBytes;  /* of the factors, or of the symbol */
  PetscReal mismatch;          /* about ||I - B^H S B||, from the check that ends setup; at least 1 for the symbol */
  PCFIOInvBasis basis;         /* native or fourier */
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

  count - at least 1; or PETSC_DECIDE, the default, for unknown

  With a count, PC_FIOINV_METHOD_AUTO chooses by cost, and keeps a tolerance that was set. If a solve shows that factors
  would cost less than to go on with the symbol, the PC factors S, and the solve restarts from its last iterate.
  KSPSetReusePreconditioner() forbids that.

  Without a count, a factorization that is forecast to take over ten seconds, and as long as several solves with no
  preconditioner, says so first on standard error. Forecasts are good to a factor of about three.

  Option: -pc_fioinv_solves <count>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetSolveCount(PC pc, PetscInt count);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetSolveCount(PC pc, PetscInt *count);

/*
  PCFIOInvSetTolerance, PCFIOInvGetTolerance - The relative tolerance of the factors

  Collective; the getter is not

  tol - at least 1e-14 and below 1; 1e-3 by default. Values above 0.2 gain nothing more. From about 0.1, G may be
        good only as a preconditioner

  Setup checks ||I - B^H S B||, which decides the iterations of CG, and retries more accurately after a miss. If its
  best G still misses, it warns. If that G is off by more than 0.5, it serves only as a preconditioner, and uses that
  need factors give an error. If it leaves CG a condition number above 1000, setup fails.

  Option: -pc_fioinv_tol <tol>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetTolerance(PC pc, PetscReal tol);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetTolerance(PC pc, PetscReal *tol);

/*
  PCFIOInvSetPeelTolerance, PCFIOInvGetPeelTolerance - The tolerance of peeling alone, the step that compresses S

  Collective; the getter is not

  tol - or PETSC_DECIDE, the default, to follow PCFIOInvSetTolerance(); the getter gives the value in effect

  Option: -pc_fioinv_peel_tol <tol>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetPeelTolerance(PC pc, PetscReal tol);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetPeelTolerance(PC pc, PetscReal *tol);

/*
  PCFIOInvSetHIFTolerance, PCFIOInvGetHIFTolerance - The tolerance of the step that factors the compressed S

  Collective; the getter is not

  tol - as for PCFIOInvSetPeelTolerance(). HIF stands for hierarchical interpolative factorization

  Option: -pc_fioinv_hif_tol <tol>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetHIFTolerance(PC pc, PetscReal tol);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetHIFTolerance(PC pc, PetscReal *tol);

/*
  PCFIOInvSetPmatType, PCFIOInvGetPmatType - Whether Pmat is K or S

  Collective; the getter is not

  Option: -pc_fioinv_pmat <auto|forward|normal>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetPmatType(PC pc, PCFIOInvPmatType type);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetPmatType(PC pc, PCFIOInvPmatType *type);

/*
  PCFIOInvSetGrid, PCFIOInvGetGrid - The grid of the unknowns, first axis fastest

  Collective; the getter is not

  dim - 1, 2 or 3; or 0, the default, to find the grid as below
  n   - the points along each axis; the getter needs room for 3. An axis of up to 4 points is taken for the parameters
        at a point

  The PC takes the first that it has of: the grid of an FIO Mat; a DMDA on the KSP or on a Mat; PCSetCoordinates(); and
  the DMDA of the vectors of the solve. A grid that is set here replaces the shape of that one, and keeps its order.
  With none, the unknowns lie on one axis, and the PC warns if a large S looks multidimensional.

  PCSetUp() does not see the vectors, so where the grid looks wrong, setup waits for the first solve or application.
  KSPMatSolve() has no such vectors and saving does not wait for them, so for those attach the DMDA with MatSetDM().

  PCSetCoordinates() takes any points, which the first rank gathers during setup. Points along the lines of a Cartesian
  grid, even a graded or jittered one, keep their nodes if they take at least a sixteenth of them. Any others are
  ordered into a grid by recursive bisection; no value is interpolated. For several parameters at a point, give either
  one position for each point, or one for each unknown, with equally many exact copies of every point. For up to 8
  parameters, the symbol also evens out their units and undoes their coupling.

  Option: -pc_fioinv_grid <n1[,n2[,n3]]>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetGrid(PC pc, PetscInt dim, const PetscInt n[]);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetGrid(PC pc, PetscInt *dim, PetscInt n[]);

/*
  PCFIOInvSetBasis, PCFIOInvGetBasis - In which basis S is factored. PCFIOInvGetStatistics() tells what auto chose

  Collective; the getter is not

  Option: -pc_fioinv_basis <auto|native|fourier>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetBasis(PC pc, PCFIOInvBasis basis);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetBasis(PC pc, PCFIOInvBasis *basis);

/*
  PCFIOInvSetShift, PCFIOInvGetShift - The multiple of I that is added to S, in the preconditioner only

  Collective; the getter is not

  shift - not negative, and in the units of S; a change usually keeps the compressed S

  It does not regularize the solution, except under KSPPREONLY. For that, solve with MatCreateFIONormal().

  Option: -pc_fioinv_shift <shift>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetShift(PC pc, PetscReal shift);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetShift(PC pc, PetscReal *shift);

/*
  PCFIOInvSetMemoryBudget, PCFIOInvGetMemoryBudget - The memory at which factoring gives up

  Collective; the getter is not

  megabytes - in units of 10^6 bytes, for all ranks together; 0, the default, takes what the machines have free

  It is enforced as that of MatFIOSetMemoryBudget() is. The memory that it took to set up the products with S counts
  towards it, but only the Mat's budget can stop that step. The symbol and the KSP's vectors are outside both budgets.

  With a budget of your own, setup multiplies fewer vectors at a time if need be. It also attempts a factorization that
  fits but that it would otherwise refuse as too slow, which is from about 3e13 operations a rank for a dense block.

  Option: -pc_fioinv_memory_budget <megabytes>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetMemoryBudget(PC pc, PetscReal megabytes);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetMemoryBudget(PC pc, PetscReal *megabytes);

/*
  PCFIOInvSetErrorTolerance, PCFIOInvGetErrorTolerance - The relative error of the solution at which CG may stop

  Collective; the getter is not

  A small residual r can leave a large error where S is ill-conditioned. With this tolerance, a solve that has met the
  KSP's relative one goes on until ||G r|| / ||x||, which estimates the error, is below it too or has reached rounding.
  It applies to CG and its variants with factors, since the symbol is too rough for the estimate. It costs one more
  application of G, and at most one product. The default of 0 leaves the decision to the KSP alone.

  Option: -pc_fioinv_error_tol <tolerance>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetErrorTolerance(PC pc, PetscReal tolerance);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetErrorTolerance(PC pc, PetscReal *tolerance);

/*
  PCFIOInvSetMonitor, PCFIOInvGetMonitor - Whether setup prints its progress

  Collective; the getter is not

  Option: -pc_fioinv_monitor
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetMonitor(PC pc, PetscBool monitor);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetMonitor(PC pc, PetscBool *monitor);

/*
  PCFIOInvSetEstimateError, PCFIOInvGetEstimateError - Whether setup ends by printing PCFIOInvEstimateError()

  Collective; the getter is not

  Option: -pc_fioinv_estimate_error
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetEstimateError(PC pc, PetscBool estimate);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetEstimateError(PC pc, PetscBool *estimate);

/*
  PCFIOInvSetSaveFile, PCFIOInvGetSaveFile - The file to which setup writes each new factorization

  Collective; the getter is not

  path - copied; NULL for none. If the PC is set up already, the next PCSetUp() only writes the file

  The file does not depend on the ranks, the layout, or PETSc's scalar and index types. It needs a little-endian
  machine. A failed write leaves an earlier file intact; a killed one may also leave FILE.part-*, which can be deleted.

  The blocks of PCBJACOBI, PCASM and PCGASM share their options, so there the options to save and load use FILE for the
  first block of rank 0, and FILE.RANK.BLOCK for the others.

  Option: -pc_fioinv_save <path>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetSaveFile(PC pc, const char path[]);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetSaveFile(PC pc, const char *path[]);

/*
  PCFIOInvSetLoadFile, PCFIOInvGetLoadFile - The file from which the next setup reads the factorization

  Collective; the getter is not

  path - copied; NULL for none. Every rank must be able to read the file

  A file that is damaged, is in a newer format, or belongs to another operator or shift, is an error. The basis and the
  tolerances come from the file. It holds neither K nor the compressed S, so if the operator or the shift changes after
  a successful load, the PC does a full setup.

  Option: -pc_fioinv_load <path>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetLoadFile(PC pc, const char path[]);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetLoadFile(PC pc, const char *path[]);

/*
  PCFIOInvEstimateError - Estimates ||I - G S|| in the 2-norm, with SLEPc

  Collective

  S is applied through the Mat's own products, so an FIO Mat counts as its butterfly, and includes the weights and all
  shifts. For an ill-conditioned S the result can be much larger than ||I - B^H S B||, which decides the iterations.

  Like the next two functions, it sets the PC up if need be, and gives an error with the cause if that failed.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvEstimateError(PC pc, PetscReal *error);

/*
  PCFIOInvGetLogDeterminant - Gives the natural logarithm of the determinant of S, from the factors

  Collective

  It takes G for the exact inverse of S; PCFIOInvPosteriorLogDeterminant() does not. With real scalars the determinant
  is that of the real matrix, so for (re, im) pairs the result is twice that of the complex one.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvGetLogDeterminant(PC pc, PetscReal *logdet);

/*
  PCFIOInvEstimateVariance - Gives the diagonal of G, which is the pointwise variance of the solution

  Collective

  samples  - how many random samples to average, which adds a relative error of up to about 1 / sqrt(samples); or
             PETSC_DECIDE for the exact diagonal. Each sample, or else each unknown, costs half an application of G
  variance - in the layout of the unknowns. Both parts of a (re, im) pair get the variance of the complex entry

  It takes G for the exact inverse of S, so it is only as accurate as the factors; PCFIOInvPosteriorVariance() corrects
  for them.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvEstimateVariance(PC pc, PetscInt samples, Vec variance);

/*
  PCFIOInvSetPosteriorTolerance, PCFIOInvGetPosteriorTolerance - The relative error allowed in error bars

  Collective; the getter is not

  tol - 1e-3 by default. It does not limit the error of sampling

  Error bars are the results of the three PCFIOInvPosterior functions. They describe S^-1 itself and not G, and each
  comes with its error. They use factors as they are if those meet this tolerance. They correct any other G, the symbol
  included, by a Krylov method, and give an error if a sample needs over 10,000 iterations.

  A relative error e in K can change a variance by 2 e sqrt(cond S). Where that exceeds a tenth of tol, they build a
  more accurate copy of an FIO Mat. If that cannot be built, the bound is added to the error that they report.

  Option: -pc_fioinv_posterior_tol <tol>
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetPosteriorTolerance(PC pc, PetscReal tol);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetPosteriorTolerance(PC pc, PetscReal *tol);

/*
  PCFIOInvSetAccurateOperator, PCFIOInvGetAccurateOperator - A more accurate K, for error bars to use

  Collective; the getter is not

  A - stands in for K, or for Pmat if that is an S with no K inside it, and has the same layout. NULL removes it

  The products of any Mat but an FIO Mat count as exact, and so do those of a normal matrix that was scaled or added to.
  So give this if K is a shell around an approximate transform.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvSetAccurateOperator(PC pc, Mat A);
FIOINV_EXTERN PetscErrorCode PCFIOInvGetAccurateOperator(PC pc, Mat *A);

/*
  PCFIOInvGetPosteriorMethod - Tells whether error bars will use factors or the symbol

  Collective; it sets the PC up if need be

  It is the method that was set. Under auto it is factors, unless they turn out too large. With a count of solves they
  are not tried if their forecast exceeds the memory budget, or exceeds both the cost of sampling and about 20 seconds.
  Afterwards PCFIOInvGetMethodInUse() tells which method ran.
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

  ofG   - the error of taking G for the covariance, as PCFIOInvEstimateVariance() and PCApplySymmetricRight() do. It is
          infinite for the symbol
  least - the error that is left after the best correction of G. If it exceeds the posterior tolerance, S is too
          ill-conditioned or its products are too noisy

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

  The text belongs to the PC and lasts until its next setup. The reason is PC_FACTOR_NUMERIC_ZEROPIVOT for an S that is
  zero, singular, indefinite or too ill-conditioned, PC_FACTOR_OUTMEMORY for one whose factors are too large, and
  PC_FACTOR_OTHER for a wrong adjoint or a product that is not finite.
*/
FIOINV_EXTERN PetscErrorCode PCFIOInvGetFailureMessage(PC pc, const char *message[]);

/* NOLINTEND(modernize-use-using, modernize-avoid-c-arrays) */

#endif
