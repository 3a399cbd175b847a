#include "butterfly/simd/slab_transposition.hpp"

namespace fioinv::simd {

SlabTransposition::SlabTransposition(const Communicator &comm, Index groups, Index pitch, const Layout &slabs)
    : groups_(groups), pitch_(pitch), localSlabs_(slabs.localSize()) {
  if (comm.size() == 1) return;
  const Layout groupLayout = Layout::even(comm, groups);
  std::vector<Remote> squares;
  for (const Index slab : slabs.ownRows())
    for (Index group = 0; group < groups; ++group) {
      const Remote owner = groupLayout.locate(group);
      squares.push_back({owner.rank, owner.offset * pitch / lanes + slab});
    }
  exchange_ = comm.plan(groupLayout.localSize() * pitch / lanes, squares);
}

void SlabTransposition::toSlabs(const void *spectra, void *sections) const {
  if (exchange_) exchange_->gather(spectra, sections, lanes * sizeof(Pack));
}

void SlabTransposition::toGroups(const void *sections, void *spectra) const {
  if (exchange_) exchange_->scatter(sections, spectra, lanes * sizeof(Pack));
}

} // namespace fioinv::simd
