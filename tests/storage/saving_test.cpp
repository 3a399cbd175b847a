#include "core/product.hpp"
#include "core/random.hpp"
#include "sample.hpp"
#include "storage/checksum.hpp"

#include <csignal>
#include <sys/resource.h>
#include <sys/stat.h>

namespace fioinv::testing {
namespace {

using Saving = StorageTest;

void saveTo(const std::string &path, const SavedFactorization &saved) {
  saveFactorization(serialCommunicator(), path, saved.facts, saved.factors);
}

std::string failureOfSaving(const std::string &path) {
  try {
    saveTo(path, sampleFactorization());
    return "";
  } catch (const Error &error) {
    return error.what();
  }
}

Matrix entriesOf(const BlockTransform &block) {
  return std::visit([](const auto &a) -> Matrix { return a.template cast<Complex>(); }, block.matrix.entries());
}

// G as storage/format.hpp defines it, for the Fourier basis in two dimensions.
Matrix denseInverseOf(const SavedFactorization &saved) {
  const Grid &grid = saved.facts.grid;
  const Index n = grid.size();
  const FourierPhases &phases = saved.factors.phases;
  Matrix fourier(n, n);
  for (Index j = 0; j < n; ++j)
    for (Index k = 0; k < n; ++k) {
      double cycles = 0;
      for (int axis = 0; axis < 2; ++axis) {
        const Index frequency = grid.positionOf(k)[axis] - grid.extent[axis] / 2;
        const double position = static_cast<double>(grid.positionOf(j)[axis]) + (phases.centred ? 0.5 : 0);
        cycles += position * static_cast<double>(frequency) / static_cast<double>(grid.extent[axis]);
      }
      fourier(k, j) = std::polar(1 / std::sqrt(n), -2 * M_PI * cycles) * (phases.columns ? (*phases.columns)(j) : 1);
    }
  Matrix half = fourier.adjoint();
  for (const Stage &stage : saved.factors.stages) {
    Matrix factor = Matrix::Identity(n, n);
    for (const BlockTransform &block : stage.blocks)
      factor(IndexList(block.unknowns.begin(), block.unknowns.begin() + block.matrix.rows()), block.unknowns) =
          entriesOf(block);
    half = times(half, factor);
  }
  return timesAdjoint(half, half) / saved.facts.scale;
}

TEST(Checksum, IsTheStandardCrc32InPiecesOfAnyLength) {
  EXPECT_EQ(checksumOf("123456789", 9), 0xcbf43926U);
  const std::string text = "The quick brown fox jumps over the lazy dog";
  for (std::size_t cut = 0; cut <= text.size(); ++cut)
    EXPECT_EQ(checksumOf(text.data() + cut, text.size() - cut, checksumOf(text.data(), cut)), 0x414fa339U);
}

TEST_F(Saving, TheFixtureOfFormat1StillMeansTheSameInverse) {
  SavedFactorization loaded = loadFactorization(serialCommunicator(), samplePath(), sampleUnknowns);
  const FactorizationFacts &facts = loaded.facts;
  EXPECT_EQ(facts.shift, 0.5);
  EXPECT_EQ(facts.tolerance, 0.125);
  EXPECT_EQ(facts.mismatch, 0.0625);
  const InverseFromFactors inverse(serialCommunicator(), facts.grid, facts.basis, facts.scale,
                                   std::move(loaded.factors));
  Matrix g = Matrix::Identity(sampleUnknowns, sampleUnknowns);
  inverse.apply(g);
  EXPECT_LT((g - denseInverseOf(sampleFactorization())).norm(), 1e-13);
  EXPECT_NEAR(inverse.logDeterminant(), -1.5 + sampleUnknowns * std::log(4), 1e-13);
}

TEST_F(Saving, TheFixturesOfFormats2And3StillMeanTheSameInverseAndAreWhatIsWritten) {
  for (const auto &[sample, fixture] : {std::pair(phasedSampleFactorization(), phasedSamplePath()),
                                        std::pair(scaledSampleFactorization(), scaledSamplePath())}) {
    saveTo(path, sample);
    EXPECT_EQ(bytesOf(path), bytesOf(fixture));
    SavedFactorization loaded = loadFactorization(serialCommunicator(), fixture, sampleUnknowns);
    const FactorizationFacts &facts = loaded.facts;
    const InverseFromFactors inverse(serialCommunicator(), facts.grid, facts.basis, facts.scale,
                                     std::move(loaded.factors));
    const Matrix truth = denseInverseOf(sample);
    for (const Index vectors : {Index{1}, sampleUnknowns}) {
      Matrix g = Matrix::Identity(sampleUnknowns, vectors);
      inverse.apply(g);
      EXPECT_LT((g - truth.leftCols(vectors)).norm(), 1e-13);
    }
  }
}

TEST_F(Saving, WritesTheFixtureByteForByteWhateverTheOrderOfTheBlocks) {
  SavedFactorization sample = sampleFactorization();
  std::swap(sample.factors.stages[1].blocks.front(), sample.factors.stages[1].blocks.back());
  sample.factors.stages[0].blocks.emplace_back();
  saveTo(path, sample);
  EXPECT_EQ(bytesOf(path), bytesOf(samplePath()));
}

TEST_F(Saving, KeepsEveryBitOfFactorsLargerThanOneBatch) {
  constexpr Index order = 512;
  constexpr Index blockCount = 7;
  SavedFactorization large{{{1, {order * blockCount, 1, 1}}, Basis::native, 1e-200, 0, 1e-3, 1e-4}, {{Stage{}}, 7}};
  std::vector<BlockTransform> &blocks = large.factors.stages[0].blocks;
  for (Index b = 0; b < blockCount; ++b) {
    IndexList unknowns(order);
    for (Index i = 0; i < order; ++i) unknowns[i] = b + i * blockCount;
    blocks.push_back({unknowns, {randomMatrix(order, order, b), b % 3 == 0 ? Precision::float32 : Precision::float64}});
  }
  saveTo(path, large);
  const SavedFactorization loaded = loadFactorization(serialCommunicator(), path, order * blockCount);
  EXPECT_EQ(loaded.facts.scale, 1e-200);
  ASSERT_EQ(sizeOf(loaded.factors.stages.at(0).blocks), blockCount);
  for (Index b = 0; b < blockCount; ++b) {
    const BlockTransform &block = loaded.factors.stages[0].blocks[b];
    EXPECT_EQ(block.unknowns, blocks[b].unknowns);
    EXPECT_TRUE(block.matrix.entries() == blocks[b].matrix.entries());
  }
}

TEST_F(Saving, AFullDiskLeavesTheOldFileAndNothingElse) {
  std::ofstream(path) << "the old file";
  rlimit unlimited{};
  ASSERT_EQ(getrlimit(RLIMIT_FSIZE, &unlimited), 0);
  const rlimit full{1000, unlimited.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  ASSERT_EQ(setrlimit(RLIMIT_FSIZE, &full), 0);
  const std::string message = failureOfSaving(path);
  setrlimit(RLIMIT_FSIZE, &unlimited);
  std::signal(SIGXFSZ, handler);

  EXPECT_TRUE(says(message, "unchanged"));
  EXPECT_EQ(bytesOf(path), "the old file");
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder), {}), 1);
}

TEST_F(Saving, ReplacesTheTargetOfALinkAndKeepsItsPermissions) {
  namespace fs = std::filesystem;
  std::ofstream(path) << "the old file";
  fs::permissions(path, fs::perms::owner_read | fs::perms::owner_write);
  fs::create_symlink(path, folder + "/link");
  saveTo(folder + "/link", sampleFactorization());
  EXPECT_TRUE(fs::is_symlink(folder + "/link"));
  EXPECT_EQ(refusalOfPath(path), "");
  EXPECT_EQ(fs::status(path).permissions(), fs::perms::owner_read | fs::perms::owner_write);
}

TEST_F(Saving, OnlyRegularFilesAreReadOrReplaced) {
  ASSERT_EQ(mkfifo(path.c_str(), 0600), 0);
  for (const std::string &other : {path, folder}) {
    EXPECT_TRUE(says(failureOfSaving(other), "not a regular file"));
    EXPECT_TRUE(says(refusalOfPath(other), "not a regular file"));
  }
  EXPECT_TRUE(says(failureOfSaving(folder + "/missing/factors"), "No such file"));
  EXPECT_TRUE(says(refusalOfPath(folder + "/missing"), "No such file"));
}

} // namespace
} // namespace fioinv::testing
