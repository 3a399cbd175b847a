// Finds the grid of the unknowns, and the point of that grid for each column of a Mat.
#pragma once

#include "petsc/mpi_communicator.hpp"
#include "petsc/pc/settings.hpp"

namespace fioinv {

// With real scalars: whether neighbouring columns are (re, im) pairs.
enum class Pairing { never, possible, required };

enum class GridSource {
  none,    // the columns lie on one axis
  option,  // which gives a shape, and takes the columns to be in natural order
  vectors, // by their DMDA
  other,
};

struct FoundGeometry {
  Geometry geometry;
  Pairing pairing = Pairing::never;
  GridSource source = GridSource::other;
};

// What may tell the grid beside the settings. Any may be missing.
struct GridClues {
  std::optional<Grid> fioGrid;
  std::vector<DM> dms; // of the PC and its Mats
  DM dmOfVectors = nullptr;
};

// Throws when the grid does not match the columns of the Mat. Collective.
FoundGeometry findGeometry(const MpiCommunicator &comm, Mat mat, const PcSettings &settings, const GridClues &clues);

} // namespace fioinv
