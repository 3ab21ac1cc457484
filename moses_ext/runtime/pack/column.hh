// Lists of small numbers, which are read where they lie. A load may reach 7 bytes past a list, so a
// packed file ends with 8 spare ones.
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
    groups_.resize((runs + 7) / 8);
    uint32_t start = 0;
    for (uint32_t first = 0; first < runs; first += 8) {
      const uint64_t packed = load<uint64_t>(widths + first / 8 * width_bits);
      Group &group = groups_[first / 8];
      group.start = start;
      for (uint32_t run = 0; run < std::min(8u, runs - first); ++run)
        group.ends[run] =
            (start += packed >> run * width_bits & ((1u << width_bits) - 1)) - group.start;
    }
    data_ = in.bytes(2 * uint64_t(start)).data();
  }

  uint32_t size() const { return size_; }
  uint32_t operator[](uint32_t i) const { return run(i / kRun)[i % kRun]; }

  struct Run {
    const char *data;
    uint32_t width;

    uint32_t operator[](uint32_t i) const {
      return load<uint64_t>(data + i * width / 8) >> i * width % 8 & ((1u << width) - 1);
    }
  };

  Run run(uint32_t number) const {
    const Group &group = groups_[number / 8];
    const uint32_t start = uint8_t(load<uint64_t>(group.ends) << 8 >> number % 8 * 8);
    return {data_ + 2 * size_t(group.start + start), group.ends[number % 8] - start};
  }

  void prefetch(uint32_t i) const { __builtin_prefetch(run(i / kRun).data); }

  // Calls `visit(i, number)` for each.
  template <class Visit> void for_each(Visit &&visit) const {
    for (uint32_t first = 0; first < size_; first += kRun) {
      const Run own = run(first / kRun);
      for (uint32_t i = 0; i < std::min(kRun, size_ - first); ++i) visit(first + i, own[i]);
    }
  }

  // Where `key` is among `count` numbers that are distinct and sorted; `count` if it is not.
  uint32_t find(uint32_t first, uint32_t count, uint32_t key) const {
    uint32_t at = first, left = std::min(count, key + 1);  // None stands further on than its value.
    if (!left) return count;
    // Three loads that do not wait for each other save a step.
    for (; left > 2 * kRun; left -= left / 4 * 3) {
      const uint32_t part = left / 4;
      at += part * (((*this)[at + part] <= key) + ((*this)[at + 2 * part] <= key) +
                    ((*this)[at + 3 * part] <= key));
    }
    for (; left > 1; left -= left / 2) at += (*this)[at + left / 2] <= key ? left / 2 : 0;
    return (*this)[at] == key ? at - first : count;
  }

 private:
  // Where eight runs start, and where each of them ends from there, in units of 16 bits.
  struct Group {
    uint32_t start;
    uint8_t ends[8];
  };

  uint32_t size_;
  std::vector<Group> groups_;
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
    uint64_t end = 0;
    sums.for_each([&](uint32_t run, uint32_t sum) { firsts_[run + 1] = end += sum; });
    check(end <= INT32_MAX);
  }

  uint32_t size() const { return counts_.size(); }
  uint32_t total() const { return firsts_.back(); }

  void prefetch(uint32_t i) const {
    counts_.prefetch(i), __builtin_prefetch(&firsts_[i / Column::kRun]);
  }

  Range operator[](uint32_t i) const {
    const Column::Run run = counts_.run(i / Column::kRun);
    Range range{firsts_[i / Column::kRun], run[i % Column::kRun]};
    for (uint32_t k = 0; k < i % Column::kRun; ++k) range.first += run[k];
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
