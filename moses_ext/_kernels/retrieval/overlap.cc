// The coarse stage: counts every example's overlap with the query, and keeps the greatest.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <array>
#include <queue>
#include <tuple>
#include <unordered_map>

#include "retrieval/kernels.hh"
#include "retrieval/postings.hh"

namespace moses_ext {
namespace {

constexpr size_t kLanes = kTileBits / 64;
using Tile = std::array<uint64_t, kLanes>;

size_t bit_width(size_t value) { return value ? 64 - __builtin_clzll(value) : 0; }

// A counter for each example of a segment, sliced into planes: plane p has bit p of every counter.
// Adding a bitmap is then a few vector operations for each 512 examples, so the commonest words,
// which make an ordinary inverted index slow, cost little.
class Counters {
 public:
  void reset(size_t examples, size_t greatest) {
    examples_ = examples;
    planes_ = bit_width(greatest);
    added_ = 0;
    tiles_.assign(tile_count(examples) * planes_, Tile{});
  }

  void add(const Postings::List &list) {
    const size_t reached = bit_width(++added_);
    if (is_bitmap(list.count, examples_)) return add_bitmap(list.data, reached);
    for (size_t i = 0; i < list.count; ++i) increment(load<uint16_t>(list.data, i), reached);
  }

  // Calls visit(example, count) where the count reaches `floor`, which `visit` may raise.
  template <class Visit> void each_reaching(const size_t &floor, Visit &&visit) const {
    for (size_t tile = 0; tile < tile_count(examples_) && floor <= added_; ++tile) {
      const Tile found = reaching(tile, floor);
      for (size_t lane = 0; lane < kLanes; ++lane) {
        for (uint64_t bits = found[lane]; bits; bits &= bits - 1) {
          const size_t example = tile * kTileBits + lane * 64 + __builtin_ctzll(bits);
          visit(example, count(example));
        }
      }
    }
  }

 private:
  void add_bitmap(const char *bitmap, size_t planes) {
    for (size_t tile = 0, tiles = tile_count(examples_); tile < tiles; ++tile) {
      Tile carry = load<Tile>(bitmap, tile);
      for (Tile *plane = &tiles_[tile * planes_], *end = plane + planes; plane != end; ++plane) {
        for (size_t lane = 0; lane < kLanes; ++lane) {
          (*plane)[lane] ^= carry[lane];
          carry[lane] &= ~(*plane)[lane];
        }
      }
    }
  }

  void increment(size_t example, size_t planes) {
    require(example < examples_, "postings name an example that is not there");
    const uint64_t bit = uint64_t(1) << example % 64;
    Tile *plane = &tiles_[example / kTileBits * planes_];
    for (Tile *end = plane + planes; plane != end; ++plane) {
      if (((*plane)[example / 64 % kLanes] ^= bit) & bit) break;
    }
  }

  size_t count(size_t example) const {
    require(example < examples_, "postings name an example that is not there");
    const Tile *planes = &tiles_[example / kTileBits * planes_];
    size_t value = 0;
    for (size_t p = 0; p < planes_; ++p) value |= (planes[p][example / 64 % kLanes] >> example % 64 & 1) << p;
    return value;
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

// The best examples so far: by overlap, then closeness in length, then age.
class Shortlist {
 public:
  explicit Shortlist(size_t capacity) : capacity_(capacity) {}

  // The least overlap that could still enter.
  const size_t &floor() const { return floor_; }

  void offer(size_t id, size_t overlap, size_t length_gap) {
    const Entry entry{-int64_t(overlap), length_gap, id};
    if (worst_first_.size() == capacity_) {
      if (worst_first_.top() < entry) return;
      worst_first_.pop();
    }
    worst_first_.push(entry);
    if (worst_first_.size() == capacity_) floor_ = -std::get<0>(worst_first_.top());
  }

  std::vector<size_t> take_ids() {
    std::vector<size_t> ids(worst_first_.size());
    for (size_t i = ids.size(); i--; worst_first_.pop()) ids[i] = std::get<2>(worst_first_.top());
    return ids;
  }

 private:
  using Entry = std::tuple<int64_t, size_t, size_t>;
  std::priority_queue<Entry> worst_first_;
  size_t capacity_, floor_ = 1;
};

std::vector<std::string> term_names(const std::vector<std::string> &words) {
  std::unordered_map<std::string_view, size_t> seen;
  std::vector<std::string> names;
  for (const std::string &word : words) names.push_back(term_name(word, seen[word]++));
  return names;
}

std::pair<std::vector<size_t>, std::vector<size_t>> greatest_overlaps(
    const std::vector<const Postings *> &segments, const std::vector<std::string> &words, size_t count) {
  require(count > 0, "count must be positive");
  const std::vector<std::string> names = term_names(words);
  std::vector<size_t> frequencies(names.size());
  std::vector<Postings::List> lists;
  Shortlist shortlist(count);
  Counters counters;
  size_t first_id = 0;
  for (const Postings *segment : segments) {
    require(segment, "a segment is None");
    lists.clear();
    for (size_t i = 0; i < names.size(); ++i) {
      const Postings::List list = segment->find(names[i]);
      frequencies[i] += list.count;
      if (list.count) lists.push_back(list);
    }
    // Rare terms go first, while counters are mostly zero and an increment seldom carries.
    std::sort(lists.begin(), lists.end(), [](auto &a, auto &b) { return a.count < b.count; });
    counters.reset(segment->examples(), lists.size());
    for (const Postings::List &list : lists) counters.add(list);
    counters.each_reaching(shortlist.floor(), [&](size_t example, size_t overlap) {
      const int64_t gap = int64_t(segment->length(example)) - int64_t(words.size());
      shortlist.offer(first_id + example, overlap, std::abs(gap));
    });
    first_id += segment->examples();
  }
  return {shortlist.take_ids(), frequencies};
}

}  // namespace

void bind_overlap(nb::module_ &module) {
  module.def("greatest_overlaps", greatest_overlaps, nb::call_guard<nb::gil_scoped_release>());
}

}  // namespace moses_ext
