// The reader on damaged files. FIOINV_FUZZ_ROUNDS lengthens the fuzzing, which is best done under the sanitizers.
#include "core/random.hpp"
#include "sample.hpp"
#include "storage/checksum.hpp"
#include "storage/format.hpp"

#include <cstring>
#include <set>

namespace fioinv::testing {
namespace {

using Damage = StorageTest;
using format::BlockRecord;
using format::Header;

constexpr std::size_t firstStage = sizeof(Header);
constexpr std::size_t firstBlock = firstStage + 3 * sizeof(format::StageRecord);
constexpr std::size_t firstData = firstBlock + 6 * sizeof(BlockRecord);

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
std::string withChecksumsRepaired(std::string bytes) {
  if (bytes.size() < sizeof(Header)) return bytes;
  auto header = fieldAt<Header>(bytes, 0);
  if (header.stageCount < bytes.size() && header.blockCount < bytes.size() &&
      format::dataOffset(header) <= bytes.size()) {
    std::size_t data = format::dataOffset(header);
    for (std::size_t at = format::blockTableOffset(header); at < format::dataOffset(header);
         at += sizeof(BlockRecord)) {
      const std::size_t length = format::dataBytes(fieldAt<BlockRecord>(bytes, at));
      if (length > bytes.size() - data) break;
      setField(bytes, at + offsetof(BlockRecord, checksum), checksumOf(bytes.data() + data, length));
      data += length;
    }
    header.tableChecksum = checksumOf(bytes.data() + sizeof header, format::dataOffset(header) - sizeof header);
  }
  header.headerChecksum = checksumOf(&header, offsetof(Header, headerChecksum));
  setField(bytes, 0, header);
  return bytes;
}

template <class Value>
std::string sampleWith(std::size_t offset, Value value) {
  std::string bytes = bytesOf(samplePath());
  setField(bytes, offset, value);
  return withChecksumsRepaired(bytes);
}

std::string mutated(std::string bytes, std::uint64_t seed) {
  std::uint64_t counter = 0;
  const auto below = [&](std::uint64_t limit) { return randomBits(seed, counter++) % limit; };
  for (std::uint64_t left = 1 + below(3); left > 0 && bytes.size() >= 8; --left) {
    const std::size_t reach = below(4) == 0 ? bytes.size() : std::min(bytes.size(), firstData + 48);
    const std::size_t at = 8 * below(reach / 8);
    const auto old = fieldAt<std::uint64_t>(bytes, at);
    const std::uint64_t power = std::uint64_t{1} << below(64);
    const std::array<std::uint64_t, 8> values{
        below(14),   old + 1,   old - 1,   power,
        old ^ power, power - 1, ~below(3), fieldAt<std::uint64_t>(bytes, 8 * below(reach / 8))};
    setField(bytes, at, values.at(below(values.size())));
    if (below(16) == 0) bytes.resize(below(bytes.size() + 64));
  }
  if (bytes.size() >= sizeof(Header) && below(2) == 0)
    setField<std::uint64_t>(bytes, offsetof(Header, fileBytes), bytes.size());
  return withChecksumsRepaired(bytes);
}

// Whatever the reader accepts must be safe to apply.
void expectUsable(SavedFactorization saved) {
  for (const Stage &stage : saved.factors.stages) {
    std::set<Index> seen;
    for (const BlockTransform &block : stage.blocks)
      for (const Index unknown : block.unknowns)
        ASSERT_TRUE(unknown >= 0 && unknown < sampleUnknowns && seen.insert(unknown).second);
  }
  const FactorizationFacts &facts = saved.facts;
  ASSERT_EQ(facts.grid.size(), sampleUnknowns);
  Matrix x = Matrix::Zero(sampleUnknowns, 1);
  ApproximateInverse(soloTeam(), facts.grid, facts.basis, facts.scale, std::move(saved.factors)).applyHalf(x);
  EXPECT_TRUE(x.isZero(0));
}

TEST_F(Damage, EveryTruncationIsNamed) {
  const std::string whole = bytesOf(samplePath());
  ASSERT_EQ(refusalOf(whole), "");
  for (std::size_t length = 0; length < whole.size(); ++length)
    ASSERT_TRUE(says(refusalOf(whole.substr(0, length)), "truncated")) << length;
  EXPECT_TRUE(says(refusalOf(whole + '\0'), "bytes follow its end"));
}

TEST_F(Damage, AFlippedBitIsFoundInEveryByte) {
  const std::string whole = bytesOf(samplePath());
  for (std::size_t at = 0; at < whole.size(); ++at) {
    std::string bytes = whole;
    bytes[at] = static_cast<char>(bytes[at] ^ (1 << (at % 8)));
    ASSERT_TRUE(says(refusalOf(bytes), at < sizeof(format::Preamble) ? "Cannot load" : "wrong checksum")) << at;
  }
}

TEST_F(Damage, ForeignNewerAndUnrelatedFilesAreToldApart) {
  EXPECT_TRUE(says(refusalOf("P2"), "not a fioinv factorization"));
  EXPECT_TRUE(says(refusalOf(std::string(4096, 'x')), "not a fioinv factorization"));
  const std::string newer = sampleWith<std::uint64_t>(offsetof(format::Preamble, version), 2);
  EXPECT_TRUE(says(refusalOf(newer.substr(0, 20)), "format 2, newer"));
  EXPECT_TRUE(says(refusalOfPath(samplePath(), 13), "12 unknowns where this one has 13"));
}

TEST_F(Damage, ImpossibleValuesBehindValidChecksumsAreRefused) {
  struct Case {
    std::size_t offset;
    std::uint64_t value;
    const char *reason;
  };
  constexpr std::uint64_t notANumber = 0x7ff80000'7fc00000; // as a double, and as a float in the lower half
  for (const auto &[offset, value, reason] : {
           Case{offsetof(Header, dim), 4, "dimension"},
           Case{offsetof(Header, extent), 0, "impossible grid"},
           Case{offsetof(Header, extent), (std::uint64_t{1} << 62U) + 4, "impossible grid"},
           Case{offsetof(Header, basis), 2, "unknown basis"},
           Case{offsetof(Header, scale), 0, "out of range"},
           Case{offsetof(Header, mismatch), notANumber, "not finite"},
           Case{offsetof(Header, stageCount), (std::uint64_t{1} << 59U) + 3, "tables do not fit"},
           Case{offsetof(Header, blockCount), (std::uint64_t{1} << 60U) + 6, "tables do not fit"},
           Case{firstStage + offsetof(format::StageRecord, blockCount), 7, "impossible stage"},
           Case{firstStage + offsetof(format::StageRecord, blockCount), 1, "outside every stage"},
           Case{firstBlock, 0, "impossible block"},
           Case{firstBlock, (std::uint64_t{1} << 61U) + 6, "impossible block"},
           Case{firstBlock, 5, "outside every block"},
           Case{firstData, 12, "outside the grid"},
           Case{firstData, 11, "twice in a stage"},
           Case{firstData + 48, notANumber, "entry is not finite"},
       })
    EXPECT_TRUE(says(refusalOf(sampleWith(offset, value)), reason)) << offset;
}

TEST_F(Damage, FuzzedFilesAreRefusedOrUsable) {
  const char *setting = std::getenv("FIOINV_FUZZ_ROUNDS");
  const std::uint64_t rounds = setting != nullptr ? std::stoull(setting) : 3000;
  const std::string whole = bytesOf(samplePath());
  std::uint64_t accepted = 0;
  for (std::uint64_t seed = 0; seed < rounds && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    if (!refusalOf(mutated(whole, seed)).empty()) continue;
    ++accepted;
    expectUsable(loadFactorization(soloTeam(), path, sampleUnknowns));
  }
  EXPECT_GT(accepted, rounds / 50);
  EXPECT_LT(accepted, rounds / 2);
}

} // namespace
} // namespace fioinv::testing
