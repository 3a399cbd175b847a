// What the programs can know of the memory before they allocate. The library asks later how much of it is free.
#pragma once

#include "formats/array.hpp"

namespace apps {

// The bytes that this process can never exceed: those of the machine, its container or its resource limit.
double memoryLimit();

std::string gigabytesOf(double bytes); // "12.3 GB"

// Fails unless the array fits beside the bytes from which it is decoded.
void requireMemoryForArray(const Shape &shape, double encodedBytes);

} // namespace apps
