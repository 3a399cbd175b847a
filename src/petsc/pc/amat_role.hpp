// Whether Amat is S, which G inverts, or K, which G K^H inverts.
#pragma once

#include "petsc/pc/inverse_cache.hpp"

namespace fioinv {

// Holds the K of G K^H. A reused PC must keep the K that it was built from, so it switches to a copy once the user has
// changed K in place. The data behind a shell cannot be copied, only its scalings.
class KeptForward {
public:
  KeptForward(const MpiCommunicator &comm, Mat forward, bool takesWeights); // collective

  // W K x and K^H W b. Collective.
  Scalars project(const NormalForm &form, const ConstScalarsRef &x) const;
  Scalars backProject(const NormalForm &form, const ConstScalarsRef &b) const;

private:
  const AnyMat &asItWas() const;

  AnyMat original_;
  MatStamp stamp_;
  std::optional<AnyMat> copy_; // nothing for a type of Mat that cannot be copied
  bool takesWeights_;
};

struct AmatRole {
  MatStamp stamp;
  std::shared_ptr<const KeptForward> forward; // null when Amat is S

  bool isForward() const { return forward != nullptr; }
};

// Collective. May probe Amat.
AmatRole findAmatRole(const InverseCache &cache, Mat amat);

} // namespace fioinv
