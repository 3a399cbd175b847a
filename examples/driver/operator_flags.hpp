#pragma once

#include "common/problem.hpp"

namespace examples {

// The operator that the command line asks for: from the gallery, from formulas or from a file.
Problem problemFromFlags();

} // namespace examples
