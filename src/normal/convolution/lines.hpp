// The first and last stage of a convolution: transforms along the first axis, with neighbouring lines in the SIMD
// lanes.
//
// Ranks own such groups of lines. butterfly/simd/slab_transposition.hpp cuts their spectra into the squares and slabs
// on which the middle stage (slabs.hpp) works.
#pragma once

#include "butterfly/simd/slab_transposition.hpp"
#include "core/grid.hpp"
#include "core/layout.hpp"
#include "normal/convolution/line_transform.hpp"

#include <optional>

namespace fioinv::convolution {

// The diagonal matrices on either side of a convolution, in the order of Lines::gather(). Null stands for 1.
using Scalings = std::array<const Complex *, 2>;

// The squares of one slab, group by group.
struct Squares {
  Packed *first;
  Index stride;
  Index count;

  Packed *of(Index group) const { return first + group * stride; }
  // These move the row of a plane, which runs along the second axis, to the work space of its transform, and back.
  void loadRow(const LineTransform &transform, Index length, Index plane, Packed *work) const;
  void storeRow(const LineTransform &transform, Index length, Index plane, const Packed *work) const;
};

class Lines {
public:
  // For vectors of this size that are the start of an array of this shape. Collective.
  Lines(const Communicator &comm, std::shared_ptr<const LineTransform> transform, const Grid &shape, Index size);

  Index groups() const { return sizeOf(groups_); } // on this rank, as are the next three
  Index slabs() const { return slabs_; }
  Index spectraSize() const { return groups() * pitch_; }
  Index sectionsSize() const { return transposition_.sectionsSize(); }
  Index scratchSize() const { return transform_->workSize(); }
  double flops() const { return static_cast<double>(lanes * groups()) * transform_->flops(); } // one way

  // On several ranks, these move the rows of vectors to the owners of their lines, and back. Collective.
  bool movesRows() const { return exchange_.has_value(); }
  Matrix gather(const ConstMatrixRef &owned) const { return exchange_->gather(owned); }
  void scatter(const ConstMatrixRef &gathered, MatrixRef &owned) const { exchange_->scatter(gathered, owned); }

  // Transforms the group of this number in the scaled x. The adjoint sets or adds to that group of y.
  void forward(Index number, const Complex *x, const Scalings &scalings, Packed *spectra, Packed *scratch) const;
  void backward(Index number, const Packed *spectra, const Scalings &scalings, bool add, Complex *y,
                Packed *scratch) const;

  // On several ranks the squares travel to the sections, on their slabs' ranks, and back. Collective.
  void sendToSlabs(const Packed *spectra, Packed *sections) const { transposition_.toSlabs(spectra, sections); }
  void returnFromSlabs(const Packed *sections, Packed *spectra) const { transposition_.toGroups(sections, spectra); }
  Squares squaresOf(Index slab, Packed *spectra, Packed *sections) const;

private:
  // Where its lines lie in a gathered vector.
  struct Group {
    Index first;
    Index end;
  };

  template <class Body>
  void forEachSquare(const Group &group, const Body &body) const;

  std::shared_ptr<const LineTransform> transform_;
  Index length_; // of a line
  Index allGroups_;
  Index allSlabs_;
  Index slabs_;
  Index pitch_; // between the spectra of groups
  simd::SlabTransposition transposition_;
  std::vector<Group> groups_;
  std::optional<RowExchange> exchange_; // on several ranks
};

} // namespace fioinv::convolution
