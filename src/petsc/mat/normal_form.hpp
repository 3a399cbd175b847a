// The PETSc objects behind S = factor K^H diag(weights) K + lambda R + shift I, and their translation into a Normal.
#pragma once

#include "normal/fio_gram.hpp"
#include "petsc/any_mat.hpp"
#include "petsc/mat/scaling.hpp"

namespace fioinv {

// All of its functions are collective, and work in the layouts of the Mats.
struct NormalForm {
  AnyMat source;
  bool sourceIsForward = false; // the source is K; otherwise it is all of K^H diag(weights) K
  double factor = 1;
  double shift = 0;
  std::shared_ptr<const RealVector> weights = nullptr; // of this rank's rows of K; null for 1
  bool pairedWeights = true; // with real scalars: whether the two weights of every pair are equal
  std::optional<AnyMat> regularizer = std::nullopt;
  double lambda = 0;
  bool hasRealUnknowns = false;

  Scalars weigh(Scalars rowsOfK) const;      // by factor diag(weights)
  Scalars projected(Scalars unknowns) const; // onto the real ones, if they are to be real; not collective
  // These leave out the regularizer and the shift, and the first also the projection.
  Scalars times(const ConstScalarsRef &x) const;
  ScalarColumn diagonal() const; // a source other than K must store its entries
  double trace() const;          // see traceFromProducts() for a K that does not know the norms of its columns

  // With real scalars, real unknowns are the first of each pair if the columns of K have a block size of 2, and
  // otherwise all.
  Packing packingOfRealUnknowns() const;
  // Whether K is an FIO Mat with no other Mat added, and K^H diag(weights) K is linear over the complex numbers, which
  // it may not be with real scalars.
  bool reachesButterfly() const;
  std::shared_ptr<const FioGram> fioGram() const; // null unless it does; builds the butterfly if need be
  // S before the real part is taken. Given a FioGram, it multiplies by K and then K^H through that.
  Normal value(const FioGram *gram) const;
};

} // namespace fioinv
