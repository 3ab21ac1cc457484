// A map from 64-bit keys to values, built once and then read by many threads.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include "common/large_vector.hh"

namespace moses_ext {

// The keys are hashes already. Most lookups are for absent keys, and a bit array that fits the
// cache answers those.
template <class Value> class KeyIndex {
 public:
  explicit KeyIndex(size_t capacity = 0)
      : keys_(capacity + capacity / 2 + 1), values_(keys_.size()), present_(capacity / 4 + 1) {}

  // The key's value, and whether it is new. At most `capacity` keys may be added.
  std::pair<Value *, bool> emplace(uint64_t key) {
    key = stored(key);
    present_[scale(key, present_.size())] |= bits(key);
    const size_t slot = probe(key);
    const bool added = keys_[slot] != key;
    keys_[slot] = key;
    return {&values_[slot], added};
  }

  const Value *find(uint64_t key) const {
    key = stored(key);
    if (~present_[scale(key, present_.size())] & bits(key)) return nullptr;
    const size_t slot = probe(key);
    return keys_[slot] == key ? &values_[slot] : nullptr;
  }

  void prefetch(uint64_t key) const { __builtin_prefetch(&present_[scale(key, present_.size())]); }

 private:
  static uint64_t stored(uint64_t key) { return key ? key : 1; }  // 0 marks a free slot.
  static size_t scale(uint64_t key, size_t size) { return __uint128_t(key) * size >> 64; }
  static uint64_t bits(uint64_t key) { return uint64_t(1) << (key & 63) | uint64_t(1) << (key >> 6 & 63); }

  size_t probe(uint64_t key) const {
    size_t slot = scale(key, keys_.size());
    while (keys_[slot] && keys_[slot] != key) slot = slot + 1 == keys_.size() ? 0 : slot + 1;
    return slot;
  }

  LargeVector<uint64_t> keys_;
  LargeVector<Value> values_;
  LargeVector<uint64_t> present_;
};

using ScoreIndex = KeyIndex<float>;

}  // namespace moses_ext
