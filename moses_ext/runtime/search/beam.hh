// Recombination, with histogram and threshold pruning.
#pragma once

#include "runtime/search/search.hh"

namespace moses_ext {

// Hypotheses that compete. Each has a recombination `key`, a `rank` to prune by and a forest
// `node`.
template <class Hypothesis> class Beam {
 public:
  explicit Beam(const Limits &limits) : size_(limits.stack_size), width_(limits.beam_width) {}

  // Nothing that ranks lower can survive.
  float floor() const { return floor_; }

  void add(const Hypothesis &hypothesis, Forest &forest) {
    floor_ = std::max(floor_, hypothesis.rank - width_);
    const auto [place, added] = places_.insert(hypothesis.key, kept_.size());
    if (added) {
      kept_.push_back(hypothesis);
      if (kept_.size() / 2 < size_) return;
      prune();
      places_.clear();
      for (size_t i = 0; i < kept_.size(); ++i) places_.insert(kept_[i].key, i);
    } else if (Hypothesis &rival = kept_[*place];
               forest.recombine(rival.node, hypothesis.node) != rival.node) {
      rival = hypothesis;
    }
  }

  // The survivors, unsorted.
  std::vector<Hypothesis> &finish() {
    if (kept_.size() > size_) prune();
    return kept_;
  }

  void clear() {
    kept_.clear();
    places_.clear();
    floor_ = -kInfinity;
  }

 private:
  // The survivors keep their order, which decides ties: nth_element's differs between libraries.
  void prune() {
    order_.clear();
    for (const Hypothesis &one : kept_) order_.push_back(pack(one.rank, one.node));
    std::nth_element(order_.begin(), order_.begin() + (size_ - 1), order_.end(), std::greater<>());
    const uint64_t last = std::max(order_[size_ - 1], pack(floor_, kNone));
    size_t count = 0;
    for (const Hypothesis &one : kept_) {
      const uint64_t own = pack(one.rank, one.node);
      if (own == last) floor_ = one.rank;
      kept_[count] = one;
      count += own >= last;
    }
    kept_.resize(count);
  }

  const size_t size_;
  const float width_;
  float floor_ = -kInfinity;
  std::vector<Hypothesis> kept_;
  std::vector<uint64_t> order_;
  FlatMap<uint32_t> places_;
};

}  // namespace moses_ext
