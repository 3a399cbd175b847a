// Between the Fourier coefficients of a function in a support and its values on a grid, in two steps that need only
// part of the data each:
//
//   slab k of the spectrum  <->  row k of a half-transformed array, whose column j  <->  line j of the grid.
//
// Slabs and lines are cut across and along the first axis. Synthesis goes to the right, and analysis, its adjoint, to
// the left. In one dimension there is a single line, unless the transform is folded: then k counts wavenumbers modulo
// the fold, and a line takes every this many points (the four-step FFT).
//
// Folding gives threads and ranks lines to share, and keeps the short transforms in the cache. The lanes hold separate
// functions, so all take the same twiddle factor. That is why nufft/slab_fft.hpp, whose lanes hold one function, has a
// four-step FFT of its own.
#pragma once

#include "butterfly/spectral/arithmetic.hpp"
#include "butterfly/spectral/support.hpp"

namespace fioinv::spectral {

class Resampler {
public:
  // A fold other than 0 must divide the grid's extent and both ends of the support.
  Resampler(const Support &support, const Grid &grid, Index fold);

  const Grid &grid() const { return grid_; }
  // The support after any folding. In a spectrum the second axis runs fastest, then the third, then the first.
  const Support &support() const { return support_; }
  bool folded() const { return root_.fine.size() > 0; }
  // With a single line, a spectrum is its own half-transformed array.
  bool singleLine() const { return lines() == 1 && !folded(); }
  Index modes() const { return modesIn(support_); }
  Index slabSize() const { return support_[1].size() * support_[2].size(); }
  Index slabs() const { return support_[0].size(); }
  Index lines() const { return ffts_[1].length() * ffts_[2].length(); }
  Index lineLength() const { return ffts_[0].length(); }
  Index slabScratch() const { return ffts_[2].length() > 1 ? support_[1].size() * ffts_[2].length() : 0; }
  double slabFlops() const; // of all slabs, in one lane
  double lineFlops() const;

  // Point i of a line has the index firstPoint(line) + i * pointStride() in the grid.
  Index firstPoint(Index line) const { return folded() ? line : line * lineLength(); }
  Index pointStride() const { return folded() ? lines() : 1; }
  // Writes the coordinates of the line's points, one point after another.
  void linePoints(Index line, double *points) const;

  void synthesizeSlab(const Arithmetic &math, Index slab, Strided spectrum, Pack *row, Pack *scratch) const;
  void analyzeSlab(const Arithmetic &math, Index slab, Pack *row, Strided spectrum, Pack *scratch) const;
  const PackFft &lineFft() const { return ffts_[0]; }

private:
  Grid grid_;
  Support support_;
  std::vector<PackFft> ffts_;
  RootTable root_;
};

} // namespace fioinv::spectral
