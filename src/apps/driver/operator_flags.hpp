#pragma once

#include "driver/operators.hpp"

namespace apps {

// The operators that the command line asks for: from the gallery, from formulas or from files.
Operators operatorsFromFlags();

} // namespace apps
