#include "butterfly/nufft/gridding.hpp"

#include "butterfly/nufft/slab_finder.hpp"
#include "butterfly/nufft/tuning.hpp"
#include "core/error.hpp"
#include "core/flops.hpp"
#include "core/keyed_blocks.hpp"
#include "core/parallel.hpp"

#include <algorithm>
#include <numeric>

namespace fioinv::nufft {
namespace {

constexpr Index pointsPerTask = 4096;

[[gnu::always_inline]] inline Packed timesFactors(const Packed &values, PointFactors factors, Index first,
                                                  Index count) {
  if (factors.values == nullptr) return values;
  const Packed by = simd::loadComplex(factors.values + first, count);
  return factors.conjugate ? values.timesConjugate(by.real, by.imag) : values.times(by.real, by.imag);
}

// Splits the slabs over the ranks by their work. That is the number of their visits, plus the mean number for the FFT
// of each slab.
Layout balanceSlabs(const Communicator &comm, std::vector<double> visits) {
  comm.sum(visits.data(), sizeOf(visits));
  const double mean = 1 + std::accumulate(visits.begin(), visits.end(), 0.0) / static_cast<double>(visits.size());
  for (double &count : visits) count += mean;
  return Layout::weighted(comm, visits);
}

template <class Item>
Item *itemsOf(const PackBuffer &buffer) {
  return reinterpret_cast<Item *>(buffer.data());
}

template <class Item>
Item *allocateItems(PackBuffer &buffer, Index count) {
  buffer.atLeast(count * sizeof(Item) / sizeof(Pack) + 1);
  return itemsOf<Item>(buffer);
}

} // namespace

Gridding::Gridding(const Communicator &comm, const SlabGrid &grid, const Window &window, const Points &positions,
                   IndexList places)
    : grid_(grid), window_(window), count_(positions.cols()), places_(std::move(places)),
      slabLayout_(Layout::even(comm, grid.slabs)) {
  if (!places_.empty() && places_.back() - places_.front() == count_ - 1) {
    firstPlace_ = places_.front();
    places_ = IndexList();
  }
  const Points arrived = comm.size() > 1 ? sendToSlabs(comm, positions) : Points();
  const Points &here = comm.size() > 1 ? arrived : positions;
  if (grid.packsPerSlab() >= mostPacksPerSlab || here.cols() * visitsPerPoint(grid.width) > UINT32_MAX)
    fail(Cause::outOfMemory, "The nonuniform FFT has too many points or nodes for one rank. Use more ranks");
  withConstant<maxDim>(grid.nodes.dim, [&](auto dim) { this->template sortVisits<decltype(dim)::value>(here); });
}

Points Gridding::sendToSlabs(const Communicator &comm, const Points &positions) {
  const int dim = grid_.nodes.dim;
  const SlabFinder finder(grid_);
  const auto forEachSlab = [&](double position, const auto &visit) {
    for (int slot = 0; slot < visitsPerPoint(grid_.width); ++slot)
      if (const Index slab = finder.slot(window_.stencilAt(position).first, slot).slab; slab >= 0) visit(slab);
  };
  std::vector<double> visits(grid_.slabs, 0);
  for (Index i = 0; i < count_; ++i) forEachSlab(positions(dim - 1, i), [&](Index slab) { ++visits[slab]; });
  slabLayout_ = balanceSlabs(comm, std::move(visits));

  std::map<int, IndexList> byRank;
  for (Index i = 0; i < count_; ++i)
    forEachSlab(positions(dim - 1, i), [&](Index slab) {
      IndexList &list = byRank[slabLayout_.locate(slab).rank];
      if (list.empty() || list.back() != i) list.push_back(i);
    });
  const Layout pointLayout = Layout::fromLocalSize(comm, count_);
  KeyedBlocks blocks; // a column for each point: its position, then its number
  for (const auto &[rank, list] : byRank) {
    Matrix &block = blocks[{rank, comm.rank()}] = Matrix(dim + 1, sizeOf(list));
    for (Index k = 0; k < block.cols(); ++k) {
      for (int axis = 0; axis < dim; ++axis) block(axis, k) = positions(axis, list[k]);
      block(dim, k) = static_cast<double>(pointLayout.first() + list[k]);
    }
  }
  std::vector<double> coordinates;
  IndexList numbers;
  for (const auto &[key, block] :
       moveBlocks(comm, std::move(blocks), [](const BlockKey &key) { return static_cast<int>(key[0]); }))
    for (Index k = 0; k < block.cols(); ++k) {
      for (int axis = 0; axis < dim; ++axis) coordinates.push_back(block(axis, k).real());
      numbers.push_back(static_cast<Index>(block(dim, k).real()));
    }
  Points arrived = Eigen::Map<const Points>(coordinates.data(), dim, sizeOf(numbers));
  exchange_.emplace(comm, pointLayout, std::move(numbers));
  return arrived;
}

// A counting sort by slab. It keeps the order of the points, so the result does not depend on how tasks share them.
template <int dim>
void Gridding::sortVisits(const Points &positions) {
  using Block = StencilBlock<dim>;
  arrivedCount_ = positions.cols();
  const Index slabs = slabLayout_.localSize();
  const Index slots = visitsPerPoint(grid_.width);
  const Index taskSize = std::max({tuning::pointsPerSetupTask, slabs, arrivedCount_ / (4 * Index{threadCount()}) + 1});
  const auto forEachBlock = [&](Index begin, Index size, const auto &visit) {
    Block block(grid_, window_, slabLayout_);
    for (Index first = begin; first < begin + size; first += Block::capacity) {
      const Index count = std::min(Block::capacity, begin + size - first);
      block.load(&positions(0, first), count);
      visit(block, first, count);
    }
  };

  std::vector<IndexList> next(divideUp(arrivedCount_, taskSize));
  parallelForBlocks(arrivedCount_, taskSize, [&](Index begin, Index size) {
    IndexList counts(slabs + 1, 0);
    forEachBlock(begin, size, [&](const Block &block, Index, Index count) {
      for (Index slot = 0; slot < slots; ++slot)
        for (Index i = 0; i < count; ++i) ++counts[block.slab(i, slot)];
    });
    next[begin / taskSize] = std::move(counts);
  });
  starts_.assign(slabs + 1, 0);
  for (Index slab = 0; slab < slabs; ++slab) {
    starts_[slab + 1] = starts_[slab];
    for (IndexList &counts : next) starts_[slab + 1] += std::exchange(counts[slab], starts_[slab + 1]);
  }

  auto *visits = allocateItems<Visit<dim>>(visits_, starts_.back() + visitsReadAhead);
  std::fill_n(visits + starts_.back(), visitsReadAhead, Visit<dim>{});
  auto *placesOfSums = allocateItems<std::uint32_t>(placesOfSums_, sumCount());
  parallelForBlocks(arrivedCount_, taskSize, [&](Index begin, Index size) {
    IndexList ends = next[begin / taskSize];
    forEachBlock(begin, size, [&](const Block &block, Index first, Index count) {
      // The slots that hold visits are listed first, since a branch on each would be mispredicted.
      std::array<std::array<std::uint16_t, 2>, Block::capacity * Block::mostSlots> used;
      Index found = 0;
      for (Index i = 0; i < count; ++i)
        for (Index slot = 0; slot < slots; ++slot) {
          used[found] = {static_cast<std::uint16_t>(i), static_cast<std::uint16_t>(slot)};
          found += block.slab(i, slot) < slabs ? 1 : 0;
        }
      std::fill_n(placesOfSums + first * slots, count * slots, static_cast<std::uint32_t>(sumCount()));
      for (Index k = 0; k < found; ++k) {
        const auto [i, slot] = used[k];
        const Index number = ends[block.slab(i, slot)]++;
        visits[number] = block.visit(i, slot, first + i);
        placesOfSums[(first + i) * slots + slot] = static_cast<std::uint32_t>(placeOfSum(visits, number, slots));
      }
    });
  });
  // In 1D a visit reads only one pack, so it is faster to keep the points' order, in which their values lie in memory.
  if constexpr (dim > 1) sortWithinSlabs<dim>();
}

// By the first pack of the stencil, so that neighbours find their packs in the first cache.
template <int dim>
void Gridding::sortWithinSlabs() {
  const Index slabs = slabLayout_.localSize();
  const Index tasks = std::min<Index>(divideUp(starts_.back(), tuning::pointsPerSetupTask), 4 * threadCount());
  parallelFor(tasks, [&](Index task) {
    std::vector<Visit<dim>> unsorted;
    std::vector<std::uint32_t> next;
    for (Index slab = task * slabs / tasks; slab < (task + 1) * slabs / tasks; ++slab) {
      if (!isReached(slab)) continue;
      Visit<dim> *visits = itemsOf<Visit<dim>>(visits_) + starts_[slab];
      unsorted.assign(visits, visits + (starts_[slab + 1] - starts_[slab]));
      next.assign(grid_.packsPerSlab() + 1, 0);
      for (const Visit<dim> &visit : unsorted) ++next[visit.offset + 1];
      std::partial_sum(next.begin(), next.end(), next.begin());
      for (const Visit<dim> &visit : unsorted) visits[next[visit.offset]++] = visit;
    }
  });
}

template <class Body>
void Gridding::withVisits(const Body &body) const {
  withConstant<maxDim>(grid_.nodes.dim, [&](auto dim) { body(itemsOf<const Visit<decltype(dim)::value>>(visits_)); });
}

double Gridding::bytes() const {
  std::size_t bytes = sizeof(Index) * (places_.size() + starts_.size()) + sizeof(std::uint32_t) * sumCount();
  withVisits([&](const auto *visits) { bytes += sizeof(*visits) * (starts_.back() + visitsReadAhead); });
  return static_cast<double>(bytes);
}

void Gridding::interpolate(Workspace &workspace, Index scratchSize, const SlabTask &fill, PointFactors factors,
                           bool add, Complex *y) const {
  const Index slots = visitsPerPoint(grid_.width);
  Complex *partialSums = Workspace::numbers(workspace.points, sumCount() + 1);
  partialSums[sumCount()] = 0;
  workspace.workers.run(slabLayout_.localSize(), scratchSize, [&](Index slab, Pack *scratch) {
    if (!isReached(slab)) return;
    fill(slab, scratch);
    withVisits([&](const auto *visits) {
      interpolateSlab(grid_, window_, visits, starts_[slab], starts_[slab + 1], scratch, partialSums);
    });
  });
  addFlops(4 * static_cast<double>(arrivedCount_) * std::pow(grid_.width, grid_.nodes.dim));

  const auto *placesOfSums = itemsOf<const std::uint32_t>(placesOfSums_);
  const auto total = [&](Index point) {
    Complex sum = 0;
    for (Index k = 0; k < slots; ++k) sum += partialSums[placesOfSums[point * slots + k]];
    return sum;
  };
  Matrix own;
  if (exchange_) {
    Matrix arrived(arrivedCount_, 1);
    for (Index point = 0; point < arrived.rows(); ++point) arrived(point) = total(point);
    exchange_->scatterAdd(arrived, own.setZero(count_, 1));
  }
  parallelForBlocks(count_, pointsPerTask, [&](Index begin, Index size) {
    const Index end = begin + size;
    constexpr Index chunk = 128;
    std::array<Complex, chunk> sums;
    for (Index first = begin; first < end; first += chunk) {
      const Index count = std::min(chunk, end - first);
      for (Index i = 0; i < count; ++i) sums[i] = exchange_ ? own(first + i) : total(first + i);
      for (Index i = 0; i < count; i += lanes)
        simd::storeComplex(timesFactors(simd::loadComplex(&sums[i], lanes), factors, first + i, count - i), &sums[i],
                           lanes);
      for (Index i = 0; i < count; ++i) y[placeOf(first + i)] = add ? y[placeOf(first + i)] + sums[i] : sums[i];
    }
  });
}

void Gridding::spread(Workspace &workspace, Index scratchSize, const Complex *x, PointFactors factors,
                      const SlabTask &drain) const {
  Complex *own = Workspace::numbers(workspace.points, count_);
  parallelForBlocks(count_, pointsPerTask, [&](Index begin, Index size) {
    const Index end = begin + size;
    if (!places_.empty())
      for (Index i = begin; i < end; ++i) own[i] = x[places_[i]];
    const Complex *from = places_.empty() ? x + firstPlace_ : own;
    for (Index i = begin; i < end; i += lanes)
      simd::storeComplex(timesFactors(simd::loadComplex(from + i, end - i), factors, i, end - i), own + i, end - i);
  });
  const Matrix arrived = exchange_ ? exchange_->gather(Eigen::Map<const Matrix>(own, count_, 1)) : Matrix();
  const Complex *values = exchange_ ? arrived.data() : own;
  workspace.workers.run(slabLayout_.localSize(), scratchSize, [&](Index slab, Pack *scratch) {
    if (isReached(slab)) {
      std::fill_n(Packed::of(scratch), grid_.packsPerSlab(), Packed{});
      withVisits([&](const auto *visits) {
        spreadSlab(grid_, window_, visits + starts_[slab], starts_[slab + 1] - starts_[slab], values, scratch);
      });
    }
    drain(slab, scratch);
  });
  addFlops(4 * static_cast<double>(arrivedCount_) * std::pow(grid_.width, grid_.nodes.dim));
}

} // namespace fioinv::nufft
