#pragma once

namespace fioinv {

// The bytes that this process can still take: what the machine, its control group and its resource limits leave.
double availableMemory();

} // namespace fioinv
