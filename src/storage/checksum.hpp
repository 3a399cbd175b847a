#pragma once

#include <cstddef>
#include <cstdint>

namespace fioinv {

// The CRC-32 of zlib and PNG, written here to spare every user one more library to link. Passing the checksum of
// earlier bytes continues it.
std::uint32_t checksumOf(const void *data, std::size_t size, std::uint32_t earlier = 0);

} // namespace fioinv
