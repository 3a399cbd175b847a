// What the tests of damaged files and the fuzzer share.
#pragma once

#include "storage/checksum.hpp"
#include "storage/factorization_file.hpp"
#include "storage/format.hpp"

#include <cstring>
#include <set>

namespace fioinv::testing {

template <class Value>
Value fieldAt(const std::string &bytes, std::size_t offset) {
  Value value{};
  std::memcpy(&value, bytes.data() + offset, sizeof value);
  return value;
}

template <class Value>
void setField(std::string &bytes, std::size_t offset, Value value) {
  std::memcpy(bytes.data() + offset, &value, sizeof value);
}

// So that the damage reaches the checks behind the checksums.
inline std::string withChecksumsRepaired(std::string bytes) {
  if (bytes.size() < sizeof(format::Header)) return bytes;
  auto header = fieldAt<format::Header>(bytes, 0);
  if (header.stageCount < bytes.size() && header.blockCount < bytes.size() &&
      format::dataOffset(header) <= bytes.size()) {
    std::size_t data = format::dataOffset(header);
    for (std::size_t at = format::blockTableOffset(header); at < format::dataOffset(header);
         at += sizeof(format::BlockRecord)) {
      const std::size_t length = format::dataBytes(fieldAt<format::BlockRecord>(bytes, at));
      if (length > bytes.size() - data) break;
      setField(bytes, at + offsetof(format::BlockRecord, checksum), checksumOf(bytes.data() + data, length));
      data += length;
    }
    header.tableChecksum = checksumOf(bytes.data() + sizeof header, format::dataOffset(header) - sizeof header);
  }
  header.headerChecksum = checksumOf(&header, offsetof(format::Header, headerChecksum));
  setField(bytes, 0, header);
  return bytes;
}

inline std::string withLengthRepaired(std::string bytes) {
  if (bytes.size() >= sizeof(format::Header))
    setField<std::uint64_t>(bytes, offsetof(format::Header, fileBytes), bytes.size());
  return bytes;
}

// Whatever the reader accepts must be safe to apply.
inline bool isUsable(SavedFactorization saved, Index unknowns) {
  for (const Stage &stage : saved.factors.stages) {
    std::set<Index> seen;
    for (const BlockTransform &block : stage.blocks)
      for (const Index unknown : block.unknowns)
        if (unknown < 0 || unknown >= unknowns || !seen.insert(unknown).second) return false;
  }
  const FactorizationFacts &facts = saved.facts;
  if (facts.grid.size() != unknowns) return false;
  Matrix x = Matrix::Zero(unknowns, 1);
  InverseFromFactors(serialCommunicator(), facts.grid, facts.basis, facts.scale, std::move(saved.factors)).applyHalf(x);
  return x.isZero(0);
}

} // namespace fioinv::testing
