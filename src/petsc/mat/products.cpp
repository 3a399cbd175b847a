// Products of a ShellMatrix with a Vec and with a dense Mat. PETSc builds the MatMultAdd() family on them.
#include "petsc/mat/shell.hpp"
#include "petsc/mat_traits.hpp"

#include <array>

namespace fioinv {
namespace {

enum class Form { plain, transpose, adjoint };

// PETSc looks a product up by the types of its factors.
constexpr std::array denseProductNames{"MatProductSetFromOptions_shell_seqdense_C",
                                       "MatProductSetFromOptions_shell_mpidense_C"};

template <class Object>
void multiplyObjects(Mat mat, Form form, Object input, Object output) {
  const ShellMatrix &shell = *shellOf(mat);
  const ScalarReader reader(input);
  const ScalarWriter writer(output);
  const ConstScalarsView x = reader.scalars();
  ScalarsView y = writer.scalars();
  const Index expected = form == Form::plain ? shell.localCols() : shell.localRows();
  if (x.rows() != expected || x.rows() + y.rows() != shell.localRows() + shell.localCols())
    throw FailureError({PETSC_ERR_ARG_SIZ,
                        concatenate("The vectors have ", x.rows(), " and ", y.rows(), " rows on rank ",
                                    shell.comm().rank(), ", where the Mat is ", shell.localRows(), " by ",
                                    shell.localCols(), ". Take their layouts from MatCreateVecs()"),
                        Cause::badArgument});
  if (x.cols() == 0) return;
  if (form != Form::transpose || realScalars) {
    shell.multiply(form == Form::plain ? Op::plain : Op::adjoint, x, y);
    return;
  }
  shell.multiply(Op::adjoint, Scalars(x.conjugate()), y);
  y = y.conjugate();
}

PetscErrorCode MatMult_FIO(Mat mat, Vec x, Vec y) {
  return guard(commOf(mat), [&] { multiplyObjects(mat, Form::plain, x, y); });
}

PetscErrorCode MatMultTranspose_FIO(Mat mat, Vec x, Vec y) {
  return guard(commOf(mat), [&] { multiplyObjects(mat, Form::transpose, x, y); });
}

PetscErrorCode MatMultHermitianTranspose_FIO(Mat mat, Vec x, Vec y) {
  return guard(commOf(mat), [&] { multiplyObjects(mat, Form::adjoint, x, y); });
}

// The operands of a MatProduct. MatShellSetMatProductOperation() is not used, since it leaks the product when a
// callback fails.
struct DenseProduct {
  explicit DenseProduct(Mat result) {
    check(MatProductGetMats(result, &shell, &block, &third));
    check(MatProductGetType(result, &type));
  }
  Mat shell = nullptr;
  Mat block = nullptr;
  Mat third = nullptr; // not null if this product is a step of MatMatMatMult()
  MatProductType type = MATPRODUCT_UNSPECIFIED;
};

void multiplyIntoDense(Mat mat, Form form, Mat block, Mat result) {
  multiplyObjects(mat, form, block, result);
  checkpoint(commOf(result));
  check(MatAssemblyBegin(result, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(result, MAT_FINAL_ASSEMBLY));
}

PetscErrorCode MatProductNumeric_FIO(Mat result) {
  return guard(commOf(result), [&] {
    const DenseProduct product(result);
    multiplyIntoDense(product.shell, product.type == MATPRODUCT_AB ? Form::plain : Form::transpose, product.block,
                      result);
  });
}

// The last step of MatMatMatMult() calls this operation of its result, which would otherwise take the shell for dense.
PetscErrorCode MatMatMultNumeric_FIO(Mat mat, Mat block, Mat result) {
  return guard(commOf(result), [&] {
    if (shellOf(mat) == nullptr)
      fail(Cause::unsupported,
           "The result of this MatMatMatMult() cannot hold another product. Use MAT_INITIAL_MATRIX");
    multiplyIntoDense(mat, Form::plain, block, result);
  });
}

PetscErrorCode MatProductSymbolic_FIO(Mat result) {
  return guard(commOf(result), [&] {
    const DenseProduct product(result);
    PetscLayout rows = nullptr;
    PetscLayout columns = nullptr;
    check(MatGetLayouts(product.block, nullptr, &columns));
    const bool plain = product.type == MATPRODUCT_AB;
    check(MatGetLayouts(product.shell, plain ? &rows : nullptr, plain ? nullptr : &rows));
    check(MatSetSizes(result, rows->n, columns->n, rows->N, columns->N));

    if (!isDense(result)) {
      MatType type = nullptr;
      check(MatGetType(product.block, &type));
      check(MatSetType(result, type));
    }
    check(MatSetUp(result));
    check(MatSetOperation(result, MATOP_PRODUCTSYMBOLIC, asShellOperation(MatProductSymbolic_FIO)));
    check(MatSetOperation(result, MATOP_PRODUCTNUMERIC, asShellOperation(MatProductNumeric_FIO)));
    if (product.third != nullptr)
      check(MatSetOperation(result, MATOP_MAT_MULT_NUMERIC, asShellOperation(MatMatMultNumeric_FIO)));
  });
}

PetscErrorCode MatProductSetFromOptions_FIO(Mat result) {
  return guard(PETSC_COMM_SELF, [&] {
    const DenseProduct product(result);
    if (shellOf(product.shell) != nullptr && (product.type == MATPRODUCT_AB || product.type == MATPRODUCT_AtB))
      check(MatSetOperation(result, MATOP_PRODUCTSYMBOLIC, asShellOperation(MatProductSymbolic_FIO)));
  });
}

} // namespace

void registerProducts(Mat mat) {
  check(MatShellSetOperation(mat, MATOP_MULT, asShellOperation(MatMult_FIO)));
  check(MatShellSetOperation(mat, MATOP_MULT_TRANSPOSE, asShellOperation(MatMultTranspose_FIO)));
  check(MatShellSetOperation(mat, MATOP_MULT_HERMITIAN_TRANSPOSE, asShellOperation(MatMultHermitianTranspose_FIO)));
  for (const char *name : denseProductNames)
    check(PetscObjectComposeFunction(asObject(mat), name, MatProductSetFromOptions_FIO));
}

bool hasShellProducts(Mat mat) {
  ShellOperation product = nullptr;
  check(MatGetOperation(mat, MATOP_MULT, &product));
  return product == asShellOperation(MatMult_FIO);
}

void unregisterProducts(Mat mat) {
  for (const char *name : denseProductNames) check(PetscObjectComposeFunction(asObject(mat), name, nullptr));
}

} // namespace fioinv
