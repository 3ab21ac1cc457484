// Tables that all threads fill as they go. Only adding takes a lock.
#pragma once

#include <atomic>
#include <deque>
#include <mutex>

#include "runtime/lm/language_model.hh"

namespace moses_ext {

// From hashes to numbers above 0.
class SharedMap {
 public:
  // 0 if the key is absent, and perhaps while the map grows.
  uint32_t find(uint64_t key) const {
    const Slots &slots = *current_.load(std::memory_order_acquire);
    for (size_t at = key >> 32;; ++at) {
      const Slot &slot = slots[at & (slots.size() - 1)];
      const uint32_t value = slot.value.load(std::memory_order_acquire);
      if (!value || slot.key.load(std::memory_order_relaxed) == key) return value;
    }
  }

  uint32_t find_surely(uint64_t key) {
    const std::lock_guard lock(mutex_);
    return find(key);
  }

  template <class Make> uint32_t find_or_add(uint64_t key, Make &&make) {
    if (const uint32_t known = find(key)) return known;
    const std::lock_guard lock(mutex_);
    if (const uint32_t known = find(key)) return known;
    if (++size_ > tables_.back().size() * 5 / 8) grow();
    const uint32_t value = make();
    put(tables_.back(), key, value);
    return value;
  }

 private:
  struct Slot {
    std::atomic<uint64_t> key;
    std::atomic<uint32_t> value;
  };
  using Slots = LargeVector<Slot>;

  static void put(Slots &slots, uint64_t key, uint32_t value) {
    size_t at = key >> 32;
    while (slots[at &= slots.size() - 1].value) ++at;
    slots[at].key.store(key, std::memory_order_relaxed);
    slots[at].value.store(value, std::memory_order_release);
  }

  void grow() {
    Slots &old = tables_.back(), &larger = tables_.emplace_back(2 * old.size());
    for (const Slot &slot : old)
      if (slot.value) put(larger, slot.key, slot.value);
    current_ = &larger;
    // A reader may still be there. So a large table keeps its addresses, and returns only its
    // pages.
    release_pages(old.data(), old.size() * sizeof(Slot));
  }

  std::deque<Slots> tables_;
  std::atomic<const Slots *> current_{&tables_.emplace_back(1 << 12)};
  alignas(64) std::mutex mutex_;  // Apart from what readers need.
  size_t size_ = 0;
};

// States that stand for `width` items each, numbered as they turn up, from `first` on.
template <class Item> class SharedStates {
 public:
  SharedStates(size_t width, State first) : width_(width), next_(first) {}

  const Item *operator[](State state) const {
    return chunks_[state / kChunk].data() + state % kChunk * width_;
  }

  // Roughly, and only while no other thread adds any.
  size_t bytes() const { return size_t(next_) * (width_ * sizeof(Item) + 48); }

  State number(uint64_t key, const Item *items) {
    return numbers_.find_or_add(key, [&] {
      if (next_ == kMaxStates) throw std::bad_alloc();
      LargeVector<Item> &chunk = chunks_[next_ / kChunk];
      if (chunk.empty()) chunk.resize(kChunk * width_);
      std::copy_n(items, width_, chunk.data() + next_ % kChunk * width_);
      return next_++;
    });
  }

 private:
  static constexpr size_t kChunk = 1 << 16;
  const size_t width_;
  std::vector<LargeVector<Item>> chunks_{kMaxStates / kChunk};
  SharedMap numbers_;
  State next_;
};

}  // namespace moses_ext
