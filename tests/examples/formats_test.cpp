// The decoders on damaged files. test_driver.py checks them against files that NumPy and Pillow wrote.
#include "formats/array.hpp"
#include "formats/failure.hpp"

#include <gtest/gtest.h>

#include <fstream>
#include <random>
#include <tuple>

namespace apps {
namespace {

const Array sample{{3, 2}, true, {{0, 1}, {0.2, -2}, {0.4, 3}, {0.6, 1e-300}, {0.8, 5}, {1, 6}}};

std::string npyFile(const std::string &header, std::size_t dataBytes) {
  return std::string("\x93NUMPY\1\0", 8) + static_cast<char>(header.size()) + '\0' + header + std::string(dataBytes, 0);
}

std::string npyWithShape(const std::string &shape, std::size_t dataBytes) {
  return npyFile("{'descr': '<f8', 'fortran_order': True, 'shape': " + shape + "}", dataBytes);
}

testing::AssertionResult isRefusedWith(const std::string &file, const std::string &words) {
  try {
    decodeNpy(file);
  } catch (const Failure &failure) {
    return testing::AssertionResult(std::string(failure.what()).find(words) != std::string::npos) << failure.what();
  }
  return testing::AssertionFailure() << "it was accepted";
}

std::string mutated(std::string file, std::mt19937 &random) {
  const std::vector<std::string> tokens{
      "'", "(", ")", ",", "-1", "0", "4294967296", "True", "c8", ">", "99999999999999999999"};
  for (unsigned edits = 1 + random() % 3; edits > 0 && !file.empty(); --edits) {
    const std::size_t at = random() % std::min<std::size_t>(file.size(), 90);
    const std::string &token = tokens[random() % tokens.size()];
    const unsigned kind = random() % 8;
    if (kind < 3) file[at] = static_cast<char>(random());
    if (kind == 3 || kind == 4) file.replace(at, token.size(), token);
    if (kind == 5) file.insert(at, token);
    if (kind == 6) file.erase(at, 1 + random() % 4);
    if (kind == 7) file.resize(random() % file.size());
  }
  return file;
}

// Every mutant must give a consistent array or a Failure. Returns how many gave an array.
int fuzz(const std::string &file, Array (*decode)(std::string_view), int mutants) {
  std::mt19937 random(1);
  int accepted = 0;
  for (int i = 0; i < mutants; ++i) {
    const std::string mutant = mutated(file, random);
    const std::vector<char> exact(mutant.begin(), mutant.end()); // so that a sanitizer sees any read past the end
    try {
      const Array array = decode({exact.data(), exact.size()});
      EXPECT_EQ(countOf(array.shape), static_cast<std::int64_t>(array.values.size())) << "mutant " << i;
      ++accepted;
    } catch (const Failure &failure) {
      EXPECT_STRNE(failure.what(), "");
    }
  }
  return accepted;
}

TEST(Npy, AnArraySurvivesTheRoundTrip) {
  const Array copy = decodeNpy(encodeNpy(sample));
  EXPECT_EQ(copy.shape, sample.shape);
  EXPECT_EQ(copy.values, sample.values);
}

TEST(Npy, ReadsAFileOfNumPysInFortranOrder) {
  std::ifstream file(FIOINV_FIXTURES "/sample.npy", std::ios::binary);
  const Array array = decodeNpy(std::string(std::istreambuf_iterator<char>(file), {}));
  EXPECT_EQ(array.shape, (Shape{3, 2}));
  EXPECT_EQ(array.values, (std::vector<Complex>{{0, 0}, {1, 0.5}, {2, 1}, {3, 1.5}, {4, 2}, {5, 2.5}}));
}

TEST(Npy, EveryTruncationIsRefused) {
  const std::string file = encodeNpy(sample);
  for (std::size_t length = 0; length < file.size(); ++length) EXPECT_TRUE(isRefusedWith(file.substr(0, length), ""));
}

TEST(Npy, ImpossibleShapesAreRefusedBeforeAllocating) {
  EXPECT_TRUE(isRefusedWith(npyWithShape("(4294967296, 4294967296)", 0), "bytes of data"));
  EXPECT_TRUE(isRefusedWith(npyWithShape("(2305843009213693953,)", 8), "bytes of data")); // 8 bytes, modulo 2^64
  EXPECT_TRUE(isRefusedWith(npyFile("{'descr': '|b1', 'fortran_order': False, 'shape': (99999, 99999)}", 8), "bytes"));
  EXPECT_TRUE(isRefusedWith(std::string("\x93NUMPY\2\0\xFF\xFF\xFF\xFF{}", 14), "cut off within its header"));
  EXPECT_TRUE(isRefusedWith(npyWithShape("(0, 3)", 0), "empty"));
  EXPECT_TRUE(isRefusedWith(npyWithShape("(-1, -1)", 8), "not a tuple of sizes"));
  EXPECT_TRUE(isRefusedWith(npyWithShape("(1, 1", 8), "not a tuple of sizes"));
}

// The bytes of one number, the most significant first.
std::string npyOfOne(const std::string &type, std::string bytes) {
  if (type[0] == '<') std::reverse(bytes.begin(), bytes.end());
  return npyFile("{'descr': '" + type + "', 'fortran_order': False, 'shape': (1,)}", 0) + bytes;
}

TEST(Npy, ReadsBooleansIntegersAndHalvesInEitherByteOrder) {
  using namespace std::string_literals;
  const std::string minusTwo = "\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFE";
  for (const auto &[code, bytes, value] :
       std::vector<std::tuple<std::string, std::string, double>>{{"b1", "\0"s, 0},
                                                                 {"b1", "\xFF", 1},
                                                                 {"i1", "\xFE", -2},
                                                                 {"u1", "\xFE", 254},
                                                                 {"i2", minusTwo.substr(6), -2},
                                                                 {"u2", minusTwo.substr(6), 65534},
                                                                 {"i4", minusTwo.substr(4), -2},
                                                                 {"u4", minusTwo.substr(4), 4294967294},
                                                                 {"i8", minusTwo, -2},
                                                                 {"i8", "\x80\0\0\0\0\0\0\0"s, -0x1p63},
                                                                 {"u8", "\xC0\0\0\0\0\0\0\0"s, 0x3p62},
                                                                 {"f2", "\xC1\0"s, -2.5},
                                                                 {"f2", "\x7B\xFF", 65504},
                                                                 {"f2", "\0\1"s, 0x1p-24},
                                                                 {"f2", "\xFC\0"s, -HUGE_VAL}})
    for (const char order : bytes.size() == 1 ? "|<"s : "<>"s)
      EXPECT_EQ(decodeNpy(npyOfOne(order + code, bytes)).values, std::vector<Complex>{value}) << order << code;
  EXPECT_TRUE(std::isnan(decodeNpy(npyOfOne(">f2", "\x7E\1")).values[0].real()));
}

TEST(Npy, IntegersThatWouldBeRoundedAreRefused) {
  using namespace std::string_literals;
  EXPECT_TRUE(isRefusedWith(npyOfOne("<i8", "\0\x20\0\0\0\0\0\1"s), "the integer 9007199254740993"));
  EXPECT_TRUE(isRefusedWith(npyOfOne(">i8", "\x7F" + std::string(7, '\xFF')), "the integer 9223372036854775807"));
  EXPECT_TRUE(isRefusedWith(npyOfOne("<u8", std::string(8, '\xFF')), "the integer 18446744073709551615"));
}

TEST(Npy, OtherTypesAreNamed) {
  for (const std::string type : {"<f16", "<c32", "<U2", "|S8", "<M8[ns]", "<m8[s]", "|V8", "|i8"})
    EXPECT_TRUE(isRefusedWith(npyOfOne(type, std::string(8, 0)), "the type '" + type + "'"));
  EXPECT_TRUE(isRefusedWith(npyFile("{'descr': '|O', 'fortran_order': False, 'shape': (1,)}", 8), "'|O'"));
  EXPECT_TRUE(isRefusedWith(npyFile("{'descr': [('a', '<f8')], 'fortran_order': False, 'shape': (1,)}", 8), "records"));
  EXPECT_TRUE(isRefusedWith(npyFile("{'descr': '", 8), "type ''"));
}

TEST(Npy, MutatedFilesGiveAnArrayOrAMessage) {
  const int accepted = fuzz(encodeNpy(sample), decodeNpy, 30000);
  EXPECT_GT(accepted, 300);
  EXPECT_LT(accepted, 15000);
}

#if defined(FIOINV_HAS_PNG)
TEST(Png, GreyLevelsSurviveTheRoundTrip) {
  const Array copy = decodePng(encodePng(sample, 0, 1));
  ASSERT_EQ(copy.shape, sample.shape);
  for (std::size_t i = 0; i < copy.values.size(); ++i)
    EXPECT_NEAR(copy.values[i].real(), sample.values[i].real(), 1e-12);
}

TEST(Png, MutatedFilesGiveAnArrayOrAMessage) { EXPECT_LT(fuzz(encodePng(sample, 0, 1), decodePng, 3000), 1500); }
#endif

} // namespace
} // namespace apps
