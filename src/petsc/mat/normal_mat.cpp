// The options and the public functions of the Mat of MatCreateFIONormal().
#include "petsc/arguments.hpp"
#include "petsc/mat/normal_matrix.hpp"
#include "petsc/mat_traits.hpp"
#include "petsc/options.hpp"

#include <fioinv.h>

namespace fioinv {
namespace {

const NormalMatrix &requireNormalMatrix(Mat mat) {
  const NormalMatrix *normal = normalMatrixOf(mat);
  if (normal == nullptr)
    throw FailureError({PETSC_ERR_ARG_WRONG, "The Mat must come from MatCreateFIONormal()", Cause::badArgument});
  return *normal;
}

// For the setters. The Mat stays as it was if the change fails.
PetscErrorCode changeNormal(Mat mat, const std::function<bool(NormalMatrix &)> &change,
                            const CallSite &site = CallSite()) {
  const auto body = [&] {
    NormalMatrix *normal = normalMatrixOf(mat);
    if (normal == nullptr) return;
    NormalMatrix changed = *normal;
    changed.dropRatioIfShifted();
    const bool differs = change(changed) || changed.lambda() != normal->lambda();
    changed.comm().checkpoint();
    *normal = changed;
    if (differs) markChanged(mat);
  };
  return guard(commOf(mat), body, site);
}

// For the getters, most of which are not collective.
template <class Value, class Question>
PetscErrorCode askNormal(Mat mat, Value *answer, Question question, MPI_Comm mpiComm = PETSC_COMM_SELF,
                         const CallSite &site = CallSite()) {
  const auto body = [&] {
    requireNonNull(answer, "The pointer for the result");
    *answer = question(requireNormalMatrix(mat));
  };
  return guard(mpiComm, body, site);
}

PetscErrorCode changeProductSettings(Mat mat, const std::function<void(ProductSettings &)> &change,
                                     const CallSite &site = CallSite()) {
  const auto body = [&](NormalMatrix &normal) {
    ProductSettings settings = normal.productSettings();
    change(settings);
    const bool same = settings.type == normal.productSettings().type &&
                      settings.formsRightHandSides == normal.productSettings().formsRightHandSides;
    if (normal.comm().onAllRanks(same)) return false;
    normal.setProductSettings(settings);
    return true;
  };
  return changeNormal(mat, body, site);
}

} // namespace

void NormalMatrix::readOptions(Mat mat, OptionItems PetscOptionsObject) {
  PetscReal shift = lambda();
  PetscReal ratio = ratio_.value_or(0);
  PetscBool shiftGiven = PETSC_FALSE;
  PetscBool ratioGiven = PETSC_FALSE;
  check(PetscOptionsReal("-mat_fio_normal_shift", "The lambda of K^H diag(w) K + lambda R", "MatFIONormalSetShift",
                         shift, &shift, &shiftGiven));
  check(PetscOptionsReal("-mat_fio_normal_relative_shift", "lambda in units of trace(K^H diag(w) K) / trace(R)",
                         "MatFIONormalSetRelativeShift", ratio, &ratio, &ratioGiven));
  const int type = readChoice(PetscOptionsObject, "-mat_fio_normal_product", "How K^H diag(w) K is applied",
                              "MatFIONormalSetProductType", {productTypeNames.begin(), productTypeNames.end()},
                              static_cast<int>(productSettings_.type));
  PetscBool own = toPetscBool(productSettings_.formsRightHandSides);
  PetscBool real = toPetscBool(hasRealUnknowns());
  check(PetscOptionsBool("-mat_fio_normal_own_rhs", "Whether all right-hand sides come from MatFIONormalFormRHS()",
                         "MatFIONormalSetOwnRHS", own, &own, nullptr));
  check(PetscOptionsBool("-mat_fio_normal_real", "Whether the unknowns are real", "MatFIONormalSetRealUnknowns", real,
                         &real, nullptr));
  if (shiftGiven && ratioGiven)
    fail(Cause::badArgument, "-mat_fio_normal_shift and -mat_fio_normal_relative_shift both set lambda. Give one");
  check(MatFIONormalSetProductType(mat, static_cast<MatFIONormalProductType>(type)));
  check(MatFIONormalSetOwnRHS(mat, own));
  check(MatFIONormalSetRealUnknowns(mat, real));
  if (shiftGiven) check(MatFIONormalSetShift(mat, shift));
  if (ratioGiven) check(MatFIONormalSetRelativeShift(mat, ratio));
}

} // namespace fioinv

using namespace fioinv;

PetscErrorCode MatCreateFIONormal(Mat K, Vec w, PetscReal lambda, Mat *S) {
  return createShell(commOf(K), S, [&](Mat mat) {
    requireNonNull(K, "K");
    if (!claimsAdjoint(K))
      fail(Cause::unsupported, "K has no adjoint. Give a shell MATOP_MULT_TRANSPOSE or MATOP_MULT_HERMITIAN_TRANSPOSE");
    auto normal = std::make_unique<NormalMatrix>(commOf(mat), K);
    normal->scaling().shift = validShift(normal->comm(), "lambda", lambda);
    normal->setWeights(w);
    PetscInt blockSize = 1;
    check(MatGetBlockSizes(K, nullptr, &blockSize));
    makeShell(mat, std::move(normal), blockSize, blockSize);
  });
}

PetscErrorCode MatFIONormalSetShift(Mat S, PetscReal lambda) {
  return changeNormal(S, [&](NormalMatrix &normal) {
    normal.setShift(lambda);
    return false;
  });
}

PetscErrorCode MatFIONormalSetRelativeShift(Mat S, PetscReal ratio) {
  return changeNormal(S, [&](NormalMatrix &normal) {
    normal.setRelativeShift(ratio);
    return false;
  });
}

PetscErrorCode MatFIONormalSetWeights(Mat S, Vec w) {
  return changeNormal(S, [&](NormalMatrix &normal) {
    normal.setWeights(w);
    normal.updateLambdaFromRatio();
    return true;
  });
}

PetscErrorCode MatFIONormalSetRegularizer(Mat S, Mat R) {
  return changeNormal(S, [&](NormalMatrix &normal) {
    normal.setRegularizer(S, R);
    normal.updateLambdaFromRatio();
    return true;
  });
}

PetscErrorCode MatFIONormalFormRHS(Mat S, Vec b, Vec prior, Vec rhs) {
  return guard(commOf(S), [&] { requireNormalMatrix(S).formRightHandSide(b, prior, rhs); });
}

PetscErrorCode MatFIONormalGetShift(Mat S, PetscReal *lambda) {
  return askNormal(S, lambda, [](const NormalMatrix &normal) { return normal.lambda(); });
}

PetscErrorCode MatFIONormalGetRelativeShift(Mat S, PetscReal *ratio) {
  return askNormal(
      S, ratio, [](const NormalMatrix &normal) { return normal.relativeShift(); }, commOf(S));
}

PetscErrorCode MatFIONormalGetRegularizer(Mat S, Mat *R) {
  return askNormal(S, R, [](const NormalMatrix &normal) { return normal.regularizer(); });
}

PetscErrorCode MatFIONormalGetWeights(Mat S, Vec *w) {
  return askNormal(S, w, [](const NormalMatrix &normal) { return normal.weights(); });
}

PetscErrorCode MatFIONormalGetMat(Mat S, Mat *K) {
  return askNormal(S, K, [](const NormalMatrix &normal) { return normal.forward(); });
}

PetscErrorCode MatFIONormalSetProductType(Mat S, MatFIONormalProductType type) {
  return changeProductSettings(S, [&](ProductSettings &settings) { settings.type = static_cast<ProductType>(type); });
}

PetscErrorCode MatFIONormalGetProductType(Mat S, MatFIONormalProductType *type) {
  return askNormal(S, type, [](const NormalMatrix &normal) {
    return static_cast<MatFIONormalProductType>(normal.productSettings().type);
  });
}

PetscErrorCode MatFIONormalGetProductTypeUsed(Mat S, MatFIONormalProductType *type) {
  const auto used = [](const NormalMatrix &normal) {
    return normal.convolution() ? MAT_FIO_NORMAL_CONVOLUTION : MAT_FIO_NORMAL_PAIR;
  };
  return askNormal(S, type, used, commOf(S));
}

PetscErrorCode MatFIONormalGetConvolutionMemory(Mat S, PetscLogDouble *bytes) {
  const auto held = [](const NormalMatrix &normal) { return normal.convolution() ? normal.convolution()->bytes() : 0; };
  return askNormal(S, bytes, held, commOf(S));
}

PetscErrorCode MatFIONormalSetOwnRHS(Mat S, PetscBool own) {
  return changeProductSettings(S,
                               [&](ProductSettings &settings) { settings.formsRightHandSides = own != PETSC_FALSE; });
}

PetscErrorCode MatFIONormalGetOwnRHS(Mat S, PetscBool *own) {
  return askNormal(
      S, own, [](const NormalMatrix &normal) { return toPetscBool(normal.productSettings().formsRightHandSides); });
}

PetscErrorCode MatFIONormalSetRealUnknowns(Mat S, PetscBool real) {
  return changeNormal(S, [&](NormalMatrix &normal) {
    if (normal.comm().onAllRanks(normal.hasRealUnknowns() == (real != PETSC_FALSE))) return false;
    normal.setRealUnknowns(real != PETSC_FALSE);
    return true;
  });
}

PetscErrorCode MatFIONormalGetRealUnknowns(Mat S, PetscBool *real) {
  return askNormal(S, real, [](const NormalMatrix &normal) { return toPetscBool(normal.hasRealUnknowns()); });
}
