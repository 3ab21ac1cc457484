// A forest's derivations, best first and on demand (Huang and Chiang 2005, algorithm 3). For
// distinct lists, every node drops the derivations whose words it has already (Huang, Knight and
// Joshi 2006).
#pragma once

#include "runtime/search/search.hh"

namespace moses_ext {

class KBest {
 public:
  struct Derivation {
    uint32_t edge;
    uint32_t ranks;  // Where it is listed which derivation of each tail it uses.
    float score;
    uint64_t hash, power;  // A polynomial in its words, and the base to the power of their number.
  };

  explicit KBest(bool hierarchical) : hierarchical_(hierarchical) {}

  // No node looks at more than `max_pops` derivations.
  void reset(const Forest &forest, bool distinct, size_t max_pops) {
    distinct_ = distinct;
    max_pops_ = max_pops;
    forest_ = &forest;
    list_numbers_.clear();
    seen_.clear();
    ranks_.assign(kMaxGaps, 0);
  }

  // Null if the node has no more derivations. Valid until the next call.
  const Derivation *find(uint32_t node, size_t rank) {
    List &list = list_of(node);
    while (list.found.size() <= rank) {
      if (list.pops == max_pops_) return nullptr;
      // Waiting until now keeps the tails from working ahead of what is asked for.
      if (list.latest != kNone)
        push_successors(list, list.candidates[std::exchange(list.latest, kNone)]);
      if (list.agenda.empty()) return nullptr;
      ++list.pops;
      Derivation next = list.candidates[list.latest = list.agenda.pop()];
      if (distinct_) hash_words(next);
      if (!distinct_ || seen_.insert(mix(salted(next.hash, node) ^ next.power)).second)
        list.found.push_back(next);
    }
    return &list.found[rank];
  }

  Derivation tail(const Derivation &derivation, size_t i) {
    return *find(forest_->tails[forest_->edges[derivation.edge].tails + i],
                 ranks_[derivation.ranks + i]);
  }

 private:
  struct List {
    std::vector<Derivation> found, candidates;
    Agenda agenda;
    size_t pops;
    uint32_t latest;  // The candidate whose successors are still to be pushed.

    void push(const Derivation &derivation) {
      agenda.push(derivation.score, candidates.size());
      candidates.push_back(derivation);
    }
  };

  List &list_of(uint32_t node) {
    const auto [number, added] = list_numbers_.insert(salted(0, node + 1), list_numbers_.size());
    if (*number == lists_.size()) lists_.push_back(std::make_unique<List>());
    List &list = *lists_[*number];
    if (added) {
      list.found.clear();
      list.candidates.clear();
      list.agenda.clear();
      list.pops = 0;
      list.latest = kNone;
      for (uint32_t edge = node; edge != kNone; edge = forest_->edges[edge].next)
        list.push({edge, 0, forest_->edges[edge].score, 0, 1});
    }
    return list;
  }

  // Raising a rank only while all later ones are 0 reaches each derivation exactly once.
  void push_successors(List &list, const Derivation from) {
    const Forest::Edge &edge = forest_->edges[from.edge];
    for (size_t i = edge.arity; i-- > 0;) {
      const uint32_t node = forest_->tails[edge.tails + i], rank = ranks_[from.ranks + i];
      if (const Derivation *worse = find(node, rank + 1)) {
        list.push({from.edge, uint32_t(ranks_.size()),
                   from.score - (worse[-1].score - worse->score), 0, 1});
        for (size_t k = 0; k < edge.arity; ++k) ranks_.push_back(ranks_[from.ranks + k] + (k == i));
      }
      if (rank > 0) break;
    }
  }

  void hash_words(Derivation &derivation) {
    const auto append = [&](uint64_t hash, uint64_t power) {
      derivation.hash = derivation.hash * power + hash;
      derivation.power *= power;
    };
    const auto append_tail = [&](size_t i) {
      const Derivation inner = tail(derivation, i);
      append(inner.hash, inner.power);
    };
    const Forest::Edge &edge = forest_->edges[derivation.edge];
    if (edge.arity > 0 && !(hierarchical_ && edge.rule)) append_tail(0);
    for (size_t i = 0; edge.rule && i < edge.rule->length; ++i) {
      const Word symbol = edge.rule->words[i];
      is_gap(symbol) ? append_tail(symbol - 1) : append(symbol, 0xd6e8feb86659fd93);
    }
  }

  const bool hierarchical_;
  bool distinct_ = false;
  size_t max_pops_ = 0;
  const Forest *forest_ = nullptr;
  FlatMap<uint32_t> list_numbers_;
  std::vector<std::unique_ptr<List>> lists_;
  FlatMap<bool> seen_;
  std::vector<uint32_t> ranks_;  // Starts with the zeros that all best derivations share.
};

}  // namespace moses_ext
