// A small factorization given by formulas, and scratch files to keep it in.
#pragma once

#include "core/error.hpp"
#include "storage/factorization_file.hpp"

#include <filesystem>
#include <fstream>
#include <gtest/gtest.h>
#include <iterator>
#include <unistd.h>

namespace fioinv::testing {

constexpr Index sampleUnknowns = 12;

// Every entry is a small multiple of 1/16, and so the same on every machine and in either precision.
inline BlockTransform sampleBlock(IndexList unknowns, Precision precision) {
  Matrix entries(sizeOf(unknowns), sizeOf(unknowns));
  for (Index j = 0; j < entries.cols(); ++j)
    for (Index i = 0; i < entries.rows(); ++i)
      entries(i, j) = Complex(static_cast<double>((i == j ? 16 : 0) + (unknowns[i] + 2 * j) % 5),
                              static_cast<double>((3 * i + unknowns[j]) % 4 - 2)) /
                      16.0;
  return {std::move(unknowns), StoredMatrix(entries, precision)};
}

// What tests/fixtures/sample-format1.fioinv holds.
inline SavedFactorization sampleFactorization() {
  SavedFactorization sample{{{2, {4, 3, 1}}, Basis::fourier, 4, 0.5, 0.125, 0.0625}, {{}, -1.5}};
  sample.factors.stages = {
      {StageKind::cells,
       1,
       7,
       {sampleBlock({0, 1, 4, 5, 8, 9}, Precision::float32), sampleBlock({11, 2, 3, 6, 7, 10}, Precision::float64)}},
      {StageKind::faces,
       1,
       4,
       {sampleBlock({1, 2}, Precision::float64), sampleBlock({6, 5, 9}, Precision::float32),
        sampleBlock({7}, Precision::float32)}},
      {StageKind::root, 0, 0, {sampleBlock({0, 2, 9, 11}, Precision::float64)}}};
  return sample;
}

// What tests/fixtures/sample-format2.fioinv holds: the same with phases, and a real root in two panels.
inline SavedFactorization phasedSampleFactorization() {
  SavedFactorization sample = sampleFactorization();
  const std::array<Complex, 4> turns{{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}};
  sample.factors.phases = {
      Eigen::VectorXcd::NullaryExpr(sampleUnknowns, [&](Index i) { return turns.at(i * i % 7 % 4); }), true};
  Matrix wide(2, 4);
  wide << 1, 0.5, -0.25, 2, 0, 1.5, 0.75, -1;
  sample.factors.stages.back() = {
      StageKind::root, 0, 2, {{{0, 2, 9, 11}, StoredMatrix::compact(wide, Precision::float32)}}};
  sample.factors.stages.push_back(
      {StageKind::root, 0, 0, {{{9, 11}, StoredMatrix::compact(wide.rightCols(2), Precision::float64)}}});
  return sample;
}

// What tests/fixtures/sample-format3.fioinv holds: the same with phases that scale the columns too.
inline SavedFactorization scaledSampleFactorization() {
  SavedFactorization sample = phasedSampleFactorization();
  FourierPhases &phases = sample.factors.phases;
  for (Index i = 0; i < sampleUnknowns; ++i) phases.columns.value()(i) *= 1 + 0.25 * static_cast<double>(i % 3);
  phases.scalesColumns = true;
  return sample;
}

inline std::string bytesOf(const std::string &path) {
  std::ifstream file(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), std::istreambuf_iterator<char>()};
}

inline std::string samplePath() { return FIOINV_FIXTURES "/sample-format1.fioinv"; }
inline std::string phasedSamplePath() { return FIOINV_FIXTURES "/sample-format2.fioinv"; }
inline std::string scaledSamplePath() { return FIOINV_FIXTURES "/sample-format3.fioinv"; }

class StorageTest : public ::testing::Test {
protected:
  void SetUp() override { std::filesystem::create_directories(folder); }
  void TearDown() override { std::filesystem::remove_all(folder); }

  // The reader's message, or nothing if it accepts the file.
  static std::string refusalOfPath(const std::string &file, Index unknowns = sampleUnknowns) {
    try {
      loadFactorization(serialCommunicator(), file, unknowns);
      return "";
    } catch (const Error &error) {
      EXPECT_EQ(error.cause(), Cause::file) << error.what();
      return error.what();
    }
  }

  std::string refusalOf(const std::string &bytes) const {
    std::filesystem::remove(path); // some file systems flush a file that is overwritten
    std::ofstream(path, std::ios::binary) << bytes;
    return refusalOfPath(path);
  }

  const std::string folder = concatenate(::testing::TempDir(), "fioinv-storage-", getpid());
  const std::string path = folder + "/factors";
};

inline ::testing::AssertionResult says(const std::string &message, const std::string &words) {
  if (message.find(words) != std::string::npos) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << "'" << message << "' does not say '" << words << "'";
}

} // namespace fioinv::testing
