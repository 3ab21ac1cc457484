// Lists of small numbers, which are read where they lie. A load may reach 7 bytes past a list, so a packed
// file ends with 8 spare ones.
#pragma once

#include <algorithm>
#include <vector>

#include "runtime/base/reader.hh"

namespace moses_ext {

// Numbers in runs of 16, each run with as many bits as its greatest needs.
class Column {
 public:
  static constexpr uint32_t kRun = 16;

  explicit Column(Reader &in) : size_(in.number(INT32_MAX)) {
    const uint32_t runs = (size_ + kRun - 1) / kRun, width_bits = in.number(5);
    const char *widths = in.bytes((uint64_t(runs) * width_bits + 7) / 8).data();
    check(width_bits > 0);
    starts_.resize(runs + 1);
    for (uint32_t run = 0, end = 0; run < runs; ++run) starts_[run + 1] = end += bits(widths, run * width_bits, width_bits);
    data_ = in.bytes(2 * uint64_t(starts_.back())).data();
  }

  uint32_t size() const { return size_; }

  uint32_t operator[](uint32_t i) const {
    const uint32_t start = starts_[i / kRun], width = starts_[i / kRun + 1] - start;
    return bits(data_ + 2 * size_t(start), i % kRun * width, width);
  }

  // The sum of the numbers that come before one in its run.
  uint32_t sum_before(uint32_t i) const {
    const uint32_t start = starts_[i / kRun], width = starts_[i / kRun + 1] - start;
    uint32_t sum = 0;
    for (uint32_t k = 0; k < i % kRun; ++k) sum += bits(data_ + 2 * size_t(start), k * width, width);
    return sum;
  }

  // Where `key` is among `count` numbers that are distinct and sorted; `count` if it is not.
  uint32_t find(uint32_t first, uint32_t count, uint32_t key) const {
    uint32_t at = first, left = std::min(count, key + 1);  // None stands further on than its value.
    if (!left) return count;
    for (; left > 1; left -= left / 2) at += (*this)[at + left / 2] <= key ? left / 2 : 0;
    return (*this)[at] == key ? at - first : count;
  }

 private:
  static uint32_t bits(const char *data, uint32_t first, uint32_t count) {
    return load<uint64_t>(data + first / 8) >> first % 8 & ((1u << count) - 1);
  }

  uint32_t size_;
  std::vector<uint32_t> starts_;  // In units of 16 bits.
  const char *data_;
};

// The lengths of ranges that lie end to end.
class Ranges {
 public:
  struct Range {
    uint32_t first, count;
  };

  explicit Ranges(Reader &in) : counts_(in), firsts_(1) {
    const Column sums(in);
    check(sums.size() == (counts_.size() + Column::kRun - 1) / Column::kRun);
    firsts_.resize(sums.size() + 1);
    for (uint32_t run = 0; run < sums.size(); ++run) check((firsts_[run + 1] = firsts_[run] + sums[run]) <= INT32_MAX);
  }

  uint32_t size() const { return counts_.size(); }
  uint32_t total() const { return firsts_.back(); }

  Range operator[](uint32_t i) const {
    const Range range{firsts_[i / Column::kRun] + counts_.sum_before(i), counts_[i]};
    check(uint64_t(range.first) + range.count <= total());
    return range;
  }

 private:
  Column counts_;
  std::vector<uint32_t> firsts_;  // Of each run.
};

// The values that a column's numbers stand for.
class Levels {
 public:
  explicit Levels(Reader &in) : values_(in.length()) {
    for (float &value : values_) value = in.real(1000);
  }

  uint32_t size() const { return values_.size(); }
  float operator[](uint32_t code) const { return check(code < values_.size()), values_[code]; }

 private:
  std::vector<float> values_;
};

}  // namespace moses_ext
