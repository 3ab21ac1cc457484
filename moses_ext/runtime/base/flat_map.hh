// An open-addressing table whose keys are hashes already.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

#include "runtime/base/large_vector.hh"

namespace moses_ext {

// Joins a small number to a hash. Cheaper than `mix`, and it spreads the high bits, which pick
// slots.
inline uint64_t salted(uint64_t hash, uint64_t number) {
  return hash + number * 0x9e3779b97f4a7c15;
}

template <class Value> class FlatMap {
 public:
  size_t size() const { return size_; }

  const Value *find(uint64_t key) const {
    const Slot &slot = slots_[place(key)];
    return slot.key ? &slot.value : nullptr;
  }
  Value *find(uint64_t key) { return const_cast<Value *>(std::as_const(*this).find(key)); }

  // The key's value, which is `value` if the key is new, and whether it is. Moves other values.
  std::pair<Value *, bool> insert(uint64_t key, const Value &value = {}) {
    if (size_ >= limit_) rehash(4 * size_ + 2, 2 * size_);
    Slot &slot = slots_[place(key)];
    if (slot.key) return {&slot.value, false};
    slot = {key | 1, value};
    ++size_;
    return {&slot.value, true};
  }

  void prefetch(uint64_t key) const { __builtin_prefetch(&slots_[home(key)]); }

  // Packs tighter than growth does, and tighter still before it grows, for a few keys more than
  // expected.
  void reserve(size_t count) {
    if (count > limit_) rehash(count + count / 2 + 2, count + count / 4);
  }

  // Leaves room for about as many keys as there were, so that one large use does not slow all later
  // ones.
  void clear() {
    slots_.assign(std::min(slots_.size(), 8 * size_ + 256), Slot{});
    size_ = 0;
    limit_ = slots_.size() / 2;
  }

  // The order differs between 32 and 64 bits, so no translation may depend on it.
  template <class Visit> void for_each(Visit &&visit) {
    for (Slot &slot : slots_)
      if (slot.key) visit(slot.value);
  }

 private:
  struct Slot {
    uint64_t key;  // With its lowest bit set; 0 marks a free slot.
    Value value;
  };

  size_t home(uint64_t key) const {
#if SIZE_MAX > UINT32_MAX
    return (__uint128_t(key | 1) * slots_.size()) >> 64;
#else
    return (key >> 32) * slots_.size() >> 32;
#endif
  }

  size_t place(uint64_t key) const {
    size_t at = home(key);
    while (slots_[at].key && slots_[at].key != (key | 1))
      if (++at == slots_.size()) at = 0;
    return at;
  }

  void rehash(size_t slots, size_t limit) {
    for (const Slot &slot : std::exchange(slots_, LargeVector<Slot>(slots)))
      if (slot.key) slots_[place(slot.key)] = slot;
    limit_ = limit;
  }

  LargeVector<Slot> slots_ = LargeVector<Slot>(16);
  size_t size_ = 0, limit_ = 8;
};

}  // namespace moses_ext
