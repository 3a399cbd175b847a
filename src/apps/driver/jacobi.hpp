#pragma once

#include "driver/task.hpp"

namespace apps {

constexpr int diagonalProbes = 128; // each is a product with K^H

// An estimate of the diagonal of S, as a sparse Mat. It serves an FIO Mat in the space domain, whose exact diagonal
// takes two products a column.
OwnedMat probedNormalDiagonal(const Task &task);

} // namespace apps
