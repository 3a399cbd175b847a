#include "core/indices.hpp"

#include "core/layout.hpp"
#include "core/random.hpp"

#include <algorithm>
#include <numeric>

namespace fioinv {

IndexList consecutiveIndices(Index first, Index count) {
  IndexList indices(count);
  std::iota(indices.begin(), indices.end(), first);
  return indices;
}

IndexList sortedUnion(IndexList a, const IndexList &b) {
  a.insert(a.end(), b.begin(), b.end());
  std::sort(a.begin(), a.end());
  a.erase(std::unique(a.begin(), a.end()), a.end());
  return a;
}

IndexList stratifiedIndices(Index size, Index count, std::uint64_t key) {
  if (count >= size) return consecutiveIndices(0, size);
  const auto startOf = [&](Index run) { return run * (size / count) + run * (size % count) / count; };
  IndexList indices(count);
  for (Index run = 0; run < count; ++run)
    indices[run] = startOf(run) + static_cast<Index>(randomBits(key, run) % (startOf(run + 1) - startOf(run)));
  return indices;
}

IndexList joinedOverRanks(const Communicator &comm, const IndexList &local) {
  const Layout layout = Layout::fromLocalSize(comm, sizeOf(local));
  std::vector<double> all(layout.size(), 0);
  std::copy(local.begin(), local.end(), all.begin() + layout.first());
  comm.sum(all.data(), sizeOf(all));
  return {all.begin(), all.end()};
}

IndexList sharedSample(const Communicator &comm, const IndexList &candidates, Index count, std::uint64_t key) {
  const Layout layout = Layout::fromLocalSize(comm, sizeOf(candidates));
  std::vector<double> shared;
  for (const Index pick : stratifiedIndices(layout.size(), count, key))
    shared.push_back(layout.owns(pick) ? static_cast<double>(candidates[pick - layout.first()]) : 0);
  comm.sum(shared.data(), sizeOf(shared));
  return {shared.begin(), shared.end()};
}

} // namespace fioinv
