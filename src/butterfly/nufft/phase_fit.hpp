// The bilinear part of the phase on a tile: Phi(i, j) = p_i . q_j + r_i + c_j + remainder(i, j).
//
// Each p_i comes from a least-squares fit of row i on a few columns. For a type 2, q_j is the position of column j in
// the grid. For a type 3, q_j comes from a fit of column j on a few rows, and the two fits are alternated, which tends
// to the leading singular vectors of the centred phase. Either way a row or column costs a fixed number of entries.
// A type 3 may also start from those singular vectors, and then uses neither the grid nor its dimension.
#pragma once

#include "butterfly/entry_source.hpp"
#include "butterfly/nufft/column_box.hpp"

namespace fioinv::nufft {

struct FittedRows {
  EntrySource::Rows rows;
  Points slopes;           // p
  RealVector offsets;      // r
  RealVector largestPhase; // in cycles, which sets the rounding of the row

  Index size() const { return rows.cols(); }
  FittedRows subset(const IndexList &members) const;
};

// It is the same on every rank, given the same sample. Nothing here is collective. The source must outlive it.
class PhaseFit {
public:
  // Fits a type 2 on some rows of the tile.
  PhaseFit(const EntrySource &source, const ColumnBox &box, const EntrySource::Rows &sample);
  PhaseFit asType3() const;
  // A type 3 of this dimension, in axes that suit these rows. Nothing if the phase has fewer dimensions.
  std::optional<PhaseFit> withoutGrid(int dim, const EntrySource::Rows &rows) const;

  const EntrySource &source() const { return *source_; }
  const ColumnBox &box() const { return box_; }
  bool isType3() const { return columnSolver_.size() > 0; }
  bool unwraps() const { return !unwrappingSteps_.empty(); }
  double remainder() const { return remainder_; }               // its root mean square on the sample, in cycles
  double remainderAsGiven() const { return remainderAsGiven_; } // that of the type 2 before any unwrapping

  FittedRows fitRows(EntrySource::Rows rows) const;
  Points columnCoordinates(const IndexList &columns) const; // q
  RealVector columnPhases(const IndexList &columns) const;  // c, of a type 2
  // The phase less its fit, in cycles, and unwrapped if need be.
  RealMatrix remainderOn(const EntrySource::Rows &rows, const IndexList &columns) const;
  // The block of K with exp(2 pi i p . q) divided out, for columns at these coordinates.
  Matrix demodulated(const FittedRows &rows, const IndexList &columns, const Points &coordinates) const;

private:
  // A step along an axis from the centre of the box.
  struct UnwrappingStep {
    int axis;
    double step;
  };

  void setFitColumns(Points coordinates);
  void fitColumnsToSample();
  void tryUnwrapping();
  RealMatrix phasesToFit(const EntrySource::Rows &rows, RealVector &largest) const;
  RealMatrix sampleResidual(const IndexList &columns, const Points &coordinates) const;
  void refitSample();

  const EntrySource *source_;
  ColumnBox box_;
  FittedRows sample_;
  IndexList columns_;       // on which rows are fitted; the first is the centre
  Points coordinates_;      // of those
  RealMatrix rowSolver_;    // from the phases there to p and r
  RealMatrix columnSolver_; // from the residuals in the sample's rows to a correction of q, and c
  double remainder_ = 0;
  double remainderAsGiven_ = 0;
  bool usesGrid_ = true;
  // These two serve to unwrap a phase that was reduced to one cycle. Columns at doubling distances from the centre give
  // the slope one bit at a time; they follow the others in columns_. The phases of a reference row are first subtracted
  // from all rows, since c_j need not be smooth in j.
  std::vector<UnwrappingStep> unwrappingSteps_;
  RealVector reference_;
};

} // namespace fioinv::nufft
