#pragma once

namespace apps {

// Fails if a file that the options name for writing cannot be written, or is also an input or another result.
// Call it before any option is read, since PETSc truncates a viewer's file as soon as it reads that option.
void requireSafeDestinations();

} // namespace apps
