#include "storage/checksum.hpp"

#include <array>

namespace fioinv {
namespace {

constexpr std::size_t bytesAtOnce = 8;
using RemainderTables = std::array<std::array<std::uint32_t, 256>, bytesAtOnce>;

// Entry [k][b] is the remainder of byte b followed by k zero bytes.
constexpr RemainderTables makeRemainderTables() {
  RemainderTables tables{};
  for (std::uint32_t byte = 0; byte < 256; ++byte) {
    std::uint32_t remainder = byte;
    for (auto &table : tables) {
      for (int bit = 0; bit < 8; ++bit) remainder = (remainder >> 1U) ^ ((remainder & 1U) * 0xedb88320U);
      table[byte] = remainder;
    }
  }
  return tables;
}

constexpr RemainderTables remainders = makeRemainderTables();

} // namespace

std::uint32_t checksumOf(const void *data, std::size_t size, std::uint32_t earlier) {
  const auto *bytes = static_cast<const unsigned char *>(data);
  std::uint32_t remainder = ~earlier;
  for (; size >= bytesAtOnce; size -= bytesAtOnce, bytes += bytesAtOnce) {
    const std::uint64_t carried = remainder;
    remainder = 0;
    for (std::size_t k = 0; k < bytesAtOnce; ++k)
      remainder ^= remainders[bytesAtOnce - 1 - k][(bytes[k] ^ (carried >> (8 * k))) & 0xffU];
  }
  for (; size > 0; --size, ++bytes) remainder = (remainder >> 8U) ^ remainders[0][(*bytes ^ remainder) & 0xffU];
  return ~remainder;
}

} // namespace fioinv
