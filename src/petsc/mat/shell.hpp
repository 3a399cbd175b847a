// The MATSHELL that the FIO Mat and the normal Mat share: products of every kind, scalings, sums, copies and views.
#pragma once

#include "petsc/boundary.hpp"
#include "petsc/mat/scaling.hpp"
#include "petsc/mpi_communicator.hpp"

#include <memory>
#include <string>
#include <vector>

namespace fioinv {

// The context of such a Mat. All that is virtual is collective, and describes the matrix before its scaling.
class ShellMatrix {
public:
  virtual ~ShellMatrix() = default;

  virtual std::unique_ptr<ShellMatrix> clone() const = 0;
  virtual void multiplyUnscaled(Op op, const ConstScalarsRef &x, ScalarsRef y, Precision precision) const = 0;
  virtual ScalarColumn unscaledDiagonal() const; // by a product for each column unless a subclass knows better
  virtual bool isHermitian() const = 0;
  virtual std::vector<std::string> describe() const = 0;
  virtual void readOptions(Mat mat, OptionItems PetscOptionsObject) = 0;

  // These include the scaling.
  void multiply(Op op, const ConstScalarsRef &x, const ScalarsRef &y, Precision precision = Precision::float64) const;
  // The diagonal of A^H diag(weights) A, by a product for each column unless a subclass knows better.
  virtual RealVector squaredColumnNorms(const RealVector &weights) const;

  const MpiCommunicator &comm() const { return *comm_; }
  Index localRows() const { return localRows_; } // in scalars
  Index localCols() const { return localCols_; }
  Scaling &scaling() { return scaling_; }
  const Scaling &scaling() const { return scaling_; }

protected:
  ShellMatrix(MPI_Comm mpiComm, Index localRows, Index localCols)
      : comm_(std::make_shared<MpiCommunicator>(mpiComm)), localRows_(localRows), localCols_(localCols) {}

private:
  std::shared_ptr<const MpiCommunicator> comm_; // what copies share refers to it
  Index localRows_;
  Index localCols_;
  Scaling scaling_;
};

// Creates an empty Mat, and inside a guard lets fill() call makeShell() on it. On failure the result is null.
PetscErrorCode createShell(MPI_Comm mpiComm, Mat *result, const std::function<void(Mat)> &fill,
                           const CallSite &site = CallSite());
void makeShell(Mat mat, std::unique_ptr<ShellMatrix> context, PetscInt rowBlockSize, PetscInt columnBlockSize);
void dismantleShell(Mat mat); // frees what makeShell() has attached

// Null for any other Mat.
ShellMatrix *shellOf(Mat mat);

// Tells PETSc that the matrix has changed, so that preconditioners are set up again. Collective.
void markChanged(Mat mat);

// The operations of products.cpp.
void registerProducts(Mat mat);
void unregisterProducts(Mat mat);
bool hasShellProducts(Mat mat);

} // namespace fioinv
