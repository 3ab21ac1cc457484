// Taking the best first.
#pragma once

#include <cstdint>
#include <cstring>
#include <utility>
#include <vector>

namespace moses_ext {

// A score and a number in one integer that sorts by score, and then puts the lower number on top.
inline uint64_t pack(float score, uint32_t number) {
  uint32_t bits;
  std::memcpy(&bits, &score, sizeof(bits));
  return uint64_t(bits ^ (uint32_t(int32_t(bits) >> 31) | 0x80000000)) << 32 | ~number;
}
inline uint32_t unpack(uint64_t packed) { return ~uint32_t(packed); }

// A priority queue of numbers. Unlike the standard one, it chooses a child without a branch.
class Agenda {
 public:
  bool empty() const { return heap_.size() == 1; }
  uint32_t top() const { return unpack(heap_[1]); }
  void clear() { heap_.resize(1); }

  void push(float score, uint32_t number) {
    heap_.emplace_back();
    lift(heap_.size() - 1, pack(score, number));
  }

  uint32_t pop() {
    const uint64_t top = heap_[1], last = std::exchange(heap_.back(), 0);
    const size_t size = heap_.size() - 1;
    size_t hole = 1;
    for (size_t child; (child = 2 * hole) < size; hole = child) {
      child += heap_[child + 1] > heap_[child];
      heap_[hole] = heap_[child];
    }
    lift(hole, last);
    heap_.pop_back();
    return unpack(top);
  }

 private:
  void lift(size_t hole, uint64_t item) {
    for (; heap_[hole / 2] < item; hole /= 2) heap_[hole] = heap_[hole / 2];
    heap_[hole] = item;
  }

  std::vector<uint64_t> heap_{~uint64_t(0)};  // The root is at 1, below a sentinel.
};

}  // namespace moses_ext
