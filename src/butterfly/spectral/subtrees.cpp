#include "butterfly/spectral/subtrees.hpp"

namespace fioinv::spectral {

Subtrees::Subtrees(const Communicator &comm, const Kernel &kernel, const Plan &plan)
    : cutNodes_(Layout::even(comm, plan.tree.nodes(plan.cut))), cutModes_(modesIn(plan.supports[plan.cut])),
      leafModes_(modesIn(plan.supports.back())) {
  Index nodesEach = 1;
  for (int depth = plan.cut; depth < plan.tree.leafDepth(); ++depth) {
    Merge &merge = merges_.emplace_back(plan, depth);
    const Index linesEach = nodesEach * merge.childResampler().lines();
    merge.buildFactors(kernel, plan, cutNodes_.first() * linesEach, (cutNodes_.first() + count()) * linesEach);
    nodesEach *= merge.children();
  }
  firstLeaf_ = cutNodes_.first() * nodesEach;
  leaves_ = buildLeaves(kernel, plan, firstLeaf_, count() * nodesEach);
}

double Subtrees::leafBytes(bool single) const {
  double bytes = 0;
  for (const Leaf &leaf : leaves_) bytes += leaf.bytes(single);
  return bytes;
}

double Subtrees::leafEntries() const {
  Index entries = 0;
  for (const Leaf &leaf : leaves_) entries += lanes * sizeOf(leaf.matrix.rows);
  return static_cast<double>(entries);
}

double Subtrees::flopsPerVector() const {
  double flops = 0;
  for (const Merge &merge : merges_) flops += merge.flopsPerVector();
  return 8 * leafEntries() + flops * static_cast<double>(count()) / static_cast<double>(cutNodes_.size());
}

IndexList Subtrees::useLocalFrequencies() {
  IndexList frequencies;
  for (Leaf &leaf : leaves_)
    for (Index &slot : leaf.slots) {
      if (slot < 0) continue;
      frequencies.push_back(slot);
      slot = sizeOf(frequencies) - 1;
    }
  return frequencies;
}

Index Subtrees::scratchSize(Index packs) const {
  Index size = 0;
  for (auto merge = merges_.rbegin(); merge != merges_.rend(); ++merge)
    size = packs * merge->children() * merge->childResampler().modes() + std::max(size, merge->nodeScratch());
  return size;
}

void Subtrees::ascend(const Arithmetic &math, const std::vector<Source> &in, Pack *cutSpectra, Workers &workers) const {
  workers.run(count(), scratchSize(sizeOf(in)), [&](Index subtree, Pack *scratch) {
    ascendTo(math, in, 0, cutNodes_.first() + subtree, {cutSpectra + subtree * cutModes_, count() * cutModes_},
             scratch);
  });
}

void Subtrees::descend(const Arithmetic &math, Pack *cutSpectra, const std::vector<Target> &out,
                       Workers &workers) const {
  workers.run(count(), scratchSize(sizeOf(out)), [&](Index subtree, Pack *scratch) {
    descendFrom(math, out, 0, cutNodes_.first() + subtree, {cutSpectra + subtree * cutModes_, count() * cutModes_},
                scratch);
  });
}

void Subtrees::ascendTo(const Arithmetic &math, const std::vector<Source> &in, Index level, Index node, Strided spectra,
                        Pack *scratch) const {
  const Index packs = sizeOf(in);
  if (level == sizeOf(merges_)) {
    for (Index pack = 0; pack < packs; ++pack) {
      std::fill_n(spectra.from(pack).data, leafModes_, Pack{});
      math.addProduct(leafAt(node).matrix, leafAt(node).slots.data(), in[pack], spectra.from(pack).data);
    }
    return;
  }
  const Merge &merge = merges_[level];
  const Index modes = merge.childResampler().modes();
  const Strided children{scratch, merge.children() * modes};
  Pack *rest = children.from(packs).data;
  for (Index child = 0; child < merge.children(); ++child)
    ascendTo(math, in, level + 1, node * merge.children() + child, {scratch + child * modes, children.stride}, rest);
  for (Index pack = 0; pack < packs; ++pack)
    merge.ascendNode(math, node, children.from(pack).data, spectra.from(pack).data, rest);
}

void Subtrees::descendFrom(const Arithmetic &math, const std::vector<Target> &out, Index level, Index node,
                           Strided spectra, Pack *scratch) const {
  const Index packs = sizeOf(out);
  if (level == sizeOf(merges_)) {
    for (Index pack = 0; pack < packs; ++pack)
      math.adjointProduct(leafAt(node).matrix, leafAt(node).slots.data(), spectra.from(pack).data, out[pack]);
    return;
  }
  const Merge &merge = merges_[level];
  const Index modes = merge.childResampler().modes();
  const Strided children{scratch, merge.children() * modes};
  Pack *rest = children.from(packs).data;
  for (Index pack = 0; pack < packs; ++pack)
    merge.descendNode(math, node, children.from(pack).data, spectra.from(pack).data, rest);
  for (Index child = 0; child < merge.children(); ++child)
    descendFrom(math, out, level + 1, node * merge.children() + child, {scratch + child * modes, children.stride},
                rest);
}

} // namespace fioinv::spectral
