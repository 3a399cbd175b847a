// Nothing is allocated from a number in the file before that number has been checked against the file's length.
#include "core/memory.hpp"
#include "core/setting.hpp"
#include "storage/checksum.hpp"
#include "storage/factorization_file.hpp"
#include "storage/files.hpp"
#include "storage/format.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace fioinv {
namespace {

struct Tables {
  std::vector<format::StageRecord> stages;
  std::vector<format::BlockRecord> blocks;
};

template <class... Parts>
[[noreturn]] void refuseFile(const InputFile &file, const Parts &...reason) {
  fail(Cause::file, "Cannot load '", file.path(), "': ", reason...);
}

void requireSound(const InputFile &file, bool sound, const char *defect) {
  if (!sound) refuseFile(file, "it is corrupt (", defect, "). Save it again");
}

void requireLength(const InputFile &file, std::uint64_t needed) {
  if (file.size() < needed)
    refuseFile(file, "it is truncated, with ", file.size(), " bytes where ", needed,
               " are needed. Copy or save it again");
}

void checkPreamble(const InputFile &file) {
  format::Preamble preamble{};
  file.read(0, &preamble, std::min<std::uint64_t>(file.size(), sizeof preamble));
  const std::uint64_t present = std::min<std::uint64_t>(file.size(), format::signature.size());
  if (!std::equal(format::signature.begin(), format::signature.begin() + present, preamble.signature.begin()))
    refuseFile(file, "it is not a fioinv factorization. Give a file written by ", Setting::save);
  requireLength(file, sizeof preamble);
  if (preamble.version > format::version)
    refuseFile(file, "it has format ", preamble.version, ", newer than the format ", format::version,
               " that this release reads. Upgrade fioinv, or save it again with this release");
  requireSound(file, preamble.version > 0, "format 0");
}

format::Header readHeader(const InputFile &file) {
  checkPreamble(file);
  format::Header header{};
  requireLength(file, sizeof header);
  file.read(0, &header, sizeof header);
  requireSound(file, header.headerChecksum == checksumOf(&header, offsetof(format::Header, headerChecksum)),
               "wrong checksum of the header");
  requireLength(file, header.fileBytes);
  requireSound(file, file.size() == header.fileBytes, "bytes follow its end");
  requireSound(file,
               header.stageCount <= format::maxStages &&
                   header.blockCount <= header.fileBytes / sizeof(format::BlockRecord) &&
                   format::dataOffset(header) <= header.fileBytes,
               "the tables do not fit");
  return header;
}

Grid savedGrid(const InputFile &file, const format::Header &header, Index unknowns) {
  requireSound(file, header.dim >= 1 && header.dim <= maxDim, "the dimension is not 1, 2 or 3");
  Grid grid;
  grid.dim = static_cast<int>(header.dim);
  std::uint64_t size = 1;
  for (int axis = 0; axis < maxDim; ++axis) {
    const std::uint64_t extent = header.extent[axis];
    const std::uint64_t largest = axis < grid.dim ? PTRDIFF_MAX / size : 1;
    requireSound(file, extent >= 1 && extent <= largest, "an impossible grid");
    grid.extent[axis] = static_cast<Index>(extent);
    size *= extent;
  }
  if (grid.size() != unknowns)
    refuseFile(file, "it belongs to another operator, with ", size, " unknowns where this one has ", unknowns);
  return grid;
}

FactorizationFacts savedFacts(const InputFile &file, const format::Header &header, Index unknowns) {
  requireSound(file, header.basis <= (header.preamble.version == 1 ? format::fourierBasis : format::centredBasis),
               "an unknown basis");
  for (const double value : {header.scale, header.shift, header.logDeterminant, header.tolerance, header.mismatch})
    requireSound(file, std::isfinite(value), "a number in the header is not finite");
  requireSound(file, header.scale > 0 && header.tolerance >= 0 && header.tolerance < 1 && header.mismatch >= 0,
               "a number in the header is out of range");
  const Basis basis = header.basis == format::nativeBasis ? Basis::native : Basis::fourier;
  return {savedGrid(file, header, unknowns), basis, header.scale, header.shift, header.tolerance, header.mismatch};
}

void checkTables(const InputFile &file, const format::Header &header, const Tables &tables, std::uint64_t unknowns) {
  std::uint64_t blocksLeft = header.blockCount;
  const bool isFormat1 = header.preamble.version == 1;
  for (const format::StageRecord &stage : tables.stages) {
    const bool mayHoldPhases = !isFormat1 && header.basis != format::nativeBasis && &stage == &tables.stages.back();
    requireSound(file,
                 stage.kind <= (mayHoldPhases ? format::phaseStage : format::otherStage) &&
                     stage.level <= format::maxStages && stage.activeAfter <= unknowns &&
                     stage.blockCount <= blocksLeft,
                 "an impossible stage");
    blocksLeft -= stage.blockCount;
  }
  requireSound(file, blocksLeft == 0, "blocks outside every stage");

  std::uint64_t bytesLeft = header.fileBytes - format::dataOffset(header);
  for (const format::BlockRecord &block : tables.blocks) {
    requireSound(file,
                 block.order > block.identityRows && block.isReal <= 1 && (!isFormat1 || format::fitsFormat1(block)) &&
                     block.order <= std::min(unknowns, format::maxOrder) &&
                     (block.entryBytes == 8 || block.entryBytes == 16) && format::dataBytes(block) <= bytesLeft,
                 "an impossible block");
    bytesLeft -= format::dataBytes(block);
  }
  requireSound(file, bytesLeft == 0, "bytes outside every block");
}

Tables readTables(const InputFile &file, const format::Header &header, Index unknowns) {
  Tables tables;
  tables.stages.resize(header.stageCount);
  tables.blocks.resize(header.blockCount);
  const std::uint64_t stageBytes = header.stageCount * sizeof(format::StageRecord);
  const std::uint64_t blockBytes = header.blockCount * sizeof(format::BlockRecord);
  file.read(sizeof header, tables.stages.data(), stageBytes);
  file.read(format::blockTableOffset(header), tables.blocks.data(), blockBytes);
  const std::uint32_t found =
      checksumOf(tables.blocks.data(), blockBytes, checksumOf(tables.stages.data(), stageBytes));
  requireSound(file, found == header.tableChecksum, "wrong checksum of the tables");
  checkTables(file, header, tables, static_cast<std::uint64_t>(unknowns));
  return tables;
}

template <class Entries>
BlockTransform readBlock(const InputFile &file, std::uint64_t offset, const format::BlockRecord &record,
                         Index unknowns) {
  std::vector<std::uint64_t> indices(record.order);
  Entries entries(sizeOf(indices) - record.identityRows, sizeOf(indices));
  file.read(offset, indices.data(), format::unknownBytes(record));
  file.read(offset + format::unknownBytes(record), entries.data(), format::matrixBytes(record));
  const std::uint32_t found =
      checksumOf(entries.data(), format::matrixBytes(record), checksumOf(indices.data(), format::unknownBytes(record)));
  requireSound(file, found == record.checksum, "wrong checksum of a block");
  requireSound(file, *std::max_element(indices.begin(), indices.end()) < static_cast<std::uint64_t>(unknowns),
               "an unknown outside the grid");
  requireSound(file, entries.allFinite(), "an entry is not finite");
  return {IndexList(indices.begin(), indices.end()), StoredMatrix(StoredMatrix::Entries(std::move(entries)))};
}

// Consecutive blocks go to consecutive ranks, by bytes, which keeps most of them near their unknowns. It moves the
// offset past the stage.
std::vector<BlockTransform> readShareOfStage(const Communicator &comm, const InputFile &file, std::uint64_t &offset,
                                             const format::BlockRecord *records, std::uint64_t count, Index unknowns) {
  Index stageBytes = 0;
  for (std::uint64_t i = 0; i < count; ++i) stageBytes += static_cast<Index>(format::dataBytes(records[i]));
  const Layout shares = Layout::even(comm, stageBytes);
  const std::uint64_t start = offset;
  std::vector<BlockTransform> blocks;
  for (std::uint64_t i = 0; i < count; offset += format::dataBytes(records[i++])) {
    const format::BlockRecord &record = records[i];
    const auto middle = static_cast<Index>(offset - start + format::dataBytes(record) / 2);
    if (shares.locate(middle).rank != comm.rank()) continue;
    const bool single = record.entryBytes != sizeof(Complex);
    const auto readComplex = single ? readBlock<SingleMatrix> : readBlock<Matrix>;
    const auto readReal = single ? readBlock<Eigen::MatrixXf> : readBlock<Eigen::MatrixXd>;
    const auto read = record.isReal != 0 ? readReal : readComplex;
    blocks.push_back(read(file, offset, record, unknowns));
  }
  return blocks;
}

void checkDisjoint(const Communicator &comm, const InputFile &file, const Stage &stage, Index unknowns) {
  IndexList used;
  for (const BlockTransform &block : stage.blocks)
    used.insert(used.end(), block.unknowns.begin(), block.unknowns.end());
  const Layout layout = Layout::even(comm, unknowns);
  const Matrix ones = Matrix::Ones(sizeOf(used), 1);
  Matrix uses = Matrix::Zero(layout.localSize(), 1);
  RowExchange(comm, layout, std::move(used)).scatterAdd(ones, uses);
  requireSound(file, (uses.real().array() <= 1).all(), "an unknown occurs twice in a stage");
}

// Each block of the stage holds the phases of its unknowns in one row.
Eigen::VectorXcd columnPhasesOf(const Communicator &comm, const InputFile &file, const Stage &stage, Index unknowns,
                                bool mayScale) {
  const auto isPossible = [mayScale](Complex value) {
    return mayScale ? std::isnormal(std::norm(value)) : std::abs(std::abs(value) - 1) <= format::phaseModulusTolerance;
  };
  IndexList rows;
  std::vector<Complex> values;
  for (const BlockTransform &block : stage.blocks) {
    const auto *row = std::get_if<Matrix>(&block.matrix.entries());
    if (row == nullptr || row->rows() != 1 || !std::all_of(row->data(), row->data() + row->size(), isPossible))
      refuseFile(file, "it is corrupt (impossible phases). Save it again");
    rows.insert(rows.end(), block.unknowns.begin(), block.unknowns.end());
    values.insert(values.end(), row->data(), row->data() + row->size());
  }
  const Layout layout = Layout::even(comm, unknowns);
  Matrix phases = Matrix::Ones(layout.localSize(), 1);
  RowExchange(comm, layout, std::move(rows))
      .scatter(Eigen::Map<const Matrix>(values.data(), sizeOf(values), 1), phases);
  return phases;
}

StageKind stageKindOf(std::uint64_t code) {
  if (code == format::cellStage) return StageKind::cells;
  return code == format::rootStage ? StageKind::root : StageKind::faces;
}

} // namespace

SavedFactorization loadFactorization(const Communicator &comm, const std::string &path, Index unknowns) {
  format::requireLittleEndian();
  const InputFile file(path);
  const format::Header header = readHeader(file);
  SavedFactorization saved{savedFacts(file, header, unknowns), {{}, header.logDeterminant}};

  // Ranks that saw different files would disagree on the collective calls below.
  if (comm.maxOf(header.headerChecksum) != header.headerChecksum)
    refuseFile(file, "the ranks see different files under this name");
  const double available = availableMemory(comm);
  if (static_cast<double>(header.fileBytes) > available)
    refuseFile(file, "its ", describeBytes(static_cast<double>(header.fileBytes)), " exceed the ",
               describeBytes(available), " of free memory. Use more machines");

  const Tables tables = readTables(file, header, unknowns);
  const format::BlockRecord *records = tables.blocks.data();
  std::uint64_t offset = format::dataOffset(header);
  for (const format::StageRecord &record : tables.stages) {
    Stage stage{stageKindOf(record.kind), static_cast<int>(record.level), static_cast<Index>(record.activeAfter),
                readShareOfStage(comm, file, offset, records, record.blockCount, unknowns)};
    records += record.blockCount;
    checkDisjoint(comm, file, stage, unknowns);
    if (record.kind == format::phaseStage)
      saved.factors.phases.columns = columnPhasesOf(comm, file, stage, unknowns, header.preamble.version >= 3);
    else
      saved.factors.stages.push_back(std::move(stage));
  }
  saved.factors.phases.scalesColumns = saved.factors.phases.columns && header.preamble.version >= 3;
  saved.factors.phases.centred = header.basis == format::centredBasis;
  comm.checkpoint();
  return saved;
}

} // namespace fioinv
