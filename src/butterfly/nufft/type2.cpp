#include "butterfly/nufft/type2.hpp"

#include "butterfly/nufft/tuning.hpp"
#include "core/flops.hpp"
#include "core/parallel.hpp"
#include "core/precision.hpp"

namespace fioinv::nufft {
namespace {

// Whole cycles drop out exactly, so they cost neither time nor accuracy.
Points positionsInNodes(const Type2Plan &plan, const Grid &box, const Points &points) {
  if (box.size() == 1) return Points::Zero(1, points.cols());
  Points positions(plan.modes.dim, points.cols());
  parallelForBlocks(points.cols(), tuning::pointsPerSetupTask, [&](Index first, Index count) {
    for (int axis = 0, kept = 0; axis < box.dim; ++axis) {
      if (box.extent[axis] == 1) continue;
      const auto nodes = static_cast<double>(plan.grid.nodes.extent[kept]);
      for (Index i = first; i < first + count; ++i)
        positions(kept, i) = (points(axis, i) - std::rint(points(axis, i))) * nodes;
      ++kept;
    }
  });
  return positions;
}

// One over the window's transform, for the modes from this position along the axis. Past the last mode it is 0.
DoubleLanes inverseWindow(const Type2Plan &plan, const Window &window, int axis, Index position) {
  DoubleLanes positions{};
  for (Index lane = 0; lane < lanes; ++lane) positions[lane] = static_cast<double>(position + lane);
  const auto exists = positions < static_cast<double>(plan.modes.extent[axis]);
  const DoubleLanes modes = exists ? positions + static_cast<double>(plan.modes.lowestFrequency(axis)) : DoubleLanes{};
  return exists ? 1 / window.transform(modes / static_cast<double>(plan.grid.nodes.extent[axis])) : DoubleLanes{};
}

// The distance in the vector between neighbours along each axis of the modes.
MultiIndex stridesOfModes(const ColumnBox &box) {
  MultiIndex strides{1, 1, 1};
  Index stride = 1;
  for (int axis = 0, kept = 0; axis < box.grid.dim; stride *= box.grid.extent[axis++])
    if (box.shape.extent[axis] > 1) strides[kept++] = stride;
  return strides;
}

// The processor's own prefetching does not follow long strides.
void prefetchModes(const Complex *modes) {
  __builtin_prefetch(modes);
  __builtin_prefetch(modes + lanes / 2);
  __builtin_prefetch(modes + lanes - 1);
}

} // namespace

Type2::Type2(const Communicator &comm, const Type2Plan &plan, double tolerance, const Layout &columnLayout,
             const ColumnBox &box, const Points &points, IndexList places)
    : plan_(plan), allowedRounding_(tolerance * (box.shape == box.grid ? tuning::roundingShareOfWholeGrid : 1)),
      window_(plan.window, tolerance),
      gridding_(comm, plan.grid, window_, positionsInNodes(plan, box.shape, points), std::move(places)),
      slabFft_(plan, gridding_.slabLayout()), steps_(modesOfLines(plan).size()),
      lineFft_(modesOfLines(plan), plan.grid.slabs * lanes), localColumns_(columnLayout.localSize()),
      transposition_(comm, slabFft_.groups(), lineFft_.length(), gridding_.slabLayout()) {
  listGroups(comm, box);
  if (comm.size() > 1) modeExchange_.emplace(comm, columnLayout, Type2::columns());
}

void Type2::listGroups(const Communicator &comm, const ColumnBox &box) {
  const int dim = plan_.modes.dim;
  const MultiIndex strides = stridesOfModes(box);
  const Index rowLength = dim == 1 ? plan_.grid.packsPerSlab() : plan_.modes.extent[0];
  const Index perRow = divideUp(rowLength, lanes);
  byColumn_.stride = dim == 1 ? rowLength : strides[dim - 1];
  byColumn_.end = box.column(box.shape.size() - 1) + 1;
  for (const Index number : Layout::even(comm, slabFft_.groups()).ownRows()) {
    const Index first = number % perRow * lanes;
    const Index row = number / perRow;
    groups_.push_back(
        {std::min(lanes, rowLength - first), box.column(0) + first + row * strides[1], byPlace_.stride, row, first});
    byPlace_.stride += groups_.back().count;
  }
  // In 1D the last step may stop short.
  byPlace_.end = (steps_ - 1) * byPlace_.stride;
  for (const Group &group : groups_) byPlace_.end += std::max<Index>(0, byColumn_.count(group, steps_ - 1));
}

IndexList Type2::columns() const {
  IndexList columns;
  columns.reserve(byPlace_.end);
  for (Index step = 0; step < steps_; ++step)
    for (const Group &group : groups_)
      for (Index lane = 0; lane < byColumn_.count(group, step); ++lane)
        columns.push_back(byColumn_.offset(group, step) + lane);
  return columns;
}

void Type2::setFactors(Matrix u, Matrix v) {
  u_ = std::move(u);
  termsOfV_ = std::max<Index>(1, v.cols());
  // With several terms, v is most of the memory.
  const bool single = termsOfV_ > 1 && precisionFor(allowedRounding_, tuning::roundingsOfTerms) == Precision::float32;
  const int dim = plan_.modes.dim;
  std::array<std::vector<DoubleLanes>, maxDim> tables;
  for (int axis = 0; axis < dim && dim > 1; ++axis)
    for (Index position = 0; position < plan_.modes.extent[axis]; position += lanes)
      tables[axis].push_back(inverseWindow(plan_, window_, axis, position));
  const auto along = [&](int axis, Index position) { return tables[axis][position / lanes][position % lanes]; };

  v_ = simd::StoredFactors(termsOfV_ * sizeOf(groups_) * steps_, single);
  parallelFor(sizeOf(groups_), [&](Index number) {
    const Group &group = groups_[number];
    for (Index step = 0; step < steps_; ++step) {
      DoubleLanes scale = dim == 1 ? inverseWindow(plan_, window_, 0, step * byColumn_.stride + group.first)
                                   : tables[0][group.first / lanes] * along(dim - 1, step);
      if (dim == 3) scale *= along(1, group.row);
      if (v.cols() == 0) v_.set(firstFactorOf(0, number) + step, {scale, DoubleLanes{}});
      for (Index term = 0; term < v.cols(); ++term) {
        const Packed factor =
            simd::loadComplex(v.col(term).data() + byPlace_.offset(group, step), byPlace_.count(group, step));
        v_.set(firstFactorOf(term, number) + step, {factor.real * scale, factor.imag * scale});
      }
    }
  });
}

double Type2::bytes() const {
  return gridding_.bytes() + static_cast<double>(sizeof(Complex) * u_.size()) +
         static_cast<double>(simd::StoredFactors::bytesEach(v_.isSingle()) * termsOfV_ * sizeOf(groups_) * steps_);
}

Index Type2::firstFactorOf(Index term, Index group) const {
  return (term % termsOfV_ * sizeOf(groups_) + group) * steps_;
}

void Type2::countFlops() const {
  addFlops(static_cast<double>(lanes * groups_.size()) * lineFft_.flops() +
           static_cast<double>(gridding_.slabLayout().localSize()) * slabFft_.flopsPerSlab());
}

void Type2::applyTerm(Workspace &workspace, Index term, const Complex *x, bool add, Complex *y) const {
  const Matrix arrived =
      modeExchange_ ? modeExchange_->gather(Eigen::Map<const Matrix>(x, localColumns_, 1)) : Matrix();
  const Complex *modes = modeExchange_ ? arrived.data() : x;
  const Addressing at = addressing();
  Pack *lines = workspace.lines.atLeast(sizeOf(groups_) * lineFft_.length());
  workspace.workers.run(sizeOf(groups_), steps_, [&](Index number, Pack *scratch) {
    const Group group = groups_[number];
    const Index firstFactor = firstFactorOf(term, number);
    for (Index step = 0; step < steps_; ++step) {
      if (step + 12 < steps_) prefetchModes(modes + at.offset(group, step + 12));
      const Packed factor = v_.get(firstFactor + step);
      Packed::of(scratch)[step] =
          simd::loadComplex(modes + at.offset(group, step), at.count(group, step)).times(factor.real, factor.imag);
    }
    lineFft_.synthesize<double>({scratch, 1}, lines + number * lineFft_.length());
  });

  Pack *sections = workspace.sections.atLeast(transposition_.sectionsSize());
  transposition_.toSlabs(lines, sections);
  const auto fill = [&](Index slab, Pack *scratch) {
    slabFft_.synthesize(slab, transposition_.squaresOf(slab, lines, sections), scratch);
  };
  gridding_.interpolate(workspace, slabFft_.scratchSize(), fill, {pointFactorsOf(term), false}, add, y);
  countFlops();
}

void Type2::applyTermAdjoint(Workspace &workspace, Index term, const Complex *x, bool add, Complex *y) const {
  Pack *lines = workspace.lines.atLeast(sizeOf(groups_) * lineFft_.length());
  Pack *sections = workspace.sections.atLeast(transposition_.sectionsSize());
  gridding_.spread(workspace, slabFft_.scratchSize(), x, {pointFactorsOf(term), true}, [&](Index slab, Pack *scratch) {
    const simd::Strided squares = transposition_.squaresOf(slab, lines, sections);
    if (gridding_.isReached(slab)) return slabFft_.analyze(slab, scratch, squares);
    for (Index group = 0; group < slabFft_.groups(); ++group)
      std::fill_n(Packed::of(squares.from(group).data), lanes, Packed{});
  });
  transposition_.toGroups(sections, lines);

  Matrix leaving(modeExchange_ ? byPlace_.end : 0, 1);
  Complex *modes = modeExchange_ ? leaving.data() : y;
  const bool addHere = add && !modeExchange_;
  const Addressing at = addressing();
  workspace.workers.run(sizeOf(groups_), steps_, [&](Index number, Pack *scratch) {
    lineFft_.analyze<double>(lines + number * lineFft_.length(), {scratch, 1});
    const Group group = groups_[number];
    const Index firstFactor = firstFactorOf(term, number);
    for (Index step = 0; step < steps_; ++step) {
      if (step + 12 < steps_) prefetchModes(modes + at.offset(group, step + 12));
      Complex *to = modes + at.offset(group, step);
      const Packed factor = v_.get(firstFactor + step);
      const Packed value = Packed::of(scratch)[step].timesConjugate(factor.real, factor.imag);
      simd::storeComplex(addHere ? value + simd::loadComplex(to, at.count(group, step)) : value, to,
                         at.count(group, step));
    }
  });
  countFlops();
  if (!modeExchange_) return;
  Eigen::Map<Matrix> own(y, localColumns_, 1);
  add ? modeExchange_->scatterAdd(leaving, own) : modeExchange_->scatter(leaving, own);
}

void Type2::apply(Workspace &workspace, const Complex *x, bool add, Complex *y) const {
  for (Index term = 0; term < terms(); ++term) applyTerm(workspace, term, x, add || term > 0, y);
}

void Type2::applyAdjoint(Workspace &workspace, const Complex *x, bool add, Complex *y) const {
  for (Index term = 0; term < terms(); ++term) applyTermAdjoint(workspace, term, x, add || term > 0, y);
}

} // namespace fioinv::nufft
