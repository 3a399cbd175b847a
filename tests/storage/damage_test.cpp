// The reader on damaged files. tests/fuzz/ searches further.
#include "core/random.hpp"
#include "damage.hpp"
#include "sample.hpp"

namespace fioinv::testing {
namespace {

using Damage = StorageTest;
using format::BlockRecord;
using format::Header;

constexpr std::size_t firstStage = sizeof(Header);
constexpr std::size_t firstBlock = firstStage + 3 * sizeof(format::StageRecord);
constexpr std::size_t firstData = firstBlock + 6 * sizeof(BlockRecord);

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
  if (below(2) == 0) bytes = withLengthRepaired(bytes);
  return withChecksumsRepaired(bytes);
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
  const std::string newer = sampleWith<std::uint64_t>(offsetof(format::Preamble, version), 4);
  EXPECT_TRUE(says(refusalOf(newer.substr(0, 20)), "format 4, newer"));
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
           Case{firstBlock, (std::uint64_t{1} << 32U) + 6, "impossible block"}, // a row of the identity, in format 1
           Case{firstBlock, 5, "outside every block"},
           Case{firstData, 12, "outside the grid"},
           Case{firstData, 11, "twice in a stage"},
           Case{firstData + 48, notANumber, "entry is not finite"},
       })
    EXPECT_TRUE(says(refusalOf(sampleWith(offset, value)), reason)) << offset;
}

TEST_F(Damage, FuzzedFilesAreRefusedOrUsable) {
  constexpr std::uint64_t rounds = 3000;
  std::uint64_t accepted = 0;
  for (std::uint64_t seed = 0; seed < rounds && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    const std::string whole = bytesOf(seed % 2 == 0 ? samplePath() : phasedSamplePath());
    if (!refusalOf(mutated(whole, seed)).empty()) continue;
    ++accepted;
    EXPECT_TRUE(isUsable(loadFactorization(serialCommunicator(), path, sampleUnknowns), sampleUnknowns));
  }
  EXPECT_GT(accepted, rounds / 50);
  EXPECT_LT(accepted, rounds / 2);
}

} // namespace
} // namespace fioinv::testing
