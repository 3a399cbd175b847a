// The table and the CSV file of a solve. All is collective.
#pragma once

#include "petsc/ksp/compare/row.hpp"

namespace fioinv::compare {

void printTableHead(const Assignment &assignment, PetscInt solve);
void printTableRow(MPI_Comm comm, const Row &row);
// Says which row the host gets, if any converged, and what the rows have spent in all solves so far.
void printTableFoot(MPI_Comm comm, const std::vector<Row> &rows, const Row *returned, PetscInt solve);

// Throws if the file cannot be written, so that this shows before the rows have run.
void startCsv(MPI_Comm comm, const std::string &path);
void addToCsv(MPI_Comm comm, const std::string &path, const std::vector<Row> &rows);

} // namespace fioinv::compare
