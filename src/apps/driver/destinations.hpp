#pragma once

namespace apps {

// Fails if a file that the options name for writing cannot be written, or is also an input or another result.
// Call it before any option is read, since PETSc's viewers empty their files as soon as theirs are.
void requireSafeDestinations();

} // namespace apps
