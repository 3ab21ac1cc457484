// Which source words a partial translation has dealt with.
#pragma once

#include "runtime/base/flat_map.hh"
#include "runtime/base/keys.hh"

namespace moses_ext {

// The covered words: all before `gap`, and those of the next 64 whose bits are set.
struct Coverage {
  static constexpr int kWindow = 64;
  uint64_t bits;
  int gap;

  Coverage with(int start, int end) const {
    if (start > gap)
      return {bits | ~uint64_t(0) >> (kWindow - (end - start)) << (start - gap), gap};
    const uint64_t rest = end - gap < kWindow ? bits >> (end - gap) : 0;
    const int run = __builtin_ctzll(~rest);
    return {rest >> run, end + run};
  }

  bool has(int word) const {
    return word < gap || (word - gap < kWindow && bits >> (word - gap) & 1);
  }
  // After the last covered word.
  int end() const { return bits ? gap + kWindow - __builtin_clzll(bits) : gap; }
  // How many runs of uncovered words start after `word` and before a covered one.
  int gaps_after(int word) const {
    const uint64_t starts = ~bits & (bits << 1 | 1),
                   inner = bits ? starts & ~uint64_t(0) >> __builtin_clzll(bits) : 0;
    return __builtin_popcountll(word < gap ? inner : inner >> (word - gap) >> 1);
  }

  // Calls `visit(start, end)` for each run of uncovered words.
  template <class Visit> void for_each_gap(int length, Visit &&visit) const {
    int start = gap;
    for (uint64_t rest = bits; rest;) {
      const int open = __builtin_ctzll(rest), closed = __builtin_ctzll(~(rest >>= open));
      visit(start, start + open);
      rest >>= closed;
      start += open + closed;
    }
    if (start < length) visit(start, length);
  }

  uint64_t key() const { return mix(salted(bits, gap + 1)); }
};

}  // namespace moses_ext
