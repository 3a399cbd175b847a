// Any Mat, known by its products with blocks of vectors in its own layout.
#pragma once

#include "petsc/boundary.hpp"
#include "petsc/mat_traits.hpp"
#include "petsc/mpi_communicator.hpp"
#include "petsc/vectors.hpp"

#include <array>
#include <cstdint>

namespace fioinv {

// Everything but the constructor and the accessors is collective. Copies share the Mat.
class AnyMat {
public:
  AnyMat(const MpiCommunicator &comm, Mat mat);

  Mat mat() const { return mat_; }
  const MpiCommunicator &comm() const { return *comm_; } // it lives as long as any copy does
  Index localRows() const { return localRows_; }
  Index localCols() const { return localCols_; }
  Scalars times(const ConstScalarsRef &x) const { return multiply(false, x); }
  Scalars adjointTimes(const ConstScalarsRef &x) const { return multiply(true, x); }

  bool hasAdjoint() const;
  // The dot-product test. Throws if the adjoint is not that of the product.
  void requireMatchingAdjoint() const;
  // Measures how far a square Mat is from Hermitian, as |y^H A x - (A y)^H x| over its typical size. It takes two
  // products, and is not a number if they are not finite.
  double asymmetry() const;
  // Whether it is flagged Hermitian, and a probe finds that flag still true.
  bool isHermitianAsFlagged() const;

private:
  // How a product with a vector is computed: by MatMult(), by MatMult() between two conjugations, or by the Mat's
  // transpose or adjoint operation. The first is also the adjoint of a Hermitian Mat, and the second that of a complex
  // symmetric one.
  enum class Route { plain, conjugated, listedAdjoint };
  struct AdjointRoute {
    MatStamp stamp;
    std::optional<Route> route;
  };
  struct DotProducts;

  std::optional<Route> routeOfAdjoint() const; // nothing if it has only a symmetry flag, and that is false
  bool listedAdjointRuns() const;
  DotProducts dotProducts(Route adjoint, std::uint64_t key) const;
  Route requireRouteOfAdjoint() const;
  Scalars multiply(bool adjoint, const ConstScalarsRef &x) const;
  Scalars multiplyColumns(Route route, const ConstScalarsRef &x) const;
  Scalars multiplyWithoutCopies(const ConstScalarsRef &x) const;
  Scalars multiplyBlock(bool adjoint, const ConstScalarsRef &x) const;
  bool isShellWithBlockProduct() const;

  std::shared_ptr<const MpiCommunicator> comm_;
  Owned<Mat> mat_;
  PetscInt localRows_ = 0, localCols_ = 0;
  mutable std::array<MatStamp, 2> trustedBlockProduct_; // when a shell's block product and its adjoint last passed
  std::shared_ptr<AdjointRoute> adjointRoute_ = std::make_shared<AdjointRoute>(); // of a flagged Mat
};

// A dense Mat that shares the memory of this rank's rows, which must be contiguous. Collective.
Owned<Mat> denseMatOver(const MpiCommunicator &comm, const ConstScalarsRef &localRows, Index globalRows);

} // namespace fioinv
