// A slab's cells lie with the lanes fastest, which run along the first axis. Then comes the last axis, then the second.
#include "inversion/symbol/gabor_frame.hpp"

#include "core/error.hpp"
#include "core/flops.hpp"
#include "core/parallel.hpp"
#include "inversion/symbol/tuning.hpp"

namespace fioinv::symbol {
namespace {

using convolution::Squares;

constexpr float ownWeight = 1 - 2 * tuning::neighbourWeight;

const Complex *entriesOrNull(const Matrix &diagonal) { return diagonal.size() > 0 ? diagonal.data() : nullptr; }

// Averages runs of `width` numbers with their neighbours, within periods of `length` runs.
void smoothRuns(const float *from, Index count, Index length, Index width, float *to) {
  const Index period = length * width;
  const auto blend = [&](Index first, Index size, Index before, Index after) {
    for (Index i = first; i < first + size; ++i)
      to[i] = ownWeight * from[i] + tuning::neighbourWeight * (from[i + before] + from[i + after]);
  };
  for (Index start = 0; start < count; start += period) {
    blend(start, width, period - width, width);
    blend(start + width, period - 2 * width, -width, width);
    blend(start + period - width, width, -width, width - period);
  }
}

} // namespace

void addProducts(const Packed *a, const Packed *b, Index packs, Part part, float *sums) {
  for (Index i = 0; i < packs; ++i) {
    const DoubleLanes product = part == Part::real ? a[i].real * b[i].real + a[i].imag * b[i].imag
                                                   : a[i].real * b[i].imag - a[i].imag * b[i].real;
    for (Index lane = 0; lane < lanes; ++lane) sums[i * lanes + lane] += static_cast<float>(product[lane]);
  }
}

FrameShape::FrameShape(const Grid &grid, Index patch) : array{0, {1, 1, 1}} {
  for (int axis = 0; axis < grid.dim; ++axis)
    if (grid.extent[axis] > 1) array.extent[array.dim++] = grid.extent[axis];
  if (array.dim > 1) {
    for (int axis = 0; axis < array.dim; ++axis) axes.emplace_back(array.extent[axis], patch);
    return;
  }
  line.emplace(grid.size(), patch);
  array = {2, {line->length, line->count, 1}};
  axes = {Patches(line->length, line->length), Patches(line->count, 1)};
}

bool FrameShape::isWhole() const {
  return std::all_of(axes.begin(), axes.end(), [](const Patches &patches) { return patches.count == 1; });
}

double FrameShape::cells() const {
  double count = 1;
  for (const Patches &patches : axes) count *= static_cast<double>(patches.coefficients());
  return count;
}

double FrameShape::cost() const {
  const auto packsOf = [](Index count) { return static_cast<double>(divideUp(count, tuning::lanesOfCosts)); };
  const auto depth = static_cast<double>(array.extent[2]);
  const double slabs = packsOf(axes[0].coefficients());
  const double perLine =
      tuning::costPerMovedPack * static_cast<double>(axes[0].coefficients()) + axes[0].roundTripCost();
  double cost = tuning::costPerPass + depth * (packsOf(array.extent[1]) * perLine + slabs * axes[1].roundTripCost());
  if (array.dim == 3) cost += slabs * static_cast<double>(axes[1].coefficients()) * axes[2].roundTripCost();
  return cost + (line ? tuning::costPerFoldedEntry * cells() : 0);
}

std::string FrameShape::describe() const {
  if (isWhole()) return "the whole grid";
  Grid patch{transformedAxes(), {1, 1, 1}};
  for (int axis = 0; axis < patch.dim; ++axis) patch.extent[axis] = axes[axis].length;
  return concatenate("patches of ", describeGrid(patch));
}

GaborFrame::GaborFrame(const Communicator &comm, const Grid &grid, Index patch)
    : comm_(comm), patch_(patch), shape_(grid, patch),
      lines_(comm, std::make_shared<LineFrame>(shape_.axes[0]), shape_.array, shape_.array.size()),
      second_(shape_.axes[1]), pitch_(second_.spectrumLength() | 1) { // an odd pitch avoids cache conflicts
  if (shape_.array.dim == 3) third_.emplace(shape_.axes[2]);

  const Layout slabs = Layout::even(comm, shape_.axes[0].coefficients() / lanes);
  const Index perPatch = shape_.axes[0].length / lanes;
  std::vector<Remote> edges;
  for (const Index slab : slabs.ownRows())
    for (const Index step : {-1, 1}) {
      const Remote neighbour = slabs.locate(slab - slab % perPatch + wrap(slab + step, perPatch));
      edges.push_back({neighbour.rank, 2 * neighbour.offset + (step < 0 ? 1 : 0)});
    }
  edges_ = comm.plan(sizeOf(edges), edges);
  if (!shape_.line) return;

  const Patches &line = *shape_.line;
  IndexList sources = Layout::even(comm, shape_.array.size()).ownRows();
  Matrix window(sizeOf(sources), 1);
  RealVector taper = RealVector::NullaryExpr(line.length, [&](Index position) { return line.window(position); });
  for (Index i = 0; i < sizeOf(sources); ++i) {
    const Index position = sources[i] % line.length;
    const Index source = (sources[i] / line.length - 1) * line.overlap() + position;
    sources[i] = std::clamp<Index>(source, 0, grid.size() - 1);
    window(i) = sources[i] == source ? taper[position] : 0;
  }
  fold_.emplace(comm, Layout::even(comm, grid.size()), std::move(sources));
  window_ = lines_.movesRows() ? lines_.gather(window) : window;
}

Index GaborFrame::cellsPerSlab() const {
  return lanes * second_.spectrumLength() * (third_ ? third_->spectrumLength() : 1);
}

Index GaborFrame::slabScratchSize() const {
  return third_ ? std::max(second_.workSize(), third_->workSize()) + shape_.array.extent[2] * pitch_
                : second_.workSize();
}

Matrix GaborFrame::gather(const ConstMatrixRef &x) const {
  if (!fold_) return lines_.gather(x);
  return lines_.movesRows() ? lines_.gather(fold_->gather(x)) : fold_->gather(x);
}

void GaborFrame::scatter(Matrix moved, MatrixRef &y) const {
  if (!fold_) return lines_.scatter(moved, y);
  if (lines_.movesRows()) {
    Matrix folded(Layout::even(comm_, shape_.array.size()).localSize(), moved.cols());
    MatrixRef view(folded);
    lines_.scatter(moved, view);
    moved = std::move(folded);
  }
  y.setZero();
  fold_->scatterAdd(moved, y);
}

double GaborFrame::roundTripGain() const {
  double gain = 1;
  for (const Patches &patches : shape_.axes) gain *= static_cast<double>(patches.length);
  return gain;
}

Matrix GaborFrame::arranged(const Matrix &diagonal) const {
  return movesRows() && diagonal.cols() > 0 ? gather(diagonal) : diagonal;
}

void GaborFrame::toSlabs(const Complex *x, const Matrix &scaling, Packed *spectra, Packed *sections) const {
  workers_.run(lines_.groups(), lines_.scratchSize(), [&](Index group, simd::Pack *scratch) {
    lines_.forward(group, x, {entriesOrNull(scaling), window()}, spectra, Packed::of(scratch));
  });
  lines_.sendToSlabs(spectra, sections);
  addFlops(lines_.flops() + static_cast<double>(lanes * lines_.slabs()) *
                                (static_cast<double>(shape_.array.extent[2]) * second_.flops() +
                                 (third_ ? static_cast<double>(second_.spectrumLength()) * third_->flops() : 0)));
}

void GaborFrame::fromSlabs(Packed *spectra, const Packed *sections, const Matrix &scaling, Complex *y) const {
  lines_.returnFromSlabs(sections, spectra);
  workers_.run(lines_.groups(), lines_.scratchSize(), [&](Index group, simd::Pack *scratch) {
    lines_.backward(group, spectra, {entriesOrNull(scaling), window()}, false, y, Packed::of(scratch));
  });
}

void GaborFrame::transformPlanes(Squares squares, Packed *planes, Packed *work) const {
  for (Index plane = 0; plane < shape_.array.extent[2]; ++plane) {
    squares.loadRow(second_, shape_.array.extent[1], plane, work);
    second_.forward(work, planes + plane * pitch_);
  }
}

void GaborFrame::restorePlanes(const Packed *planes, Packed *work, Squares squares) const {
  for (Index plane = 0; plane < shape_.array.extent[2]; ++plane) {
    second_.backward(planes + plane * pitch_, work);
    squares.storeRow(second_, shape_.array.extent[1], plane, work);
  }
}

void GaborFrame::loadColumn(const Packed *planes, Index column, Packed *work) const {
  const LineFrame &third = third_.value();
  Packed *line = work + third.placeOf(0);
  for (Index plane = 0; plane < shape_.array.extent[2]; ++plane) line[plane] = planes[plane * pitch_ + column];
  third.clearFrom(shape_.array.extent[2], work);
}

void GaborFrame::storeColumn(const Packed *work, Index column, Packed *planes) const {
  const Packed *line = work + third_.value().placeOf(0);
  for (Index plane = 0; plane < shape_.array.extent[2]; ++plane) planes[plane * pitch_ + column] = line[plane];
}

void GaborFrame::filterSlab(Squares squares, const float *multiplier, double gain, Packed *scratch) const {
  const Index rowLength = shape_.array.extent[1];
  const Index depth = shape_.array.extent[2];
  if (!third_) {
    squares.loadRow(second_, rowLength, 0, scratch);
    second_.filter(multiplier, gain, scratch);
    squares.storeRow(second_, rowLength, 0, scratch);
    return;
  }
  Packed *work = scratch + depth * pitch_;
  transformPlanes(squares, scratch, work);
  for (Index column = 0; column < second_.spectrumLength(); ++column) {
    loadColumn(scratch, column, work);
    third_->filter(multiplier + column * third_->spectrumLength() * lanes, gain, work);
    storeColumn(work, column, scratch);
  }
  restorePlanes(scratch, work, squares);
}

void GaborFrame::analyzeSlab(Squares squares, Packed *coefficients, Packed *scratch) const {
  if (!third_) return transformPlanes(squares, coefficients, scratch);
  Packed *work = scratch + shape_.array.extent[2] * pitch_;
  transformPlanes(squares, scratch, work);
  for (Index column = 0; column < second_.spectrumLength(); ++column) {
    loadColumn(scratch, column, work);
    third_->forward(work, coefficients + column * third_->spectrumLength());
  }
}

void GaborFrame::synthesizeSlab(const Packed *coefficients, Packed *scratch, Squares squares) const {
  if (!third_) return restorePlanes(coefficients, scratch, squares);
  Packed *work = scratch + shape_.array.extent[2] * pitch_;
  for (Index column = 0; column < second_.spectrumLength(); ++column) {
    third_->backward(coefficients + column * third_->spectrumLength(), work);
    storeColumn(work, column, scratch);
  }
  restorePlanes(scratch, work, squares);
}

void GaborFrame::multiply(const Eigen::Ref<const Cells> &multiplier, double gain, const Matrix &before,
                          const Matrix &after, const ConstMatrixRef &x, MatrixRef y) const {
  Packed *spectra = Packed::of(spectra_.atLeast(lines_.spectraSize()));
  Packed *sections = Packed::of(sections_.atLeast(lines_.sectionsSize()));
  gain /= roundTripGain();
  const auto run = [&](const ConstMatrixRef &from, MatrixRef to) {
    for (Index j = 0; j < from.cols(); ++j) {
      toSlabs(from.data() + j * from.outerStride(), before, spectra, sections);
      workers_.run(lines_.slabs(), slabScratchSize(), [&](Index slab, simd::Pack *scratch) {
        filterSlab(lines_.squaresOf(slab, spectra, sections), multiplier.data() + slab * cellsPerSlab(), gain,
                   Packed::of(scratch));
      });
      fromSlabs(spectra, sections, after, to.data() + j * to.outerStride());
    }
  };
  if (!movesRows()) return run(x, y);
  Matrix moved = gather(x);
  run(moved, moved);
  scatter(std::move(moved), y);
}

void GaborFrame::visit(const std::vector<ConstMatrixRef> &vectors, const SlabVisitor &visit, Matrix *y) const {
  const Index count = sizeOf(vectors);
  const Index packs = cellsPerSlab() / lanes;
  Packed *spectra = Packed::of(spectra_.atLeast(count * lines_.spectraSize()));
  Packed *sections = Packed::of(sections_.atLeast(count * lines_.sectionsSize()));
  const auto spectraOf = [&](Index j) { return spectra + j * lines_.spectraSize(); };
  const auto sectionsOf = [&](Index j) { return sections + j * lines_.sectionsSize(); };
  Matrix moved;
  for (Index j = 0; j < count; ++j) {
    if (movesRows()) moved = gather(vectors[j]);
    toSlabs(movesRows() ? moved.data() : vectors[j].data(), {}, spectraOf(j), sectionsOf(j));
  }
  simd::Workers once; // the scratch space is large, and is kept only for products
  (y != nullptr ? workers_ : once)
      .run(lines_.slabs(), count * packs + slabScratchSize(), [&](Index slab, simd::Pack *space) {
        Packed *coefficients = Packed::of(space);
        Packed *scratch = coefficients + count * packs;
        const auto squaresOf = [&](Index j) { return lines_.squaresOf(slab, spectraOf(j), sectionsOf(j)); };
        for (Index j = 0; j < count; ++j) analyzeSlab(squaresOf(j), coefficients + j * packs, scratch);
        visit(slab * cellsPerSlab(), coefficients);
        for (Index j = 0; j < count && y != nullptr; ++j)
          synthesizeSlab(coefficients + j * packs, scratch, squaresOf(j));
      });
  if (y == nullptr) return;
  for (Index j = 0; j < count; ++j) {
    fromSlabs(spectraOf(j), sectionsOf(j), {}, movesRows() ? moved.data() : y->col(j).data());
    if (MatrixRef column = y->col(j); movesRows()) scatter(moved, column);
  }
  *y *= 1 / roundTripGain();
}

Spectrogram GaborFrame::spectrogram(const ConstMatrixRef &x, const ConstMatrixRef &y) const {
  const Index packs = cellsPerSlab() / lanes;
  Spectrogram result{Cells(localCells()), Cells(localCells()), Cells(localCells())};
  for (Index j = 0; j < x.cols(); ++j)
    visit({x.col(j), y.col(j)}, [&](Index first, const Packed *u) {
      const Packed *v = u + packs;
      if (j == 0)
        for (Cells *cells : {&result.x, &result.y, &result.cross}) cells->segment(first, cellsPerSlab()).setZero();
      addProducts(u, u, packs, Part::real, result.x.data() + first);
      addProducts(v, v, packs, Part::real, result.y.data() + first);
      addProducts(u, v, packs, Part::real, result.cross.data() + first);
    });
  for (Cells *cells : {&result.x, &result.y, &result.cross}) smooth(*cells);
  return result;
}

void GaborFrame::smooth(Cells &cells) const {
  for (int pass = 0; pass < (shape_.line ? tuning::smoothingPassesOnLine : 1); ++pass) smoothOnce(cells);
}

void GaborFrame::smoothOnce(Cells &cells) const {
  const Index perSlab = cellsPerSlab();
  const Index packs = perSlab / lanes;
  Cells own(2 * packs * lines_.slabs());
  Cells received(own.size());
  parallelFor(lines_.slabs(), [&](Index slab) {
    for (Index i = 0; i < packs; ++i) {
      own[2 * slab * packs + i] = cells[slab * perSlab + i * lanes];
      own[(2 * slab + 1) * packs + i] = cells[slab * perSlab + (i + 1) * lanes - 1];
    }
  });
  edges_->gather(own.data(), received.data(), packs * Index{sizeof(float)});
  workers_.run(lines_.slabs(), divideUp(packs, 4), [&](Index slab, simd::Pack *scratch) {
    float *values = cells.data() + slab * perSlab;
    auto *copy = reinterpret_cast<float *>(scratch);
    for (Index i = 1; i < perSlab - 1; ++i)
      copy[i] = ownWeight * values[i] + tuning::neighbourWeight * (values[i - 1] + values[i + 1]);
    for (Index i = 0; i < packs; ++i) {
      const Index first = i * lanes;
      const Index last = first + lanes - 1;
      copy[first] =
          ownWeight * values[first] + tuning::neighbourWeight * (received[2 * slab * packs + i] + values[first + 1]);
      copy[last] = ownWeight * values[last] +
                   tuning::neighbourWeight * (received[(2 * slab + 1) * packs + i] + values[last - 1]);
    }
    if (third_) {
      smoothRuns(copy, perSlab, third_->patches().length, lanes, values);
      smoothRuns(values, perSlab, second_.patches().length, lanes * third_->spectrumLength(), copy);
    }
    if (third_ || shape_.line)
      std::copy_n(copy, perSlab, values);
    else
      smoothRuns(copy, perSlab, second_.patches().length, lanes, values);
  });
}

} // namespace fioinv::symbol
