#include "butterfly/spectral/merge.hpp"

#include "butterfly/spectral/phasors.hpp"

namespace fioinv::spectral {
namespace {

// The support of one depth on the grid of the merge at another.
Resampler resamplerFor(const Plan &plan, int supportDepth, int depth) {
  return {plan.supports[std::max(supportDepth, 0)], depth == rootDepth ? plan.rootGrid : plan.grids[depth],
          depth < plan.cut ? plan.fold : 0};
}

void synthesizeSlabs(const Arithmetic &math, const Resampler &resampler, Pack *spectrum, Strided rows, Pack *scratch) {
  for (Index slab = 0; slab < resampler.slabs() && !resampler.singleLine(); ++slab)
    resampler.synthesizeSlab(math, slab, {spectrum + slab * resampler.slabSize()}, rows.from(slab).data, scratch);
}

void analyzeSlabs(const Arithmetic &math, const Resampler &resampler, Pack *spectrum, Strided rows, Pack *scratch) {
  for (Index slab = 0; slab < resampler.slabs() && !resampler.singleLine(); ++slab)
    resampler.analyzeSlab(math, slab, rows.from(slab).data, {spectrum + slab * resampler.slabSize()}, scratch);
}

// Calls visit(count, innerOffset, outerOffset) for the runs of a spectrum that lies within a wider one.
template <class Visitor>
void forEachRun(const Support &inner, const Support &outer, const Visitor &visit) {
  const auto shift = [&](int axis) { return inner[axis].first - outer[axis].first; };
  if (modesIn(outer) == outer[0].size()) return visit(inner[0].size(), 0, shift(0));
  for (Index i = 0; i < inner[0].size(); ++i)
    for (Index k = 0; k < inner[2].size(); ++k)
      visit(inner[1].size(), (i * inner[2].size() + k) * inner[1].size(),
            ((i + shift(0)) * outer[2].size() + k + shift(2)) * outer[1].size() + shift(1));
}

Strided columnOf(Strided rows, Index line) { return {rows.data + line, rows.stride}; }

} // namespace

Merge::Merge(const Plan &plan, int depth)
    : depth_(depth), nodes_(depth == rootDepth ? 1 : plan.tree.nodes(depth)),
      children_(depth == rootDepth ? 1 : plan.tree.children(depth)),
      middleChild_(depth == rootDepth ? -1 : plan.tree.middleChild(depth)),
      childResampler_(resamplerFor(plan, depth + 1, depth)), parentResampler_(resamplerFor(plan, depth, depth)) {}

// The reference frequencies, lane by lane: those of each child that has a factor, and then those of the parent.
Points Merge::references(const Plan &plan, Index node) const {
  std::vector<MultiIndex> positions;
  for (Index term = 0; term < multiplied(); ++term)
    for (Index lane = 0; lane < lanes; ++lane)
      positions.push_back(plan.tree.box(depth_ + 1, node * children_ + childAt(term), lane).reference);
  for (Index lane = 0; lane < lanes; ++lane)
    positions.push_back((depth_ == rootDepth ? plan.tree.wholeGrid() : plan.tree.box(depth_, node, lane)).reference);
  return frequencyPoints(plan.tree.grid(), positions);
}

void Merge::evaluateLines(const Kernel &kernel, const Plan &plan, Index firstLine, Index count, Pack *scratch) {
  const Index length = childResampler_.lineLength();
  Points x(childResampler_.grid().dim, count * length);
  for (Index i = 0; i < count; ++i)
    childResampler_.linePoints((firstLine + i) % childResampler_.lines(), &x(0, i * length));
  const bool onRows = depth_ == rootDepth && !plan.rootSupport; // then no parent's phase is divided out
  Points xi = references(plan, firstLine / childResampler_.lines());
  Eigen::MatrixXd phases(x.cols(), xi.cols());
  if (onRows) {
    phases.rightCols(lanes).setZero();
    xi.conservativeResize(Eigen::NoChange, lanes);
  }
  kernel.phase(x, xi, phases.data());
  const double scale = depth_ == rootDepth ? 1 : 1 / static_cast<double>(childResampler_.grid().size());
  for (Index term = 0; term < multiplied(); ++term) {
    packPhasors(x.cols(), &phases(0, term * lanes), &phases(0, multiplied() * lanes), nullptr, scale, scratch);
    for (Index i = 0; i < count; ++i)
      for (Index j = 0; j < length; ++j)
        factors_.set(factorIndex(firstLine + i, term) + j, simd::Packed::of(scratch)[i * length + j]);
  }
}

void Merge::buildFactors(const Kernel &kernel, const Plan &plan, Index firstLine, Index endLine) {
  firstLine_ = firstLine;
  factors_ = StoredFactors(factorIndex(endLine, 0), plan.single);
  const Index linesPerCall = divideUp(1024, childResampler_.lineLength());
  IndexList starts{firstLine};
  for (Index line = firstLine; line < endLine; starts.push_back(line))
    line = std::min({line + linesPerCall, (line / childResampler_.lines() + 1) * childResampler_.lines(), endLine});
  Workers().run(sizeOf(starts) - 1, linesPerCall * childResampler_.lineLength(), [&](Index task, Pack *scratch) {
    evaluateLines(kernel, plan, starts[task], starts[task + 1] - starts[task], scratch);
  });
}

double Merge::flopsPerVector() const {
  const double ofChildren = static_cast<double>(children_) * childResampler_.slabFlops() +
                            static_cast<double>(multiplied()) * childResampler_.lineFlops();
  const double ofParent = depth_ == rootDepth ? 0 : parentResampler_.lineFlops() + parentResampler_.slabFlops();
  const auto factors = static_cast<double>(multiplied() * childResampler_.grid().size());
  return static_cast<double>(lanes * nodes_) * (ofChildren + ofParent + 8 * factors);
}

void Merge::sumChildren(const Arithmetic &math, Index line, Strided children, Pack *scratch) const {
  const Index length = childResampler_.lineLength();
  for (Index term = 0; term < multiplied(); ++term) {
    Pack *values = term == 0 ? scratch : scratch + length;
    math.synthesize(childResampler_.lineFft(), childPart(children, childAt(term)), values);
    math.multiply(length, factors_.at(factorIndex(line, term)), values, scratch, term > 0);
  }
}

void Merge::splitAmongChildren(const Arithmetic &math, Index line, Strided children, Pack *scratch) const {
  const Index length = childResampler_.lineLength();
  for (Index term = 0; term < multiplied(); ++term) {
    Pack *values = term + 1 == multiplied() ? scratch : scratch + length;
    math.multiplyConjugate(length, factors_.at(factorIndex(line, term)), scratch, values);
    math.analyze(childResampler_.lineFft(), values, childPart(children, childAt(term)));
  }
}

void Merge::ascendLine(const Arithmetic &math, Index line, Strided children, Strided parent, Pack *scratch) const {
  sumChildren(math, line, children, scratch);
  math.analyze(parentResampler_.lineFft(), scratch, parent);
  if (middleChild_ < 0) return;
  math.scale(childResampler_.slabs(), 1 / static_cast<double>(childResampler_.lines()),
             childPart(children, middleChild_), middleChildPart(parent), true);
}

void Merge::descendLine(const Arithmetic &math, Index line, Strided children, Strided parent, Pack *scratch) const {
  math.synthesize(parentResampler_.lineFft(), parent, scratch);
  splitAmongChildren(math, line, children, scratch);
  if (middleChild_ < 0) return;
  math.scale(childResampler_.slabs(), 1 / static_cast<double>(childResampler_.lines()), middleChildPart(parent),
             childPart(children, middleChild_), false);
}

Index Merge::nodeScratch() const {
  const Index rows = childResampler_.singleLine() ? 0 : children_ * childResampler_.slabs() + parentResampler_.slabs();
  return rows * (childResampler_.lines() | 1) + std::max(lineScratch(), parentResampler_.slabScratch());
}

Merge::NodeSpace Merge::layOut(Pack *children, Pack *parent, Pack *scratch) const {
  if (childResampler_.singleLine()) return {{children}, {parent}, scratch};
  const Strided childRows{scratch,
                          childResampler_.lines() | 1}; // an odd pitch spreads a column over all sets of the cache
  const Strided parentRows = childRows.from(children_ * childResampler_.slabs());
  return {childRows, parentRows, parentRows.from(parentResampler_.slabs()).data};
}

void Merge::ascendNode(const Arithmetic &math, Index node, Pack *children, Pack *parent, Pack *scratch) const {
  const auto [childRows, parentRows, rest] = layOut(children, parent, scratch);
  for (Index term = 0; term < multiplied(); ++term)
    synthesizeSlabs(math, childResampler_, children + childAt(term) * childResampler_.modes(),
                    childPart(childRows, childAt(term)), rest);
  for (Index line = 0; line < childResampler_.lines(); ++line) {
    sumChildren(math, node * childResampler_.lines() + line, columnOf(childRows, line), rest);
    math.analyze(parentResampler_.lineFft(), rest, columnOf(parentRows, line));
  }
  analyzeSlabs(math, parentResampler_, parent, parentRows, rest);
  if (middleChild_ < 0) return;
  forEachRun(childResampler_.support(), parentResampler_.support(), [&](Index count, Index inChild, Index inParent) {
    math.scale(count, 1, {children + middleChild_ * childResampler_.modes() + inChild}, {parent + inParent}, true);
  });
}

void Merge::descendNode(const Arithmetic &math, Index node, Pack *children, Pack *parent, Pack *scratch) const {
  if (middleChild_ >= 0)
    forEachRun(childResampler_.support(), parentResampler_.support(), [&](Index count, Index inChild, Index inParent) {
      math.scale(count, 1, {parent + inParent}, {children + middleChild_ * childResampler_.modes() + inChild}, false);
    });
  const auto [childRows, parentRows, rest] = layOut(children, parent, scratch);
  synthesizeSlabs(math, parentResampler_, parent, parentRows, rest);
  for (Index line = 0; line < childResampler_.lines(); ++line) {
    math.synthesize(parentResampler_.lineFft(), columnOf(parentRows, line), rest);
    splitAmongChildren(math, node * childResampler_.lines() + line, columnOf(childRows, line), rest);
  }
  for (Index term = 0; term < multiplied(); ++term)
    analyzeSlabs(math, childResampler_, children + childAt(term) * childResampler_.modes(),
                 childPart(childRows, childAt(term)), rest);
}

} // namespace fioinv::spectral
