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

  // The survivors, in no particular order.
  std::vector<Hypothesis> &finish() {
    if (kept_.size() > size_) prune();
    return kept_;
  }

  void clear() {
    kept_.clear();
    places_.clear();
    floor_ = -kInfinity;
  }

  static bool before(const Hypothesis &a, const Hypothesis &b) {
    return a.rank != b.rank ? a.rank > b.rank : a.node < b.node;
  }

 private:
  void prune() {
    std::nth_element(kept_.begin(), kept_.begin() + (size_ - 1), kept_.end(),
                     [](const Hypothesis &a, const Hypothesis &b) { return before(a, b); });
    kept_.resize(size_);
    floor_ = std::max(floor_, kept_.back().rank);
    const auto outside = [&](const Hypothesis &hypothesis) { return hypothesis.rank < floor_; };
    kept_.erase(std::remove_if(kept_.begin(), kept_.end(), outside), kept_.end());
  }

  const size_t size_;
  const float width_;
  float floor_ = -kInfinity;
  std::vector<Hypothesis> kept_;
  FlatMap<uint32_t> places_;
};

}  // namespace moses_ext
