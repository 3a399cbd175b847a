// A tight Gabor frame V on a grid: the product of a LineFrame along each axis, so V^H V = I. Each of its coefficients
// belongs to a cell of phase space, which is a patch of the grid together with a frequency. There are about 2^d N
// cells, or N if one patch covers the grid. Threads and ranks share the work as they do that of a convolution.
#pragma once

#include "inversion/symbol/line_frame.hpp"
#include "normal/convolution/lines.hpp"

#include <functional>
#include <string>

namespace fioinv::symbol {

using Cells = Eigen::ArrayXf; // a number for each of this rank's cells

// What a frame shows of vectors x and y, summed over their columns, up to a constant.
struct Spectrogram {
  Cells x;     // |V x|^2
  Cells y;     // |V y|^2
  Cells cross; // Re conj(V x) V y
};

// sums += that part of conj(a) b
enum class Part { real, imaginary };
void addProducts(const Packed *a, const Packed *b, Index packs, Part part, float *sums);

// The cells of a frame, which are known without building it.
struct FrameShape {
  FrameShape(const Grid &grid, Index patch);

  // The grid without its axes of extent 1. The patches of a single axis become the lines of an array, so that the SIMD
  // lanes have lines to share.
  Grid array;
  std::vector<Patches> axes;   // of that array
  std::optional<Patches> line; // of such a single axis

  int transformedAxes() const { return line ? 1 : array.dim; }
  bool isWhole() const; // one patch covers the grid
  double cells() const;
  double cost() const; // of V^H m V; see Proposal::cost
  std::string describe() const;
};

// All but the accessors is collective.
class GaborFrame {
public:
  GaborFrame(const Communicator &comm, const Grid &grid, Index patch);

  Index patch() const { return patch_; }
  const FrameShape &shape() const { return shape_; }
  Index localCells() const { return lines_.slabs() * cellsPerSlab(); }

  // A diagonal matrix, in the order in which multiply() takes it. It has no columns for the identity.
  Matrix arranged(const Matrix &diagonal) const;
  // y = gain after^H V^H diag(multiplier) V before x. The two vectors may be one.
  void multiply(const Eigen::Ref<const Cells> &multiplier, double gain, const Matrix &before, const Matrix &after,
                const ConstMatrixRef &x, MatrixRef y) const;

  // Shows V x, for all these vectors together, to visit(first cell, coefficients) a slab at a time and on any thread.
  // The coefficients of one vector follow those of the last. The columns of y, if given, become V^H of what it leaves.
  using SlabVisitor = std::function<void(Index firstCell, Packed *coefficients)>;
  void visit(const std::vector<ConstMatrixRef> &vectors, const SlabVisitor &visit, Matrix *y = nullptr) const;
  Index cellsPerSlab() const;

  // Averages each cell with its neighbouring frequencies, so that a few random vectors estimate an expectation.
  void smooth(Cells &cells) const;
  Spectrogram spectrogram(const ConstMatrixRef &x, const ConstMatrixRef &y) const; // smoothed

private:
  double roundTripGain() const; // of the FFTs, which are not normalized
  Index slabScratchSize() const;
  bool movesRows() const { return fold_ || lines_.movesRows(); }
  Matrix gather(const ConstMatrixRef &x) const;
  void scatter(Matrix moved, MatrixRef &y) const; // the adjoint of that
  const Complex *window() const { return window_.size() > 0 ? window_.data() : nullptr; }
  void toSlabs(const Complex *x, const Matrix &scaling, Packed *spectra, Packed *sections) const;
  void fromSlabs(Packed *spectra, const Packed *sections, const Matrix &scaling, Complex *y) const;
  void transformPlanes(convolution::Squares squares, Packed *planes, Packed *work) const;
  void restorePlanes(const Packed *planes, Packed *work, convolution::Squares squares) const;
  void loadColumn(const Packed *planes, Index column, Packed *work) const;
  void storeColumn(const Packed *work, Index column, Packed *planes) const;
  void filterSlab(convolution::Squares squares, const float *multiplier, double gain, Packed *scratch) const;
  void analyzeSlab(convolution::Squares squares, Packed *coefficients, Packed *scratch) const;
  void synthesizeSlab(const Packed *coefficients, Packed *scratch, convolution::Squares squares) const;
  void smoothOnce(Cells &cells) const;

  const Communicator &comm_;
  Index patch_;
  FrameShape shape_;
  convolution::Lines lines_;
  LineFrame second_;
  std::optional<LineFrame> third_;
  Index pitch_;                     // between the spectra of a slab's rows
  std::optional<RowExchange> fold_; // from a single axis to its patches, with their windows in the next
  Matrix window_;
  std::unique_ptr<Exchange> edges_; // from the outer lanes of a slab to the slabs of the neighbouring frequencies
  mutable simd::PackBuffer spectra_;
  mutable simd::PackBuffer sections_;
  mutable simd::Workers workers_;
};

} // namespace fioinv::symbol
