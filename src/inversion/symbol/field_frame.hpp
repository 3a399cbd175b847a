// A Gabor frame for the unknowns as they are. Each component is a field on the grid of the points, zero outside the
// mask, and is transformed on its own. The cells of one component follow those of the last.
#pragma once

#include "inversion/symbol/couplings.hpp"
#include "normal/unknowns.hpp"

namespace fioinv::symbol {

// How the places of the unknowns divide into fields.
struct Fields {
  explicit Fields(const Unknowns &unknowns);

  MaskedGrid places;
  Grid points;
  Index count;
  Index stride = 1; // between the places of a point's components

  Index fieldOf(Index unknown) const { return places.placeOf(unknown) / stride % count; }
  bool operator==(const Fields &other) const { return places == other.places && points == other.points; }
};

// All but the accessors is collective.
class FieldFrame {
public:
  FieldFrame(const Communicator &comm, const Fields &fields, Index patch);

  Index patch() const { return frame_.patch(); }
  const FrameShape &shape() const { return frame_.shape(); } // for one field
  double cells() const { return static_cast<double>(count_) * shape().cells(); }
  double bytes() const; // of a multiplier with its couplings
  double cost() const;  // of multiply(); see Proposal::cost
  std::string describe() const;

  // These are as in GaborFrame.
  Matrix arranged(const Matrix &diagonal) const { return embedding_ ? diagonal : frame_.arranged(diagonal); }
  void multiply(const CellMatrices &matrices, double gain, const Matrix &before, const Matrix &after,
                const ConstMatrixRef &x, MatrixRef y) const;
  DecoupledSpectrogram spectrogram(const ConstMatrixRef &x, const ConstMatrixRef &y) const;

private:
  bool isCoupled() const;
  Matrix fieldsOf(const ConstMatrixRef &vector) const; // one in each column
  DecoupledSpectrogram coupledSpectrogram(const ConstMatrixRef &x, const ConstMatrixRef &y) const;

  GaborFrame frame_;
  Index count_;
  Index localPoints_;
  std::optional<RowExchange> embedding_; // of the unknowns in the fields, unless they are one field
};

} // namespace fioinv::symbol
