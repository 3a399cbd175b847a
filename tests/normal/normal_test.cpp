// S as a value: its unknowns and its terms.
#include "normal/normal.hpp"
#include "support/normal.hpp"

#include <gtest/gtest.h>
#include <random>

namespace fioinv::testing {
namespace {

IndexList shuffledPlaces(Index count, unsigned seed) {
  IndexList places = consecutiveIndices(0, count);
  std::shuffle(places.begin(), places.end(), std::mt19937(seed));
  return places;
}

Matrix randomGram(Index size, std::uint64_t key, bool real = false) {
  const Matrix forward = randomMatrix(size, size, key, real);
  return adjointTimes(forward, forward);
}

TEST(Unknowns, CarryPairsOfComponentsToTheirPlacesAndBack) {
  const Geometry geometry{{2, {3, 5, 1}}, 4, shuffledPlaces(60, 1), ""};
  const Unknowns unknowns(serialCommunicator(), geometry, EntryKind::realPair);
  EXPECT_EQ(unknowns.grid(), (Grid{2, {6, 5, 1}}));
  EXPECT_EQ(unknowns.components(), 2);
  EXPECT_TRUE(unknowns.places().isWhole());
  EXPECT_EQ(unknowns.fourierGrid(), (Grid{3, {2, 3, 5}}));
  const Matrix scalars = randomMatrix(60, 3, 2, true);
  const Matrix entries = unknowns.toEntries(scalars);
  for (Index i = 0; i < 60; ++i) EXPECT_EQ(partsOfColumn(entries, 2)[geometry.naturalIndices[i]], scalars(i, 2).real());
  EXPECT_EQ(unknowns.toScalars(entries), scalars);
}

TEST(Unknowns, MaskThePlacesThatTheCallerLacks) {
  const Unknowns unknowns(serialCommunicator(), {{1, {5, 1, 1}}, 1, {3, 0}, ""}, EntryKind::complexScalar);
  EXPECT_EQ(unknowns.localScalars(), 2);
  EXPECT_EQ(unknowns.places(), MaskedGrid({1, {5, 1, 1}}, {0, 3}));
  const Matrix scalars = randomMatrix(2, 1, 3);
  EXPECT_EQ(unknowns.toEntries(scalars), scalars.colwise().reverse());
}

TEST(Normal, IsTheSumOfItsTermsInAnyOrderOfTheUnknowns) {
  const Grid grid{2, {4, 6, 1}};
  for (unsigned seed = 0; seed < 4; ++seed) {
    const bool real = seed % 2 == 1;
    const EntryKind kind = real ? EntryKind::realScalar : EntryKind::complexScalar;
    const DenseNormal gram(randomGram(24, seed, real));
    const DenseNormal regularizer(randomGram(24, 9 + seed, real));
    const Normal normal(std::make_shared<Unknowns>(grid, 24, kind), Gram{borrowed(gram)}.scaled(2),
                        {borrowed(regularizer), 3, 5});
    const Matrix penalty = 3 * regularizer.entries() + 5 * Matrix::Identity(24, 24);
    const Matrix whole = 2 * gram.entries() + penalty;
    const Matrix x = randomMatrix(24, 2, 5);
    const auto errorOf = [&](const Normal &value, const Matrix &truth) {
      return (value.times(x) - fioinv::times(truth, x)).norm() / truth.norm();
    };
    EXPECT_LT(errorOf(normal, whole), 1e-14);
    EXPECT_LT(errorOf(normal.penaltyAlone(), penalty), 1e-14);
    EXPECT_LT(errorOf(normal.realPart(serialCommunicator()), whole.real().cast<Complex>()), 1e-14);

    const IndexList places = shuffledPlaces(24, seed);
    Matrix permuted(24, 24);
    permuted(places, places) = whole;
    const Normal moved = normal.on(
        serialCommunicator(), std::make_shared<Unknowns>(serialCommunicator(), Geometry{grid, 1, places, ""}, kind));
    EXPECT_LT(errorOf(moved, permuted), 1e-14);
    EXPECT_EQ(moved.isReal(), real);
  }
}

} // namespace
} // namespace fioinv::testing
