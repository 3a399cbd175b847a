#include "butterfly/id/memory_account.hpp"

#include "butterfly/id/tuning.hpp"
#include "core/error.hpp"

#include <array>
#include <iomanip>

namespace fioinv::id {

MemoryAccount::MemoryAccount(int depth, Precision storage, const MemoryBudget &budget)
    : storage_(storage), budget_(budget), totals_(depth + 2) {}

void MemoryAccount::requireExpectedEntries(double expectedEntries) const {
  const double bytes = expectedEntries * entryBytes();
  if (bytes > tuning::memoryUncertainty * budget_.bytes) require(bytes);
}

void MemoryAccount::add(LevelTotals &totals, Index rank, Index entries) {
  ++totals.blocks;
  totals.rankSum += rank;
  totals.entries += entries;
  for (Index largest = totals.largestRank; largest < rank;) totals.largestRank.compare_exchange_weak(largest, rank);
  if (const double bytes = static_cast<double>(entries_ += entries) * entryBytes(); bytes > share_ * budget_.bytes)
    require(bytes / share_);
}

void MemoryAccount::addInterpolation(int level, Index rank, Index redundant) {
  add(totals_[level], rank, rank * redundant);
}

void MemoryAccount::addDense(Index rows, Index cols) { add(totals_.back(), cols, rows * cols); }

double MemoryAccount::requireTotalBytes(const Communicator &comm, double localBytes) const {
  const double bytes = comm.sumOf(localBytes);
  require(bytes);
  return bytes;
}

std::vector<std::string> MemoryAccount::describe(const Communicator &comm) const {
  const auto line = [](const auto &level, const auto &blocks, const auto &mean, const auto &largest, const auto &size) {
    return concatenate(std::fixed, std::setprecision(1), std::setw(5), level, std::setw(10), blocks, std::setw(11),
                       mean, std::setw(14), largest, std::setw(13), size);
  };
  std::vector<std::string> lines{
      concatenate("stored in ", storage_ == Precision::float32 ? "single" : "double", " precision"),
      line("level", "blocks", "mean rank", "largest rank", "memory")};
  for (const LevelTotals &totals : totals_) {
    std::array sums{static_cast<double>(totals.blocks), static_cast<double>(totals.rankSum),
                    static_cast<double>(totals.entries)};
    comm.sum(sums.data(), sizeOf(sums));
    const auto largest = static_cast<Index>(comm.maxOf(static_cast<double>(totals.largestRank)));
    if (sums[0] == 0) continue;
    const auto blocks = static_cast<Index>(sums[0]);
    const std::string size = describeBytes(sums[2] * entryBytes());
    lines.push_back(&totals == &totals_.back()
                        ? line("dense", blocks, "", "", size)
                        : line(&totals - totals_.data(), blocks, sums[1] / sums[0], largest, size));
  }
  return lines;
}

} // namespace fioinv::id
