#include "inversion/symbol/field_frame.hpp"

#include "core/error.hpp"
#include "core/row_scaling.hpp"
#include "inversion/symbol/tuning.hpp"

namespace fioinv::symbol {
namespace {

void appendColumnsOf(const Matrix &fields, std::vector<ConstMatrixRef> &vectors) {
  for (Index j = 0; j < fields.cols(); ++j) vectors.emplace_back(fields.col(j));
}

} // namespace

Fields::Fields(const Unknowns &unknowns)
    : places(unknowns.places()), points(unknowns.points()), count(unknowns.components()) {
  // So few points would make no patch.
  if (*std::max_element(points.extent.begin(), points.extent.end()) < tuning::smallestPatch.back()) {
    points = places.grid();
    count = 1;
    return;
  }
  for (int axis = 0; axis < points.dim && count == 1; ++axis) {
    if (points.extent[axis] <= tuning::longestAxisOfComponents) count = std::exchange(points.extent[axis], 1);
    if (count == 1) stride *= points.extent[axis];
  }
}

FieldFrame::FieldFrame(const Communicator &comm, const Fields &fields, Index patch)
    : frame_(comm, fields.points, patch), count_(fields.count),
      localPoints_(Layout::even(comm, fields.points.size()).localSize()) {
  if (count_ == 1 && fields.places.isWhole()) return;
  const Layout points = Layout::even(comm, fields.points.size());
  IndexList rows = Layout::even(comm, fields.places.size()).ownRows();
  for (Index &row : rows) {
    const Index place = fields.places.placeOf(row);
    const Remote point = points.locate(place / (fields.stride * count_) * fields.stride + place % fields.stride);
    const Index first = points.startOf(point.rank);
    row = count_ * first + fields.fieldOf(row) * (points.startOf(point.rank + 1) - first) + point.offset;
  }
  embedding_.emplace(comm, Layout::fromLocalSize(comm, count_ * localPoints_), std::move(rows));
}

bool FieldFrame::isCoupled() const { return count_ > 1 && count_ <= tuning::mostCoupledComponents; }

double FieldFrame::bytes() const {
  return static_cast<double>(sizeof(float)) * cells() * static_cast<double>(isCoupled() ? count_ : 1);
}

double FieldFrame::cost() const {
  const double embedding = embedding_ ? tuning::costPerEmbeddedEntry * static_cast<double>(shape().array.size()) : 0;
  return static_cast<double>(count_) *
         (shape().cost() + embedding + (isCoupled() ? tuning::costPerCoupling * cells() : 0));
}

std::string FieldFrame::describe() const {
  if (count_ == 1) return shape().describe();
  return concatenate(shape().describe(), " for ", count_, isCoupled() ? " coupled" : " separate", " components");
}

Matrix FieldFrame::fieldsOf(const ConstMatrixRef &vector) const {
  Matrix fields = Matrix::Zero(localPoints_ * count_, 1);
  embedding_.value().scatter(vector, fields);
  fields.resize(localPoints_, count_);
  return fields;
}

void FieldFrame::multiply(const CellMatrices &matrices, double gain, const Matrix &before, const Matrix &after,
                          const ConstMatrixRef &x, MatrixRef y) const {
  if (!embedding_) return frame_.multiply(matrices.multiplier, gain, before, after, x, y);
  for (Index j = 0; j < x.cols(); ++j) {
    Matrix fields = before.cols() > 0 ? fieldsOf(before.cwiseProduct(x.col(j))) : fieldsOf(x.col(j));
    if (isCoupled()) {
      std::vector<ConstMatrixRef> vectors;
      appendColumnsOf(fields, vectors);
      const auto multiply = [&](Index first, Packed *coefficients) {
        multiplySlab(matrices, count_, first, frame_.cellsPerSlab(), coefficients);
      };
      frame_.visit(vectors, multiply, &fields);
    } else {
      for (Index i = 0; i < count_; ++i)
        frame_.multiply(matrices.multiplier.segment(i * frame_.localCells(), frame_.localCells()), 1, {}, {},
                        fields.col(i), fields.col(i));
    }
    fields.resize(fields.size(), 1);
    y.col(j) = gain * embedding_->gather(fields);
    if (after.cols() > 0) scaleRows(after.col(0), Op::adjoint, y.col(j), y.col(j));
  }
}

DecoupledSpectrogram FieldFrame::spectrogram(const ConstMatrixRef &x, const ConstMatrixRef &y) const {
  if (!embedding_) return {frame_.spectrogram(x, y), {}};
  if (isCoupled()) return coupledSpectrogram(x, y);
  const Index cells = frame_.localCells();
  Spectrogram all{Cells::Zero(count_ * cells), Cells::Zero(count_ * cells), Cells::Zero(count_ * cells)};
  for (Index j = 0; j < x.cols(); ++j) {
    const Matrix noise = fieldsOf(x.col(j));
    const Matrix image = fieldsOf(y.col(j));
    for (Index i = 0; i < count_; ++i) {
      const Spectrogram one = frame_.spectrogram(noise.col(i), image.col(i));
      all.x.segment(i * cells, cells) += one.x;
      all.y.segment(i * cells, cells) += one.y;
      all.cross.segment(i * cells, cells) += one.cross;
    }
  }
  return {std::move(all), {}};
}

DecoupledSpectrogram FieldFrame::coupledSpectrogram(const ConstMatrixRef &x, const ConstMatrixRef &y) const {
  const Index packs = frame_.cellsPerSlab() / lanes;
  Covariances ofX(count_, frame_.localCells());
  Covariances ofY = ofX;
  Cells cross = Cells::Zero(frame_.localCells());
  for (Index j = 0; j < x.cols(); ++j) {
    const Matrix noise = fieldsOf(x.col(j));
    const Matrix image = fieldsOf(y.col(j));
    std::vector<ConstMatrixRef> vectors;
    appendColumnsOf(noise, vectors);
    appendColumnsOf(image, vectors);
    frame_.visit(vectors, [&](Index first, const Packed *u) {
      const Packed *v = u + count_ * packs;
      ofX.addSlab(first, frame_.cellsPerSlab(), u);
      ofY.addSlab(first, frame_.cellsPerSlab(), v);
      for (Index i = 0; i < count_; ++i)
        addProducts(u + i * packs, v + i * packs, packs, Part::real, cross.data() + first);
    });
  }
  for (Index pass = 0; pass < divideUp(count_, tuning::componentsPerSmoothing); ++pass) {
    for (Covariances *covariances : {&ofX, &ofY})
      for (Cells &part : covariances->parts()) frame_.smooth(part);
    frame_.smooth(cross);
  }
  return decouple(ofX, ofY, cross);
}

} // namespace fioinv::symbol
