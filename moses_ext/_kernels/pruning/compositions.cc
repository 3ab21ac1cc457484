// The best way to build a pair, or a source side, from smaller entries of an index.
#include <algorithm>
#include <cmath>

#include "common/keys.hh"
#include "pruning/kernels.hh"
#include "pruning/key_index.hh"

namespace moses_ext {
namespace {

constexpr double kNoWay = -INFINITY;
constexpr size_t kLongest = 63;      // Symbols on a side; spans are held as bit masks.
constexpr size_t kMostCovers = 512;  // Only a long run of one repeated word has more.

struct Span {
  size_t begin, end;
  size_t size() const { return end - begin; }
  uint64_t bits() const { return ((uint64_t(1) << size()) - 1) << begin; }
};

// Numbers gaps afresh in order of first sight, so that a part looks as it does in the table.
class Renumbering {
 public:
  uint64_t operator()(uint64_t id) {
    if (!is_gap(id)) return id;
    return numbers_[id] ? numbers_[id] : numbers_[id] = ++count_;
  }

 private:
  uint8_t numbers_[kMaxGaps + 1] = {};
  uint8_t count_ = 0;
};

struct Side {
  Side(const PhraseList &phrases, size_t i) : ids(phrases.begin(i)), size(phrases.length(i)) {}

  Span whole() const { return {0, size}; }
  bool at_edge(Span span) const { return span.begin == 0 || span.end == size; }
  Span beside(Span edge) const { return edge.begin == 0 ? Span{edge.end, size} : Span{0, edge.begin}; }

  uint64_t gaps_in(Span span) const {
    uint64_t gaps = 0;
    for (size_t i = span.begin; i < span.end; ++i) gaps |= is_gap(ids[i]) ? uint64_t(1) << ids[i] : 0;
    return gaps;
  }
  uint64_t key_of(Span span, Renumbering &renumber, uint64_t key = kEmptyPhrase) const {
    for (size_t i = span.begin; i < span.end; ++i) key = extend_key(key, renumber(ids[i]));
    return key;
  }
  // The key of this side with a new gap in place of `hole`.
  uint64_t key_around(Span hole, Renumbering &renumber) const {
    const uint64_t left = key_of({0, hole.begin}, renumber);
    return key_of({hole.end, size}, renumber, extend_key(left, renumber(0)));
  }
  // Every span but the whole, and but a lone gap, which would replace nothing.
  template <class Visit> void each_part(Visit &&visit) const {
    for (size_t begin = 0; begin < size; ++begin)
      for (size_t end = begin + 1 + is_gap(ids[begin]); end <= size - (begin == 0); ++end) visit(Span{begin, end});
  }

  const uint64_t *ids;
  size_t size;
};

double value_of(const ScoreIndex &index, uint64_t key) {
  const float *value = index.find(key);
  return value ? *value : kNoWay;
}

// Covers the source from left to right with pairs whose targets may stand anywhere.
class PairComposer {
 public:
  double best(const ScoreIndex &index, const Side &source, const Side &target) {
    pieces_.clear();
    for (size_t begin = 0; begin < target.size; ++begin) {
      uint64_t key = kEmptyPhrase;
      for (size_t end = begin + 1; end <= target.size - (begin == 0); ++end)
        pieces_.push_back({key = extend_key(key, target.ids[end - 1]), Span{begin, end}.bits()});
    }
    for (size_t i = 0; i <= source.size; ++i) covers_[i].clear();
    covers_[0].push_back({0, 0});
    for (size_t begin = 0; begin < source.size; ++begin) {
      if (covers_[begin].empty()) continue;
      keep_best(covers_[begin]);
      uint64_t key = kEmptyPhrase;
      for (size_t end = begin + 1; end <= source.size - (begin == 0); ++end)
        extend(index, key = extend_key(key, source.ids[end - 1]), covers_[begin], covers_[end]);
    }
    double best = kNoWay;
    for (const Cover &cover : covers_[source.size])
      if (cover.words == target.whole().bits()) best = std::max(best, cover.score);
    return best;
  }

 private:
  struct Piece {
    uint64_t key, words;
  };
  struct Cover {
    uint64_t words;  // Of the target.
    double score;
  };

  void extend(const ScoreIndex &index, uint64_t source_key, const std::vector<Cover> &from, std::vector<Cover> &to) {
    uint64_t always_covered = UINT64_MAX;
    for (const Cover &cover : from) always_covered &= cover.words;
    // All the keys first, so that the processor waits for a large index only once.
    candidates_.clear();
    for (const Piece &piece : pieces_) {
      if (piece.words & always_covered) continue;
      candidates_.push_back({pair_key(source_key, piece.key), piece.words});
      index.prefetch(candidates_.back().key);
    }
    for (const Piece &piece : candidates_) {
      const float *value = index.find(piece.key);
      if (!value) continue;
      for (const Cover &cover : from)
        if (!(cover.words & piece.words)) to.push_back({cover.words | piece.words, cover.score + *value});
    }
    if (to.size() > 8 * kMostCovers) keep_best(to);
  }

  static void keep_best(std::vector<Cover> &covers) {
    std::sort(covers.begin(), covers.end(), [](const Cover &a, const Cover &b) {
      return a.words != b.words ? a.words < b.words : a.score > b.score;
    });
    const auto same_words = [](const Cover &a, const Cover &b) { return a.words == b.words; };
    covers.erase(std::unique(covers.begin(), covers.end(), same_words), covers.end());
    if (covers.size() <= kMostCovers) return;
    std::stable_sort(covers.begin(), covers.end(), [](const Cover &a, const Cover &b) { return a.score > b.score; });
    covers.resize(kMostCovers);
  }

  std::vector<Piece> pieces_, candidates_;
  std::vector<Cover> covers_[kLongest + 1];
};

// One rule in a gap of another, or two side by side.
double best_rule_composition(const ScoreIndex &index, const Side &source, const Side &target) {
  const auto part = [&](Span f, Span e) {
    Renumbering renumber;
    const uint64_t source_key = source.key_of(f, renumber);
    return value_of(index, pair_key(source_key, target.key_of(e, renumber)));
  };
  std::vector<std::pair<Span, uint64_t>> target_parts;
  target.each_part([&](Span e) { target_parts.emplace_back(e, target.gaps_in(e)); });
  double best = kNoWay;
  source.each_part([&](Span f) {
    const uint64_t gaps = source.gaps_in(f);
    for (const auto &[e, target_gaps] : target_parts) {
      const double inner = gaps == target_gaps ? part(f, e) : kNoWay;
      if (inner == kNoWay) continue;
      Renumbering renumber;
      const uint64_t source_key = source.key_around(f, renumber);
      best = std::max(best, inner + value_of(index, pair_key(source_key, target.key_around(e, renumber))));
      if (f.begin == 0 && target.at_edge(e)) best = std::max(best, inner + part(source.beside(f), target.beside(e)));
    }
  });
  return best;
}

double best_phrase_split(const ScoreIndex &index, const Side &source) {
  double best[kLongest + 1];
  std::fill_n(best, source.size + 1, kNoWay);
  for (size_t begin = 0; begin < source.size; ++begin) {
    uint64_t key = kEmptyPhrase;
    for (size_t end = begin + 1; end <= source.size - (begin == 0); ++end) {
      key = extend_key(key, source.ids[end - 1]);
      best[end] = std::max(best[end], (begin ? best[begin] : 0) + value_of(index, key));
    }
  }
  return best[source.size];
}

double best_rule_split(const ScoreIndex &index, const Side &source) {
  double best = kNoWay;
  source.each_part([&](Span f) {
    Renumbering inside, around, beside;
    double rest = value_of(index, source.key_around(f, around));
    if (f.begin == 0) rest = std::max(rest, value_of(index, source.key_of(source.beside(f), beside)));
    best = std::max(best, value_of(index, source.key_of(f, inside)) + rest);
  });
  return best;
}

nb::object best_compositions(const ScoreIndex &index, In<uint64_t> source_ids, In<int64_t> source_offsets,
                             In<uint64_t> target_ids, In<int64_t> target_offsets) {
  const PhraseList sources(source_ids, source_offsets), targets(target_ids, target_offsets);
  require(sources.size == targets.size, "the sides must have one phrase for each pair");
  std::vector<double> best(sources.size, kNoWay);
  without_gil([&] {
    PairComposer composer;
    for (size_t i = 0; i < sources.size; ++i) {
      const Side source(sources, i), target(targets, i);
      if (std::min(source.size, target.size) < 2 || std::max(source.size, target.size) > kLongest) continue;
      best[i] = source.gaps_in(source.whole()) ? best_rule_composition(index, source, target)
                                               : composer.best(index, source, target);
    }
  });
  return to_numpy(std::move(best));
}

nb::object best_splits(const ScoreIndex &index, In<uint64_t> ids, In<int64_t> offsets) {
  const PhraseList sources(ids, offsets);
  std::vector<double> best(sources.size, kNoWay);
  without_gil([&] {
    for (size_t i = 0; i < sources.size; ++i) {
      const Side source(sources, i);
      if (source.size > kLongest) continue;
      best[i] = source.gaps_in(source.whole()) ? best_rule_split(index, source) : best_phrase_split(index, source);
    }
  });
  return to_numpy(std::move(best));
}

}  // namespace

void bind_compositions(nb::module_ &module) {
  module.def("best_compositions", best_compositions);
  module.def("best_splits", best_splits);
}

}  // namespace moses_ext
