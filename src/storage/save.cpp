#include "core/keyed_blocks.hpp"
#include "storage/checksum.hpp"
#include "storage/factorization_file.hpp"
#include "storage/files.hpp"
#include "storage/format.hpp"

#include <algorithm>
#include <cstddef>
#include <optional>

namespace fioinv {
namespace {

constexpr std::uint64_t batchBytes = std::uint64_t{1} << 24U;

struct ListedBlock {
  Index stage = 0;
  Index lowestUnknown = 0;
  format::BlockRecord record{};
  const BlockTransform *local = nullptr; // null when another rank holds it
};

format::BlockRecord recordOf(const StoredMatrix &matrix) {
  return std::visit(
      [](const auto &entries) {
        using Traits = Eigen::NumTraits<typename std::decay_t<decltype(entries)>::Scalar>;
        return format::BlockRecord{static_cast<std::uint32_t>(entries.cols()),
                                   static_cast<std::uint32_t>(entries.cols() - entries.rows()),
                                   2 * sizeof(typename Traits::Real), Traits::IsComplex ? 0 : 1, 0};
      },
      matrix.entries());
}

// The column phases as blocks of one row, on runs of unknowns that do not depend on the ranks.
Stage stageOfPhases(const Communicator &comm, const Eigen::VectorXcd &phases, Index unknowns) {
  constexpr Index runLength = 1 << 16;
  const Layout runs = Layout::even(comm, divideUp(unknowns, runLength));
  const Index first = std::min(unknowns, runs.first() * runLength);
  const Index count = std::min(unknowns - first, runs.localSize() * runLength);
  const Matrix own = RowExchange(comm, Layout::even(comm, unknowns), consecutiveIndices(first, count)).gather(phases);
  Stage stage;
  for (Index done = 0; done < count; done += runLength) {
    const Index length = std::min(runLength, count - done);
    stage.blocks.push_back({consecutiveIndices(first + done, length),
                            StoredMatrix(own.middleRows(done, length).transpose(), Precision::float64)});
  }
  return stage;
}

// The phases count as a last stage.
std::vector<ListedBlock> listLocalBlocks(const FactoredInverse &factors, const Stage &phases) {
  std::vector<ListedBlock> listed;
  for (Index stage = 0; stage <= sizeOf(factors.stages); ++stage)
    for (const BlockTransform &block : (stage < sizeOf(factors.stages) ? factors.stages[stage] : phases).blocks) {
      if (block.unknowns.empty()) continue;
      const Index lowest = *std::min_element(block.unknowns.begin(), block.unknowns.end());
      listed.push_back({stage, lowest, recordOf(block.matrix), &block});
    }
  return listed;
}

// The blocks of all ranks, in an order that does not depend on who holds them.
std::vector<ListedBlock> listAllBlocks(const Communicator &comm, const std::vector<ListedBlock> &local) {
  const Layout layout = Layout::fromLocalSize(comm, sizeOf(local));
  Eigen::ArrayXXd table = Eigen::ArrayXXd::Zero(6, layout.size());
  Index column = layout.first();
  for (const ListedBlock &block : local)
    table.col(column++) << static_cast<double>(block.stage), static_cast<double>(block.lowestUnknown),
        block.record.order, block.record.identityRows, block.record.entryBytes, block.record.isReal;
  comm.sum(table.data(), table.size());

  std::vector<ListedBlock> all;
  for (const auto fields : table.colwise())
    all.push_back({static_cast<Index>(fields[0]),
                   static_cast<Index>(fields[1]),
                   {static_cast<std::uint32_t>(fields[2]), static_cast<std::uint32_t>(fields[3]),
                    static_cast<std::uint16_t>(fields[4]), static_cast<std::uint16_t>(fields[5]), 0},
                   nullptr});
  std::copy(local.begin(), local.end(), all.begin() + layout.first());
  std::sort(all.begin(), all.end(), [](const ListedBlock &a, const ListedBlock &b) {
    return std::pair(a.stage, a.lowestUnknown) < std::pair(b.stage, b.lowestUnknown);
  });
  return all;
}

BlockKey unknownsKey(Index block) { return {block, 0, 0, 0}; }
BlockKey matrixKey(Index block) { return {block, 1, 0, 0}; }

Index endOfBatch(const std::vector<ListedBlock> &blocks, Index first) {
  Index end = first;
  for (std::uint64_t bytes = 0; end < sizeOf(blocks) && bytes < batchBytes; ++end)
    bytes += format::dataBytes(blocks[end].record);
  return end;
}

// Single precision travels as double, which loses nothing.
KeyedBlocks collectBatch(const Communicator &comm, const std::vector<ListedBlock> &blocks, Index first, Index end) {
  KeyedBlocks batch;
  for (Index i = first; i < end; ++i) {
    const BlockTransform *block = blocks[i].local;
    if (block == nullptr) continue;
    batch[unknownsKey(i)] = packIndices(block->unknowns);
    batch[matrixKey(i)] = std::visit([](const auto &entries) -> Matrix { return entries.template cast<Complex>(); },
                                     block->matrix.entries());
  }
  return moveBlocks(comm, std::move(batch), [](const BlockKey &) { return 0; });
}

// Returns the checksum.
std::uint32_t writeBlock(const AtomicFile &file, std::uint64_t offset, const format::BlockRecord &record,
                         const IndexList &unknowns, const Matrix &matrix) {
  const std::vector<std::uint64_t> indices(unknowns.begin(), unknowns.end());
  const Precision precision = record.entryBytes == sizeof(Complex) ? Precision::float64 : Precision::float32;
  const StoredMatrix stored =
      record.isReal != 0 ? StoredMatrix::compact(matrix, precision) : StoredMatrix(matrix, precision);
  const void *entries = std::visit([](const auto &held) -> const void * { return held.data(); }, stored.entries());
  file.write(offset, indices.data(), format::unknownBytes(record));
  file.write(offset + format::unknownBytes(record), entries, format::matrixBytes(record));
  return checksumOf(entries, format::matrixBytes(record), checksumOf(indices.data(), format::unknownBytes(record)));
}

format::StageCode stageCodeOf(StageKind kind) {
  if (kind == StageKind::cells) return format::cellStage;
  return kind == StageKind::faces ? format::faceStage : format::rootStage;
}

// It takes the lowest format that holds the factors, so that earlier releases can read the file.
format::Header startHeader(const FactorizationFacts &facts, const FactoredInverse &factors,
                           const std::vector<ListedBlock> &blocks) {
  const bool fitsFormat1 = !factors.phases.columns && !factors.phases.centred &&
                           std::all_of(blocks.begin(), blocks.end(),
                                       [](const ListedBlock &block) { return format::fitsFormat1(block.record); });
  format::Header header{};
  header.preamble = {format::signature, fitsFormat1 ? 1U : 2U};
  if (factors.phases.scalesColumns) header.preamble.version = 3;
  header.dim = static_cast<std::uint64_t>(facts.grid.dim);
  std::copy(facts.grid.extent.begin(), facts.grid.extent.end(), header.extent.begin());
  header.basis = facts.basis == Basis::fourier ? format::fourierBasis : format::nativeBasis;
  if (factors.phases.centred) header.basis = format::centredBasis;
  header.scale = facts.scale;
  header.shift = facts.shift;
  header.logDeterminant = factors.logDeterminant;
  header.tolerance = facts.tolerance;
  header.mismatch = facts.mismatch;
  header.stageCount = factors.stages.size() + (factors.phases.columns ? 1 : 0);
  header.blockCount = blocks.size();
  header.fileBytes = format::dataOffset(header);
  return header;
}

void writeHeaderAndTables(const AtomicFile &file, format::Header header, const FactoredInverse &factors,
                          const std::vector<ListedBlock> &blocks) {
  std::vector<format::StageRecord> stageTable;
  std::vector<format::BlockRecord> blockTable;
  stageTable.reserve(factors.stages.size());
  blockTable.reserve(blocks.size());
  for (const Stage &stage : factors.stages)
    stageTable.push_back({stageCodeOf(stage.kind), static_cast<std::uint64_t>(stage.level),
                          static_cast<std::uint64_t>(stage.activeAfter), 0});
  if (factors.phases.columns) stageTable.push_back({format::phaseStage, 0, 0, 0});
  for (const ListedBlock &block : blocks) {
    blockTable.push_back(block.record);
    ++stageTable[block.stage].blockCount;
  }
  const std::size_t stageBytes = stageTable.size() * sizeof(format::StageRecord);
  const std::size_t blockBytes = blockTable.size() * sizeof(format::BlockRecord);
  header.tableChecksum = checksumOf(blockTable.data(), blockBytes, checksumOf(stageTable.data(), stageBytes));
  header.headerChecksum = checksumOf(&header, offsetof(format::Header, headerChecksum));
  file.write(sizeof header, stageTable.data(), stageBytes);
  file.write(format::blockTableOffset(header), blockTable.data(), blockBytes);
  file.write(0, &header, sizeof header);
}

} // namespace

void saveFactorization(const Communicator &comm, const std::string &path, const FactorizationFacts &facts,
                       const FactoredInverse &factors) {
  format::requireLittleEndian();
  std::optional<AtomicFile> file;
  if (comm.rank() == 0) file.emplace(path);
  const Stage phases =
      factors.phases.columns ? stageOfPhases(comm, *factors.phases.columns, facts.grid.size()) : Stage();
  std::vector<ListedBlock> blocks = listAllBlocks(comm, listLocalBlocks(factors, phases));
  format::Header header = startHeader(facts, factors, blocks);

  for (Index first = 0, end = 0; first < sizeOf(blocks); first = end) {
    end = endOfBatch(blocks, first);
    const KeyedBlocks batch = collectBatch(comm, blocks, first, end);
    for (Index i = first; file && i < end; ++i) {
      format::BlockRecord &record = blocks[i].record;
      record.checksum =
          writeBlock(*file, header.fileBytes, record, unpackIndices(batch.at(unknownsKey(i))), batch.at(matrixKey(i)));
      header.fileBytes += format::dataBytes(record);
    }
  }
  if (file) {
    writeHeaderAndTables(*file, header, factors, blocks);
    file->commit();
  }
  comm.checkpoint();
}

} // namespace fioinv
