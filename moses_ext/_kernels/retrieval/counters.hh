// Counting how many of a query's terms each example has.
#pragma once

#include <algorithm>
#include <array>

#include "retrieval/postings.hh"

namespace moses_ext {

constexpr size_t kLanes = kTileBits / 64;
using Tile = std::array<uint64_t, kLanes>;

inline size_t bit_width(size_t value) { return value ? 64 - __builtin_clzll(value) : 0; }

// A counter for each example of a segment, sliced into planes: plane p has bit p of every counter.
// Adding a bitmap is then a few vector operations for each 512 examples, so the commonest words,
// which make an ordinary inverted index slow, cost little.
class Counters {
 public:
  // Counts the lists that each example is in.
  void count(std::vector<Postings::List> &lists, size_t examples) {
    examples_ = examples;
    planes_ = bit_width(lists.size());
    added_ = 0;
    tiles_.assign(tile_count(examples) * planes_, Tile{});
    // Rare terms go first, while the counters need few planes.
    std::sort(lists.begin(), lists.end(), [](auto &a, auto &b) { return a.count < b.count; });
    while (added_ < lists.size()) {
      const Postings::List &list = lists[added_++];
      if (is_bitmap(list.count, examples_)) {
        add_bitmaps(list.data, added_ < lists.size() ? lists[added_++].data : nullptr);
      } else {
        add_numbers(list);
      }
    }
  }

  // Calls visit(example, count) where the count reaches `floor`, which `visit` may raise.
  template <class Visit> void each_reaching(const size_t &floor, Visit &&visit) const {
    for (size_t tile = 0; tile < tile_count(examples_) && floor <= added_; ++tile) {
      const Tile found = reaching(tile, floor);
      for (size_t lane = 0; lane < kLanes; ++lane) {
        for (uint64_t bits = found[lane]; bits; bits &= bits - 1) {
          const size_t example = tile * kTileBits + lane * 64 + __builtin_ctzll(bits);
          if (example < examples_) visit(example, value(example));
        }
      }
    }
  }

 private:
  // Two at once, by a full adder in the lowest plane. The second may be missing.
  void add_bitmaps(const char *first, const char *second) {
    const size_t planes = bit_width(added_);
    for (size_t tile = 0, tiles = tile_count(examples_); tile < tiles; ++tile) {
      const Tile a = load<Tile>(first, tile), b = second ? load<Tile>(second, tile) : Tile{};
      Tile carry, *plane = &tiles_[tile * planes_], *const end = plane + planes;
      for (size_t lane = 0; lane < kLanes; ++lane) {
        const uint64_t one = a[lane] ^ b[lane];
        carry[lane] = (a[lane] & b[lane]) | (one & (*plane)[lane]);
        (*plane)[lane] ^= one;
      }
      while (++plane != end) {
        for (size_t lane = 0; lane < kLanes; ++lane) {
          (*plane)[lane] ^= carry[lane];
          carry[lane] &= ~(*plane)[lane];
        }
      }
    }
  }

  // Carrying through every plane is faster than guessing where a carry ends.
  void add_numbers(const Postings::List &list) {
    const size_t planes = bit_width(added_), stride = planes_, examples = examples_;
    for (size_t i = 0, count = list.count; i < count; ++i) {
      const size_t example = load<uint16_t>(list.data, i), lane = example / 64 % kLanes;
      require(example < examples, "postings name an example that is not there");
      uint64_t carry = uint64_t(1) << example % 64;
      for (Tile *plane = &tiles_[example / kTileBits * stride], *end = plane + planes; plane != end;
           ++plane) {
        carry &= ~((*plane)[lane] ^= carry);
      }
    }
  }

  size_t value(size_t example) const {
    const Tile *planes = tiles_.data() + example / kTileBits * planes_;
    size_t bits = 0;
    for (size_t p = 0; p < planes_; ++p)
      bits |= (planes[p][example / 64 % kLanes] >> example % 64 & 1) << p;
    return bits;
  }

  // Compares from the lowest bit up, so that higher bits overrule.
  Tile reaching(size_t tile, size_t floor) const {
    Tile found;
    found.fill(~uint64_t(0));
    for (size_t p = 0; p < planes_; ++p) {
      const Tile &plane = tiles_[tile * planes_ + p];
      if (floor >> p & 1) {
        for (size_t lane = 0; lane < kLanes; ++lane) found[lane] &= plane[lane];
      } else {
        for (size_t lane = 0; lane < kLanes; ++lane) found[lane] |= plane[lane];
      }
    }
    return found;
  }

  std::vector<Tile> tiles_;
  size_t examples_ = 0, planes_ = 0, added_ = 0;
};

}  // namespace moses_ext
