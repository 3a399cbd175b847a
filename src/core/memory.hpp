#pragma once

#include "core/team.hpp"

namespace fioinv {

// The bytes that the ranks together can still take: what the machines, control groups and resource limits leave.
// Collective.
double availableMemory(const Team &team);

} // namespace fioinv
