#include "butterfly/nufft/type3.hpp"

#include "core/sincos.hpp"

namespace fioinv::nufft {
namespace {

Points sourcesInNodes(const Type3Plan &plan, const CentredPoints &sources) {
  Points positions = sources.points.colwise() - sources.extent.centre;
  for (int axis = 0; axis < positions.rows(); ++axis)
    positions.row(axis) =
        positions.row(axis).array() / plan.spacing[axis] - static_cast<double>(plan.grid.nodes.lowestFrequency(axis));
  return positions;
}

Points cyclesPerNode(const Type3Plan &plan, const CentredPoints &targets) {
  Points points = targets.points.colwise() - targets.extent.centre;
  for (int axis = 0; axis < points.rows(); ++axis) points.row(axis) *= plan.spacing[axis];
  return points;
}

// exp(2 pi i (point - origin) . direction)
Eigen::VectorXcd planeWave(const Points &points, const RealVector &origin, const RealVector &direction) {
  RealVector cycles = RealVector::Zero(points.cols());
  for (Index i = 0; i < points.cols(); ++i)
    for (int axis = 0; axis < points.rows(); ++axis) cycles[i] += (points(axis, i) - origin[axis]) * direction[axis];
  return unitPhasors(cycles);
}

IndexList placesOfColumns(const Layout &layout, IndexList columns) {
  for (Index &column : columns) column -= layout.first();
  return columns;
}

} // namespace

Extent Extent::of(const Communicator &comm, const Points &points) {
  const Index dim = points.rows();
  RealVector ends = RealVector::Constant(2 * dim, -HUGE_VAL); // the highest, then minus the lowest
  for (Index i = 0; i < points.cols(); ++i)
    for (Index axis = 0; axis < dim; ++axis) {
      ends[axis] = std::max(ends[axis], points(axis, i));
      ends[dim + axis] = std::max(ends[dim + axis], -points(axis, i));
    }
  comm.max(ends.data(), ends.size());
  return {(ends.head(dim) - ends.tail(dim)) / 2, (ends.head(dim) + ends.tail(dim)) / 2};
}

Type3::Type3(const Communicator &comm, const Type3Plan &plan, double tolerance, const Layout &columnLayout,
             IndexList columns, const CentredPoints &sources, const CentredPoints &targets, IndexList places)
    : window_(plan.window, tolerance),
      spreading_(comm, plan.grid, window_, sourcesInNodes(plan, sources), placesOfColumns(columnLayout, columns)),
      section_(plan.grid.nodes.size() / (plan.grid.slabs * lanes)),
      nodeLayout_(Layout::fromLocalSize(comm, spreading_.slabLayout().localSize() * lanes * section_)),
      inner_(comm, plan.inner, tolerance, nodeLayout_, ColumnBox::whole(plan.grid.nodes), cyclesPerNode(plan, targets),
             std::move(places)),
      columns_(std::move(columns)),
      rowCorrection_(planeWave(targets.points, 0 * targets.extent.centre, sources.extent.centre)),
      columnCorrection_(planeWave(sources.points, sources.extent.centre, targets.extent.centre)) {
  const Points frequencies = cyclesPerNode(plan, targets);
  for (Index i = 0; i < frequencies.cols(); ++i)
    for (int axis = 0; axis < frequencies.rows(); ++axis) rowCorrection_[i] /= window_.transform(frequencies(axis, i));
}

void Type3::setFactors(Matrix u, Matrix v) {
  u.array().colwise() *= std::exchange(rowCorrection_, {}).array();
  v.array().colwise() *= std::exchange(columnCorrection_, {}).array();
  columns_ = IndexList();
  v_ = std::move(v);
  inner_.setFactors(std::move(u), Matrix());
}

double Type3::bytes() const {
  return spreading_.bytes() + inner_.bytes() + static_cast<double>(sizeof(Complex) * v_.size());
}

template <class Visitor>
void Type3::forEachPack(Index slab, const Visitor &visit) const {
  const SlabGrid &grid = spreading_.grid();
  const Index width = grid.nodes.dim == 1 ? 1 : grid.nodes.extent[0];
  const Index pitch = grid.nodes.dim == 3 ? grid.pitch() : 1;
  for (Index y = 0; y < section_ / width; ++y)
    for (Index x = 0; x < width; ++x) visit(x * pitch + y, slab * lanes * section_ + y * width + x);
}

// The grid has a margin, so no stencil reaches the padding of a slab.
void Type3::apply(Workspace &workspace, const Complex *x, bool add, Complex *y) const {
  Complex *nodes = Workspace::numbers(workspace.nodes, nodeLayout_.localSize());
  const auto drain = [&](Index slab, const Pack *packs) {
    if (!spreading_.isReached(slab)) {
      std::fill_n(nodes + slab * lanes * section_, lanes * section_, 0);
      return;
    }
    forEachPack(slab, [&](Index pack, Index node) {
      for (Index lane = 0; lane < lanes; ++lane)
        nodes[node + lane * section_] = {packs[pack].real[lane], packs[pack].imag[lane]};
    });
  };
  for (Index term = 0; term < v_.cols(); ++term) {
    spreading_.spread(workspace, spreading_.grid().packsPerSlab(), x, {v_.col(term).data(), false}, drain);
    inner_.applyTerm(workspace, term, nodes, add || term > 0, y);
  }
}

void Type3::applyAdjoint(Workspace &workspace, const Complex *x, bool add, Complex *y) const {
  Complex *nodes = Workspace::numbers(workspace.nodes, nodeLayout_.localSize());
  const auto fill = [&](Index slab, Pack *packs) {
    forEachPack(slab, [&](Index pack, Index node) {
      for (Index lane = 0; lane < lanes; ++lane) {
        packs[pack].real[lane] = nodes[node + lane * section_].real();
        packs[pack].imag[lane] = nodes[node + lane * section_].imag();
      }
    });
  };
  for (Index term = 0; term < v_.cols(); ++term) {
    inner_.applyTermAdjoint(workspace, term, x, false, nodes);
    spreading_.interpolate(workspace, spreading_.grid().packsPerSlab(), fill, {v_.col(term).data(), true},
                           add || term > 0, y);
  }
}

} // namespace fioinv::nufft
