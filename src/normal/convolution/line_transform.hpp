// A transform of one line of an array in each SIMD lane, as Lines (lines.hpp) runs it.
#pragma once

#include "butterfly/simd/lane_shuffles.hpp"

namespace fioinv::convolution {

using simd::lanes;
using simd::Packed;

class LineTransform {
public:
  virtual ~LineTransform() = default;

  virtual Index spectrumLength() const = 0;
  virtual Index workSize() const = 0;
  virtual double flops() const = 0; // of one lane, one way

  // The work space holds a line with gaps, which fall only at multiples of the lanes. This gives the place of a
  // position in it.
  Index placeOf(Index position) const { return places_[position / lanes] + position % lanes; }
  // Sets the line to zero from this position on.
  virtual void clearFrom(Index position, Packed *work) const = 0;

  // From the line in the work space to its spectrum, and the adjoint of that.
  virtual void forward(Packed *work, Packed *spectrum) const = 0;
  virtual void backward(const Packed *spectrum, Packed *work) const = 0;

protected:
  IndexList places_; // of every multiple of the lanes
};

} // namespace fioinv::convolution
