// Maps from 64-bit keys, filled once and then read by many threads. The keys are hashes already,
// and a key's place in each array rises with it, so a range of keys fills a range of the array.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include "common/arrays.hh"
#include "runtime/base/keys.hh"
#include "runtime/base/large_vector.hh"

namespace moses_ext {

inline size_t scale(uint64_t key, size_t size) { return __uint128_t(key) * size >> 64; }

// A Bloom filter, over zeroed words that it does not own. One key chooses a word, and one its bits.
struct Filter {
  static uint64_t bits(uint64_t key) {
    return uint64_t(1) << (key & 63) | uint64_t(1) << (key >> 6 & 63);
  }
  uint64_t &word(uint64_t key) const { return words[scale(key, size)]; }
  bool may_have(uint64_t key) const { return !(~word(key) & bits(key)); }

  uint64_t *words;
  size_t size;
};

// Open addressing, over zeroed slots that it does not own. One must always stay free.
template <class Value> struct KeyIndex {
  struct __attribute__((packed, aligned(4))) Slot {
    uint64_t key;
    Value value;
  };

  // The key's slot, and whether it is new.
  std::pair<Slot *, bool> emplace(uint64_t key) {
    Slot *slot = probe(key);
    const bool added = !slot->key;
    slot->key = stored(key);
    return {slot, added};
  }

  template <class Result> Result value_or(uint64_t key, Result absent) const {
    const Slot *slot = probe(key);
    return slot->key ? slot->value : absent;
  }

  void prefetch(uint64_t key) const { __builtin_prefetch(slots + scale(key, size)); }

  Slot *slots;
  size_t size;

 private:
  static uint64_t stored(uint64_t key) { return key ? key : 1; }  // 0 marks a free slot.

  Slot *probe(uint64_t key) const {
    Slot *slot = slots + scale(key = stored(key), size);
    while (slot->key && slot->key != key) slot = slot + 1 == slots + size ? slots : slot + 1;
    return slot;
  }
};

// A `KeyIndex` that owns its slots, and grows. An absent key has the number 0.
class KeyNumbers {
 public:
  void set(uint64_t key, uint32_t value) {
    if (2 * ++count_ >= slots_.size()) {
      const auto old = std::exchange(slots_, Slots(4 * count_));
      index_ = {slots_.data(), slots_.size()};
      for (const auto &slot : old)
        if (slot.key) index_.emplace(slot.key).first->value = slot.value;
    }
    index_.emplace(key).first->value = value;
  }
  uint32_t operator[](uint64_t key) const { return index_.value_or(key, 0u); }
  void prefetch(uint64_t key) const { index_.prefetch(key); }

 private:
  using Slots = LargeVector<KeyIndex<uint32_t>::Slot>;
  Slots slots_ = Slots(1);
  KeyIndex<uint32_t> index_{slots_.data(), 1};
  size_t count_ = 0;
};

// Most lookups are for absent keys, and the small filters answer those.
class ScoreIndex {
 public:
  ScoreIndex(InOut<uint64_t> signatures, InOut<uint64_t> present, InOut<uint32_t> slots);

  void add(In<uint64_t> keys, In<float> values, size_t partition, size_t partitions);
  void sign(In<uint64_t> keys, In<uint64_t> source_keys, size_t partition, size_t partitions);

  double value_or(uint64_t key, double absent) const {
    return present.may_have(key) ? values.value_or(key, absent) : absent;
  }

  // Tells a target side from a source side with the same words.
  static uint64_t as_target(uint64_t key) { return ~key; }

  // Has the `Filter::bits` of every side that this one is paired with, so one read answers for them
  // all.
  const uint64_t &signature(uint64_t side) const {
    static constexpr uint64_t kAny = UINT64_MAX;
    return signatures_.size ? signatures_.word(side) : kAny;
  }

  Filter present;
  KeyIndex<float> values;

 private:
  Filter signatures_;
  size_t count_ = 0;
};

}  // namespace moses_ext
