// The best examples so far, in the order that every search shares.
#pragma once

#include <algorithm>
#include <tuple>
#include <unordered_map>

#include "retrieval/segment.hh"

namespace moses_ext {

// An example's id, its score, and its seniority: the id that settles its ties.
using Found = std::tuple<size_t, double, size_t>;

// The query's own text leads. Then comes the higher score, the length closer to the query's, and
// the older example; but examples of one source trade places, so that the newest is first.
class Shortlist {
 public:
  struct Entry {
    auto rank() const { return std::tuple(!identical, -score, length_gap); }

    bool identical;
    double score;
    size_t length_gap, id;
    const Segment *segment;
    size_t example;
  };

  Shortlist(size_t capacity, double minimum) : capacity_(capacity), trim_at_(capacity) {
    require(capacity > 0, "count must be positive");
    last_ = {false, minimum, SIZE_MAX, 0, nullptr, 0};
  }

  // The least score that could still enter.
  double floor() const { return last_.score; }

  void offer(const Entry &entry) {
    if (last_.rank() < entry.rank()) return;
    entries_.push_back(entry);
    if (entries_.size() >= trim_at_) trim();
  }

  std::vector<Found> take() {
    if (entries_.size() > capacity_) trim();
    std::sort(entries_.begin(), entries_.end(), [](auto &a, auto &b) {
      return std::pair(a.rank(), a.id) < std::pair(b.rank(), b.id);
    });
    const size_t count = std::min(capacity_, entries_.size());
    std::unordered_map<std::string_view, std::vector<size_t>> namesakes;
    for (size_t i = 0; i < entries_.size(); ++i) {
      if (i < count || namesakes.count(source(i))) namesakes[source(i)].push_back(entries_[i].id);
    }
    std::vector<Found> found;
    for (size_t i = 0; i < count; ++i) {
      std::vector<size_t> &ids = namesakes[source(i)];
      found.emplace_back(ids.back(), entries_[i].score, entries_[i].id);
      ids.pop_back();
    }
    return found;
  }

 private:
  std::string_view source(size_t i) const {
    return entries_[i].segment->source(entries_[i].example);
  }

  // Whatever ties with the last place stays, since it may be a newer example of a listed source.
  void trim() {
    const auto last = entries_.begin() + capacity_ - 1;
    std::nth_element(entries_.begin(), last, entries_.end(),
                     [](auto &a, auto &b) { return a.rank() < b.rank(); });
    last_ = *last;
    const auto beaten = [this](const Entry &entry) { return last_.rank() < entry.rank(); };
    entries_.erase(std::remove_if(last + 1, entries_.end(), beaten), entries_.end());
    trim_at_ = entries_.size() + entries_.size() / 4 + 1;
  }

  std::vector<Entry> entries_;
  Entry last_;
  size_t capacity_, trim_at_;
};

}  // namespace moses_ext
