// PETSc's binary files. Its own loaders crash or misread on a file of the wrong kind, so these checks come first.
#pragma once

#include "common/vectors.hpp"

#include <fstream>

namespace apps {

// The file must hold Vecs of this length and nothing else.
std::int64_t countBinaryVectors(std::ifstream &file, PetscInt expected);

// An order of 0 allows any shape. Returns what follows the Mat, such as "a Vec", or nothing.
std::string requireBinaryMatrix(std::ifstream &file, PetscInt order);
bool holdsDenseMatrix(std::ifstream &file);

// The files hold a Vec in PETSc's order, which for channels depends on the number of ranks.
void requireOrderOfBinary(const Space &space);

// Collective.
OwnedViewer openBinary(const std::string &path, PetscFileMode mode);

} // namespace apps
