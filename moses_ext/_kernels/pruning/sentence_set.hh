// Sets of sentence numbers, and what two of them share.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace moses_ext {

// The builtin is a call into a library, unless the build may assume the instruction.
inline uint32_t count_bits(uint32_t x) {
  x -= x >> 1 & 0x55555555;
  x = (x & 0x33333333) + (x >> 2 & 0x33333333);
  x = (x + (x >> 4)) & 0x0f0f0f0f;
  x += x >> 8;
  return (x + (x >> 16)) & 63;
}

// Sorted numbers, which something else owns. A bitmap of them may follow them.
struct SentenceSet {
  const uint32_t *begin() const { return numbers; }
  const uint32_t *end() const { return numbers + size; }
  bool contains(uint32_t sentence) const {
    if (bitmap_size) return end()[sentence / 32] >> (sentence % 32) & 1;
    const uint32_t *at = numbers;
    for (size_t left = size; left > 1; left -= left / 2)
      at += at[left / 2] <= sentence ? left / 2 : 0;
    return size && *at == sentence;
  }

  const uint32_t *numbers = nullptr;
  uint32_t size = 0, bitmap_size = 0;
};

inline SentenceSet set_of(const std::vector<uint32_t> &sorted) {
  return {sorted.data(), uint32_t(sorted.size())};
}

inline size_t count_shared(const SentenceSet &a, const SentenceSet &b) {
  if (a.size > b.size) return count_shared(b, a);
  uint32_t shared = 0;
  if (a.bitmap_size && b.bitmap_size && a.size > a.bitmap_size) {
    for (size_t i = 0; i < a.bitmap_size; ++i) shared += count_bits(a.end()[i] & b.end()[i]);
  } else {
    for (uint32_t sentence : a) shared += b.contains(sentence);
  }
  return shared;
}

}  // namespace moses_ext
