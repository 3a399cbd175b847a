// The records of formats 1 and 2, byte for byte as docs/file-format.md gives them. Released files depend on every field
// and code here: a change needs a new format number, and the earlier ones must stay readable.
#pragma once

#include "core/error.hpp"

#include <array>
#include <cstdint>

namespace fioinv::format {

constexpr std::array<unsigned char, 8> signature{0x89, 'F', 'I', 'O', 'I', 'N', 'V', '\n'};
constexpr std::uint64_t version = 3;
constexpr std::uint64_t maxStages = 1024;
constexpr std::uint64_t maxOrder = std::uint64_t{1} << 24U;
constexpr double phaseModulusTolerance = 1e-12; // by which a phase of format 2 may miss modulus 1

enum BasisCode : std::uint64_t { nativeBasis = 0, fourierBasis = 1, centredBasis = 2 };
enum StageCode : std::uint64_t { cellStage = 0, faceStage = 1, rootStage = 2, otherStage = 3, phaseStage = 4 };

// The start of every format, present and future.
struct Preamble {
  std::array<unsigned char, 8> signature;
  std::uint64_t version;
};

struct Header {
  Preamble preamble;
  std::uint64_t fileBytes;
  std::uint64_t dim;
  std::array<std::uint64_t, 3> extent;
  std::uint64_t basis;
  double scale;
  double shift;
  double logDeterminant;
  double tolerance;
  double mismatch;
  std::uint64_t stageCount;
  std::uint64_t blockCount;
  std::uint32_t tableChecksum;  // of the stage records and the block records
  std::uint32_t headerChecksum; // of the bytes before it
};

struct StageRecord {
  std::uint64_t kind;
  std::uint64_t level;
  std::uint64_t activeAfter;
  std::uint64_t blockCount;
};

// The data of a block are its unknowns, 8 bytes each, then its matrix by columns.
struct BlockRecord {
  std::uint32_t order;
  std::uint32_t identityRows; // the last rows, which are not stored; 0 in format 1
  std::uint16_t entryBytes;   // of a complex entry: 8 in single precision, 16 in double
  std::uint16_t isReal;       // 1 if the imaginary parts are zero and not stored; 0 in format 1
  std::uint32_t checksum;     // of its data
};

static_assert(sizeof(Header) == 128 && sizeof(StageRecord) == 32 && sizeof(BlockRecord) == 16);

inline std::uint64_t unknownBytes(const BlockRecord &block) { return block.order * sizeof(std::uint64_t); }
inline std::uint64_t matrixBytes(const BlockRecord &block) {
  return std::uint64_t{block.order} * (block.order - block.identityRows) * block.entryBytes /
         (block.isReal != 0 ? 2 : 1);
}
inline std::uint64_t dataBytes(const BlockRecord &block) { return unknownBytes(block) + matrixBytes(block); }

inline bool fitsFormat1(const BlockRecord &block) { return block.identityRows == 0 && block.isReal == 0; }

inline std::uint64_t blockTableOffset(const Header &header) {
  return sizeof(Header) + header.stageCount * sizeof(StageRecord);
}
inline std::uint64_t dataOffset(const Header &header) {
  return blockTableOffset(header) + header.blockCount * sizeof(BlockRecord);
}

inline void requireLittleEndian() {
#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
  fail(Cause::unsupported, "Factorizations can be saved and loaded on little-endian machines only");
#endif
}

} // namespace fioinv::format
