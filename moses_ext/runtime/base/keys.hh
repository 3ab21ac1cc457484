// Words, phrases and pairs are known by 64-bit hashes. No vocabulary is shared, so any block of
// text can be parsed on any thread or machine and get the same ids.
#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>

namespace moses_ext {

// Ids 1 to kMaxGaps are a rule's gaps, numbered in source order. Words have greater ids.
constexpr uint64_t kMaxGaps = 63;
constexpr uint64_t kEmptyPhrase = 0x243f6a8885a308d3;

inline bool is_gap(uint64_t id) { return id <= kMaxGaps; }

// A bijection that spreads every input bit over the output.
inline uint64_t mix(uint64_t x) {
  x = (x ^ (x >> 32)) * 0xd6e8feb86659fd93;
  x = (x ^ (x >> 32)) * 0xd6e8feb86659fd93;
  return x ^ (x >> 32);
}

inline uint64_t word_id(std::string_view word) {
  const char *p = word.data();
  size_t left = word.size();
  uint64_t hash = 0x9e3779b97f4a7c15 * (left + 1);
  for (; left > 8; p += 8, left -= 8) {
    uint64_t piece;
    std::memcpy(&piece, p, 8);
    hash = mix(hash ^ piece);
  }
  // Two overlapping loads cover the tail without a loop over its bytes.
  uint64_t tail = 0;
  if (left >= 4) {
    uint32_t low, high;
    std::memcpy(&low, p, 4);
    std::memcpy(&high, p + left - 4, 4);
    tail = uint64_t(high) << 32 | low;
  } else if (left > 0) {
    tail = uint8_t(p[0]) | uint8_t(p[left / 2]) << 8 | uint8_t(p[left - 1]) << 16;
  }
  hash = mix(hash ^ tail);
  return is_gap(hash) ? ~hash : hash;
}

// The key of a phrase with one more symbol on its right; start from kEmptyPhrase.
inline uint64_t extend_key(uint64_t key, uint64_t id) { return mix(key + id); }

inline uint64_t phrase_key(const uint64_t *begin, const uint64_t *end) {
  uint64_t key = kEmptyPhrase;
  for (; begin != end; ++begin) key = extend_key(key, *begin);
  return key;
}

inline uint64_t pair_key(uint64_t source_key, uint64_t target_key) {
  return mix(source_key * 0x9e3779b97f4a7c15 + target_key);
}

}  // namespace moses_ext
