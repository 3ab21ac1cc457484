// Choosing examples that together cover a query. As in the paper's entropy, a word counts by how
// rare it is.
#pragma once

#include <cmath>
#include <numeric>

#include "retrieval/segment.hh"
#include "runtime/base/flat_map.hh"
#include "runtime/base/keys.hh"
#include "runtime/base/tokens.hh"

namespace moses_ext {

class Cover {
 public:
  Cover(const std::vector<const Segment *> &segments, std::string_view tokens, size_t examples)
      : segments_(segments) {
    for (const Segment *segment : segments) require(segment, "a segment is None");
    for (std::string_view token; !(token = next_token(tokens)).empty();) {
      const auto [number, is_new] = numbers_.insert(word_id(token), kinds_.size());
      query_.push_back(*number);
      if (is_new) {
        Kind &kind = kinds_.emplace_back();
        for (const Segment *segment : segments)
          kind.frequency += kind.lists.emplace_back(segment->postings().find(token)).count;
        kind.weight = std::log((std::max(examples, kind.frequency) + 2.0) / (kind.frequency + 0.5));
      }
      kinds_[query_.back()].places.push_back(query_.size() - 1);
      whole_ += kinds_[query_.back()].weight;
    }
  }

  // The most similar examples, and then each word's best, each word's second best, and so on.
  std::vector<std::pair<size_t, double>> take(size_t per_word, size_t cells) const {
    require(per_word > 0 && per_word < kMaxExamples, "per_word is out of range");
    std::vector<Candidate> candidates = shortlist(2 * per_word);
    for (const Candidate &candidate : candidates) candidate.segment->prefetch(candidate.example);
    std::vector<uint8_t> runs(candidates.size() * query_.size());
    std::vector<uint32_t> own, used;
    FlatMap<bool> sources;  // A newer example of the same source is a correction.
    sources.reserve(candidates.size());
    for (size_t i = 0; i < candidates.size(); ++i) {
      Candidate &candidate = candidates[i];
      candidate.runs = runs.data() + i * query_.size();
      if (sources.insert(word_id(candidate.segment->source(candidate.example))).second)
        compare(candidate, own, used);
    }
    std::vector<std::vector<std::pair<double, Candidate *>>> ranked(query_.size() + 1);
    for (size_t list = 0; list < ranked.size(); ++list) {
      auto &best = ranked[list];
      best.reserve(candidates.size());
      for (Candidate &candidate : candidates)
        if (const int run = list ? candidate.runs[list - 1] : candidate.similarity > 0)
          best.emplace_back(-candidate.similarity - kRunBonus * run, &candidate);
      const size_t count = std::min(per_word, best.size());
      std::partial_sort(best.begin(), best.begin() + count, best.end());
      best.resize(count);
    }
    std::vector<std::pair<size_t, double>> found;
    for (size_t rank = 0, spent = 0; rank < per_word; ++rank)
      for (const auto &best : ranked) {
        if (rank >= best.size() || (rank && spent > cells)) continue;
        Candidate &candidate = *best[rank].second;
        if (std::exchange(candidate.taken, true)) continue;
        const size_t length = candidate.segment->postings().length(candidate.example);
        spent += length * length;
        found.emplace_back(candidate.id, candidate.similarity);
      }
    return found;
  }

 private:
  // Words are taken rarest first, until their lists have this many examples. The rest are common
  // enough to come along.
  static constexpr size_t kPostings = 40000;
  static constexpr size_t kLongestRun = 4;
  static constexpr double kRunBonus = 0.1;

  struct Kind {
    std::vector<Postings::List> lists;  // By segment.
    std::vector<uint32_t> places;
    size_t frequency = 0;
    double weight = 0;
  };
  struct Candidate {
    size_t id;
    const Segment *segment;
    size_t example;
    double similarity = 0;
    uint8_t *runs = nullptr;  // For each word of the query, the longest shared run that it is in.
    bool taken = false;
  };

  // For each word, the examples that share most with the query for their length. The newest come
  // first.
  std::vector<Candidate> shortlist(size_t per_word) const {
    std::vector<const Kind *> rare;
    for (const Kind &kind : kinds_)
      if (kind.frequency) rare.push_back(&kind);
    std::stable_sort(rare.begin(), rare.end(),
                     [](const Kind *a, const Kind *b) { return a->frequency < b->frequency; });
    for (size_t i = 0, sum = 0; i < rare.size(); ++i)
      if ((sum += rare[i]->frequency) > kPostings && i) rare.resize(i);

    using Scored = std::pair<float, size_t>;
    std::vector<std::vector<Scored>> best(
        rare.size(), std::vector<Scored>(per_word));  // Heaps, with the worst on top.
    std::vector<size_t> starts{0};
    std::vector<uint16_t> shared;
    for (size_t s = 0; s < segments_.size(); ++s) {
      const Postings &postings = segments_[s]->postings();
      shared.assign(postings.examples(), 0);
      for (const Kind *kind : rare)
        postings.each(kind->lists[s], [&, weight = int(1 + 16 * kind->weight)](size_t example) {
          shared[example] += weight;
        });
      for (size_t i = 0; i < rare.size(); ++i)
        postings.each(rare[i]->lists[s], [&, &heap = best[i]](size_t example) {
          const float score =
              float(shared[example]) /
              (query_.size() + std::max(query_.size() / 2, postings.length(example)));
          if (score < heap[0].first) return;
          std::pop_heap(heap.begin(), heap.end(), std::greater<>());
          heap.back() = {score, starts.back() + example};
          std::push_heap(heap.begin(), heap.end(), std::greater<>());
        });
      starts.push_back(starts.back() + postings.examples());
    }
    std::vector<size_t> ids;
    for (const std::vector<Scored> &heap : best)
      for (const auto &[score, id] : heap)
        if (score > 0) ids.push_back(id);
    std::sort(ids.begin(), ids.end(), std::greater<>());
    ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
    std::vector<Candidate> candidates;
    for (size_t id : ids) {
      const size_t s = std::upper_bound(starts.begin(), starts.end(), id) - starts.begin() - 1;
      candidates.push_back({id, segments_[s], id - starts[s]});
    }
    return candidates;
  }

  // Similarity is the harmonic mean of two shares: of the query's weight, and of the example's
  // words. The two lists only spare allocations.
  void compare(Candidate &candidate, std::vector<uint32_t> &own,
               std::vector<uint32_t> &used) const {
    own.clear();
    used.assign(kinds_.size(), 0);
    for (std::string_view rest = candidate.segment->tokens(candidate.example), token;
         !(token = next_token(rest)).empty();) {
      const uint32_t *number = numbers_.find(word_id(token));
      own.push_back(number ? *number : UINT32_MAX);
    }
    double weight = 0, words = 0;
    for (size_t j = 0; j < own.size(); ++j) {
      if (own[j] == UINT32_MAX) continue;
      const Kind &kind = kinds_[own[j]];
      if (used[own[j]]++ < kind.places.size()) weight += kind.weight, ++words;
      for (size_t i : kind.places) {
        uint8_t run = 1;
        while (run < kLongestRun && i + run < query_.size() && j + run < own.size() &&
               query_[i + run] == own[j + run])
          ++run;
        for (size_t k = i; k < i + run; ++k) candidate.runs[k] = std::max(candidate.runs[k], run);
      }
    }
    if (words > 0) candidate.similarity = 2 / (whole_ / weight + own.size() / words);
  }

  const std::vector<const Segment *> &segments_;
  FlatMap<uint32_t> numbers_;
  std::vector<Kind> kinds_;
  std::vector<uint32_t> query_;
  double whole_ = 0;
};

}  // namespace moses_ext
