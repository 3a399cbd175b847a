// The file of a saved factorization, in formats 1 to 3. Released files depend on every field and code here: a change
// needs a new format number, and the earlier ones must stay readable. tests/fixtures holds files of each.
//
// Format 2 adds real blocks, blocks with fewer rows than columns, the centred basis and column phases. Format 3 lets
// those phases have any modulus. Factors are written in the lowest format that holds them.
//
// Layout, little-endian and without padding, with IEEE 754 numbers and the CRC-32 of zlib for checksums:
//
//     Header
//     StageRecord for each stage, W_1 first
//     BlockRecord for each block, stage by stage, in any order within a stage
//     the data of each block, in the order of those records
//
// The data of a block are its m unknowns as 64-bit integers, and then its (m - identityRows) x m matrix by columns,
// with the real part of each entry first. All entries are finite.
//
// Meaning. The N unknowns lie on the grid and are numbered from 0, first axis fastest. Masked unknowns count as a line,
// and the components at a point may have the first axis to themselves. Then
//
//     G = U^H W W^H U / scale,    W = W_1 W_2 ... W_s,    log det S = logDeterminant + N log(scale)
//
// - W_k is the identity, except that each block of stage k sets W_k[unknown i, unknown j] = matrix[i, j]. No unknown
//   occurs twice in a stage.
// - U is given by the BasisCode, for the grid positions k (its row) and j (its column).
// - A phaseStage is no factor of W. It can only be the last stage, and only in a Fourier basis. Each of its blocks is
//   one complex row in double precision, whose entry for an unknown multiplies that column of U. Other unknowns have
//   the phase 1. Phases have modulus 1 in format 2, and are not 0 in format 3.
// - For a real S, the preconditioner applies the real part of G.
//
// A file holds neither K nor the compressed S, and nothing that depends on the ranks or on how PETSc was configured.
// loaded_inverse.hpp tells whether it belongs to an operator.
#pragma once

#include "core/error.hpp"

#include <array>
#include <cstdint>

namespace fioinv::format {

constexpr std::array<unsigned char, 8> signature{0x89, 'F', 'I', 'O', 'I', 'N', 'V', '\n'};
constexpr std::uint64_t version = 3;
constexpr std::uint64_t maxStages = 1024; // and the largest level
constexpr std::uint64_t maxOrder = std::uint64_t{1} << 24U;
constexpr double phaseModulusTolerance = 1e-12; // by which a phase of format 2 may miss modulus 1

enum BasisCode : std::uint64_t {
  nativeBasis = 0,  // U = I
  fourierBasis = 1, // U[k, j] = N^-1/2 exp(-2 pi i sum over the axes d of (k_d - floor(n_d / 2)) j_d / n_d)
  centredBasis = 2  // the same with j_d + 1/2 for j_d; from format 2
};
enum StageCode : std::uint64_t { cellStage = 0, faceStage = 1, rootStage = 2, otherStage = 3, phaseStage = 4 };

// The start of every format, present and future.
struct Preamble {
  std::array<unsigned char, 8> signature;
  std::uint64_t version;
};

struct Header {
  Preamble preamble;
  std::uint64_t fileBytes;
  std::uint64_t dim;                   // 1, 2 or 3
  std::array<std::uint64_t, 3> extent; // n_d; 1 on the axes beyond the dimension
  std::uint64_t basis;                 // a BasisCode
  double scale;                        // positive
  double shift; // lambda plus the multiple of I in S; where S had both a regularizer and such a multiple, 0.3.0 wrote 1
  double logDeterminant;
  double tolerance; // the larger of the two that setup was given; below 1
  double mismatch;  // setup's estimate of the 2-norm of I - B^H S B, where G = B B^H
  std::uint64_t stageCount;
  std::uint64_t blockCount;
  std::uint32_t tableChecksum;  // of the stage records and the block records together
  std::uint32_t headerChecksum; // of the bytes before it
};

// Apart from telling a phaseStage, the first three fields serve only the view.
struct StageRecord {
  std::uint64_t kind;        // a StageCode
  std::uint64_t level;       // in the tree
  std::uint64_t activeAfter; // unknowns left to later stages
  std::uint64_t blockCount;  // may be 0
};

struct BlockRecord {
  std::uint32_t order;        // m: at least 1, and at most N and maxOrder
  std::uint32_t identityRows; // the last rows, which are those of the identity and not stored; below m, 0 in format 1
  std::uint16_t entryBytes;   // of a complex entry: 8 in single precision, 16 in double
  std::uint16_t isReal;       // 1 if the imaginary parts are zero and not stored, else 0; 0 in format 1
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
