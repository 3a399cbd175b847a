#include "petsc/pc/geometry.hpp"

#include "core/indices.hpp"
#include "petsc/boundary.hpp"
#include "petsc/mat_traits.hpp"

#include <petscdmda.h>

namespace fioinv {
namespace {

// The geometry of last resort: the columns on one axis, in the order of the Mat.
Geometry geometryOfColumns(const Communicator &comm, const MatShape &shape) {
  Geometry geometry;
  geometry.points.extent[0] = shape.cols();
  const Index first = shape.columnStarts[comm.rank()];
  geometry.naturalIndices = consecutiveIndices(first, shape.columnStarts[comm.rank() + 1] - first);
  geometry.origin = "since none was given";
  return geometry;
}

Geometry geometryOfDmda(DM dm) {
  PetscInt dim = 0;
  PetscInt components = 0;
  std::array<PetscInt, maxDim> extent{};
  std::array<PetscInt, maxDim> corner{};
  std::array<PetscInt, maxDim> width{};
  check(DMDAGetInfo(dm, &dim, extent.data(), &extent[1], &extent[2], nullptr, nullptr, nullptr, &components, nullptr,
                    nullptr, nullptr, nullptr, nullptr));
  check(DMDAGetCorners(dm, corner.data(), &corner[1], &corner[2], width.data(), &width[1], &width[2]));

  Geometry geometry{{static_cast<int>(dim), {1, 1, 1}}, components, {}, "from the DMDA"};
  Grid patch = geometry.points;
  std::copy_n(extent.begin(), dim, geometry.points.extent.begin());
  std::copy_n(width.begin(), dim, patch.extent.begin());
  for (Index point = 0; point < patch.size(); ++point) {
    MultiIndex at = patch.positionOf(point);
    for (int axis = 0; axis < dim; ++axis) at[axis] += corner[axis];
    for (Index component = 0; component < components; ++component)
      geometry.naturalIndices.push_back(geometry.points.indexOf(at) * components + component);
  }
  return geometry;
}

// From the first DMDA that has the layout of the columns. The coordinates come before that of the vectors.
std::optional<FoundGeometry> attachedGeometry(const Communicator &comm, const Geometry &columns,
                                              const PcSettings &settings, const GridClues &clues) {
  const Index localColumns = sizeOf(columns.naturalIndices);
  const auto fits = [&](const Geometry &geometry) {
    return comm.onAllRanks(sizeOf(geometry.naturalIndices) == localColumns);
  };
  std::optional<Geometry> misfit;
  for (DM dm : clues.dms) {
    if (!hasType(dm, {DMDA})) continue;
    Geometry geometry = geometryOfDmda(dm);
    if (fits(geometry)) return FoundGeometry{std::move(geometry)};
    misfit = std::move(geometry);
  }
  if (settings.coordinates)
    return FoundGeometry{geometryOfCoordinates(comm, *settings.coordinates, localColumns, settings.grid)};
  if (hasType(clues.dmOfVectors, {DMDA})) {
    Geometry geometry = geometryOfDmda(clues.dmOfVectors);
    geometry.origin += " of the vectors";
    if (fits(geometry)) return FoundGeometry{std::move(geometry), Pairing::never, GridSource::vectors};
  }
  if (misfit && !settings.grid)
    fail(Cause::badArgument, "The DMDA, a grid of ", describeGrid(misfit->points), " with ", misfit->components,
         " dof, does not match the ", columns.points.size(),
         " columns of the Mat or their split over the ranks. Attach the DMDA of the unknowns, or give -pc_fioinv_grid");
  return std::nullopt;
}

// Replaces the shape of the grid, and keeps the order of the unknowns.
Pairing imposeGrid(Geometry &geometry, const Grid &grid, Mat mat) {
  const Index columns = geometry.points.size() * geometry.components;
  const Index components = columns / grid.size();
  PetscInt blockSize = 1;
  check(MatGetBlockSizes(mat, nullptr, &blockSize));
  const bool declared = components == 1 || components == geometry.components || components == blockSize;
  if (columns % grid.size() != 0 || !(declared || (realScalars && components == 2)))
    fail(Cause::badArgument, "The grid ", describeGrid(grid), " of -pc_fioinv_grid has ", grid.size(),
         " points, but the Mat has ", columns,
         " columns. Give the grid of the unknowns; with several at a point, set the Mat's block size too");
  geometry.points = grid;
  geometry.components = components;
  geometry.origin = "from -pc_fioinv_grid";
  return declared ? Pairing::never : Pairing::required;
}

} // namespace

FoundGeometry findGeometry(const MpiCommunicator &comm, Mat mat, const PcSettings &settings, const GridClues &clues) {
  FoundGeometry found{geometryOfColumns(comm, shapeOf(mat))};
  Geometry &geometry = found.geometry;
  const Index columns = geometry.points.size();
  if (const std::optional<Grid> &fioGrid = clues.fioGrid) {
    if (settings.grid && settings.grid->size() != fioGrid->size())
      fail(Cause::badArgument, "The grid ", describeGrid(*settings.grid),
           " of -pc_fioinv_grid does not match the FIO Mat, whose grid is ", describeGrid(*fioGrid),
           ". Drop the option");
    geometry.points = *fioGrid;
    geometry.components = columns / fioGrid->size();
    geometry.origin = "from the FIO Mat";
  } else if (auto attached = attachedGeometry(comm, geometry, settings, clues)) {
    found = std::move(*attached);
  } else {
    found.source = settings.grid ? GridSource::option : GridSource::none;
    if (realScalars && !settings.grid && columns % 2 == 0) {
      geometry.points.extent[0] = columns / 2;
      geometry.components = 2;
    }
  }
  const bool isMasked =
      geometry.points.size() * geometry.components > columns; // the coordinates leave out points, so keep their grid
  if (settings.grid && !isMasked) found.pairing = imposeGrid(geometry, *settings.grid, mat);
  if (realScalars && geometry.components == 2 && found.pairing == Pairing::never) found.pairing = Pairing::possible;
  return found;
}

} // namespace fioinv
