// Products of S with one vector, kept from the time of an inversion, to notice when the data behind a user's Mat have
// changed. The vector is B z, for G = B B^H and a random z, so that the smallest eigenvalues of S count as much as the
// largest.
#pragma once

#include "inversion/inverter.hpp"

namespace fioinv {

// All that takes a communicator is collective.
class Fingerprint {
public:
  Fingerprint() = default;
  // Unless it `watches`, it keeps no products and only measures the gains. Given a sample, which may be null, it takes
  // no product with K.
  Fingerprint(const Communicator &comm, const Normal &normal, const Inverse &inverse, bool watches,
              const GramSample *sample);

  // |A x| / |x| for a random x, which is a rough norm of each term.
  double gramGain() const { return gramGain_; }
  double regularizerGain() const { return regularizerGain_; }

  bool matchesGram(const Communicator &comm, const Normal &normal) const;
  bool matchesRegularizer(const Communicator &comm, const Normal &normal) const;
  // About ||B^H (S' - S) B||, which is the change as CG sees it.
  double changeOf(const Communicator &comm, const Normal &normal, const Inverse &inverse) const;

private:
  Matrix x_, gramImage_, regularizerImage_;
  double gramGain_ = 0;
  double regularizerGain_ = 0;
};

} // namespace fioinv
