// Finds where the columns of a Mat lie.
#pragma once

#include "petsc/mpi_communicator.hpp"
#include "petsc/pc/settings.hpp"

namespace fioinv {

// With real scalars: whether neighbouring columns are (re, im) pairs.
enum class Pairing { never, possible, required };

// Looks at the settings, the grid of an FIO Mat and the DMs, which may be null, in that order. Throws when the grid
// does not match the columns of the Mat. Collective.
std::pair<Geometry, Pairing> findGeometry(const MpiCommunicator &comm, Mat mat, const PcSettings &settings,
                                          const std::optional<Grid> &fioGrid, const std::vector<DM> &dms);

} // namespace fioinv
