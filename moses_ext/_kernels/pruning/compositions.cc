// The best way to build a pair, or a source side, from smaller entries of an index.
#include <algorithm>
#include <array>
#include <cmath>
#include <memory>

#include "pruning/kernels.hh"
#include "pruning/key_index.hh"
#include "runtime/base/keys.hh"

namespace moses_ext {
namespace {

constexpr double kNoWay = -INFINITY;
constexpr size_t kLongest = 63;      // Symbols on a side; spans are held as bit masks.
constexpr size_t kMostCovers = 512;  // Only a target of ten words or more can have more.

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
  Span beside(Span edge) const {
    return edge.begin == 0 ? Span{edge.end, size} : Span{0, edge.begin};
  }

  uint64_t gaps_in(Span span) const {
    uint64_t gaps = 0;
    for (size_t i = span.begin; i < span.end; ++i)
      gaps |= is_gap(ids[i]) ? uint64_t(1) << ids[i] : 0;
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
      for (size_t end = begin + 1 + is_gap(ids[begin]); end <= size - (begin == 0); ++end)
        visit(Span{begin, end});
  }
  // Every span but the whole, with its key, of a side without gaps.
  template <class Visit> void each_run(Visit &&visit) const {
    for (size_t begin = 0; begin < size; ++begin) {
      uint64_t key = kEmptyPhrase;
      for (size_t end = begin + 1; end <= size - (begin == 0); ++end)
        visit(Span{begin, end}, key = extend_key(key, ids[end - 1]));
    }
  }

  const uint64_t *ids;
  size_t size;
};

double value_of(const ScoreIndex &index, uint64_t key) { return index.value_or(key, kNoWay); }

// A set of sets of target words, with a bit for each. Adding words to them all is then a shift.
using WordSets = __uint128_t;
constexpr size_t kTracked = 7;  // Words that it has room for, and Moses' usual limit.

// For each set of words, the sets that have none of them.
constexpr auto kWithout = [] {
  std::array<WordSets, 1 << kTracked> without{};
  for (size_t words = 0; words < without.size(); ++words)
    for (size_t other = 0; other < without.size(); ++other)
      without[words] |= WordSets(!(words & other)) << other;
  return without;
}();

template <class Visit> void each_set(WordSets sets, Visit &&visit) {
  for (uint64_t low = sets; low; low &= low - 1) visit(__builtin_ctzll(low));
  for (uint64_t high = sets >> 64; high; high &= high - 1) visit(64 + __builtin_ctzll(high));
}

// Covers the source from left to right with pairs whose targets may stand anywhere.
//
// The pieces go through ever dearer tests, each of which reads a large index. Every step asks for
// what the next will read, and `best_compositions` takes a step for many pairs before it takes the
// next.
class PairComposer {
 public:
  // Room that the pairs share, as only the last step needs it.
  struct Scores {
    double of[kLongest + 1][kWithout.size()];  // Of the best cover of each prefix and set of words.
  };

  void split(const ScoreIndex &index, const Side &source, const Side &target) {
    size_ = source.size, all_words_ = target.whole().bits();
    sources_.resize(source.size * (source.size + 1) / 2 - 1);
    SourcePart *part = sources_.data();
    source.each_run([&](Span span, uint64_t key) {
      *part++ = {key, uint32_t(span.begin), uint32_t(span.end)};
      __builtin_prefetch(&index.signature(key));
    });
    targets_.resize(target.size * (target.size + 1) / 2 - 1);
    TargetPart *other = targets_.data();
    target.each_run([&](Span span, uint64_t key) {
      *other++ = {key, span.bits(), Filter::bits(ScoreIndex::as_target(key)), 0};
      __builtin_prefetch(&index.signature(ScoreIndex::as_target(key)));
    });
  }

  void find_signed_pieces(const ScoreIndex &index) {
    count_ = 0;
    for (TargetPart &target : targets_)
      target.lacking = ~index.signature(ScoreIndex::as_target(target.key));
    for (const SourcePart &source : sources_) {
      if (pieces_.size() < count_ + targets_.size()) pieces_.resize(2 * (count_ + targets_.size()));
      Piece *next = &pieces_[count_];
      const uint64_t lacking = ~index.signature(source.key), bits = Filter::bits(source.key);
      const TargetPart *fitting[kLongest * (kLongest + 1) / 2], **last = fitting;
      for (const TargetPart &target : targets_)
        *last = &target, last += !((target.bits & lacking) | (bits & target.lacking));
      for (const TargetPart **target = fitting; target != last; ++target, ++next) {
        *next = {pair_key(source.key, (*target)->key), (*target)->words, source.begin, source.end};
        __builtin_prefetch(&index.present.word(next->key));
      }
      count_ += last - fitting;
    }
  }

  void keep_likely_pieces(const ScoreIndex &index) {
    keep_pieces([&](const Piece &piece) { return index.present.may_have(piece.key); });
    if (is_short()) keep_pieces_of_covers();
    for (size_t i = 0; i < count_; ++i) index.values.prefetch(pieces_[i].key);
  }

  double best(const ScoreIndex &index, Scores &scores) {
    return count_ == 0 ? kNoWay : is_short() ? best_of_short(index, scores) : best_of_long(index);
  }

 private:
  struct SourcePart {
    uint64_t key;
    uint32_t begin, end;
  };
  struct TargetPart {
    uint64_t key, words, bits, lacking;
  };
  struct Piece {
    uint64_t key, words;
    uint32_t begin, end;  // In the source.
  };
  struct Cover {
    uint64_t words;  // Of the target.
    double score;
  };

  bool is_short() const { return all_words_ < kWithout.size(); }

  template <class Test> void keep_pieces(Test passes) {
    Piece *kept = pieces_.data();
    for (const Piece *piece = kept, *last = kept + count_; piece != last; ++piece) {
      const bool passed = passes(*piece);
      *kept = *piece;
      kept += passed;
    }
    count_ = kept - pieces_.data();
  }

  // Only the pieces of whole covers are worth looking up. Notes which covers each one ends.
  void keep_pieces_of_covers() {
    WordSets completed[kLongest + 1];
    for (size_t end = 0; end <= size_; ++end) reached_[end] = completed[end] = 0;
    reached_[0] = 1, completed[size_] = WordSets(1) << all_words_;
    for (size_t i = count_; i--;) {
      const Piece &piece = pieces_[i];
      completed[piece.begin] |= completed[piece.end] >> piece.words & kWithout[piece.words];
    }
    if (!(completed[0] & 1)) count_ = 0;
    if (made_.size() < count_) made_.resize(2 * count_);
    WordSets *made = made_.data();
    keep_pieces([&](const Piece &piece) {
      const WordSets own =
          (reached_[piece.begin] & kWithout[piece.words]) << piece.words & completed[piece.end];
      reached_[piece.end] |= *made = own;
      made += own != 0;
      return own != 0;
    });
  }

  double best_of_short(const ScoreIndex &index, Scores &scores) const {
    for (size_t end = 1; end <= size_; ++end)
      each_set(reached_[end], [&](size_t words) { scores.of[end][words] = kNoWay; });
    scores.of[0][0] = 0;
    for (size_t i = 0; i < count_; ++i) {
      const Piece &piece = pieces_[i];
      const double value = index.values.value_or(piece.key, kNoWay);
      each_set(made_[i], [&](size_t words) {
        double &best = scores.of[piece.end][words];
        best = std::max(best, scores.of[piece.begin][words ^ piece.words] + value);
      });
    }
    return scores.of[size_][all_words_];
  }

  double best_of_long(const ScoreIndex &index) {
    for (size_t end = 1; end <= size_; ++end) covers_[end].clear();
    covers_[0].assign(1, {0, 0});
    for (size_t i = 0, begin = 0; i < count_;) {
      const size_t end = pieces_[i].end;
      if (begin != pieces_[i].begin) keep_best(covers_[begin = pieces_[i].begin]);
      for (; i < count_ && pieces_[i].begin == begin && pieces_[i].end == end; ++i) {
        const double value = index.values.value_or(pieces_[i].key, kNoWay);
        if (value == kNoWay) continue;
        for (const Cover &cover : covers_[begin])
          if (!(cover.words & pieces_[i].words))
            covers_[end].push_back({cover.words | pieces_[i].words, cover.score + value});
      }
      if (covers_[end].size() > 8 * kMostCovers) keep_best(covers_[end]);
    }
    double best = kNoWay;
    for (const Cover &cover : covers_[size_])
      if (cover.words == all_words_) best = std::max(best, cover.score);
    return best;
  }

  static void keep_best(std::vector<Cover> &covers) {
    std::sort(covers.begin(), covers.end(), [](const Cover &a, const Cover &b) {
      return a.words != b.words ? a.words < b.words : a.score > b.score;
    });
    const auto same_words = [](const Cover &a, const Cover &b) { return a.words == b.words; };
    covers.erase(std::unique(covers.begin(), covers.end(), same_words), covers.end());
    if (covers.size() <= kMostCovers) return;
    std::stable_sort(covers.begin(), covers.end(),
                     [](const Cover &a, const Cover &b) { return a.score > b.score; });
    covers.resize(kMostCovers);
  }

  std::vector<SourcePart> sources_;
  std::vector<TargetPart> targets_;
  std::vector<Piece> pieces_;  // The first `count_` of them, by their beginnings.
  std::vector<WordSets> made_;
  size_t size_, count_;
  uint64_t all_words_;
  WordSets reached_[kLongest + 1];           // By the covers of each prefix that can be completed.
  std::vector<Cover> covers_[kLongest + 1];  // Of each prefix, for a long target.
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
      best = std::max(
          best, inner + value_of(index, pair_key(source_key, target.key_around(e, renumber))));
      if (f.begin == 0 && target.at_edge(e))
        best = std::max(best, inner + part(source.beside(f), target.beside(e)));
    }
  });
  return best;
}

double best_phrase_split(const ScoreIndex &index, const Side &source) {
  double best[kLongest + 1];
  std::fill_n(best, source.size + 1, kNoWay);
  source.each_run([&](Span f, uint64_t key) {
    best[f.end] = std::max(best[f.end], (f.begin ? best[f.begin] : 0) + value_of(index, key));
  });
  return best[source.size];
}

double best_rule_split(const ScoreIndex &index, const Side &source) {
  double best = kNoWay;
  source.each_part([&](Span f) {
    Renumbering inside, around, beside;
    double rest = value_of(index, source.key_around(f, around));
    if (f.begin == 0)
      rest = std::max(rest, value_of(index, source.key_of(source.beside(f), beside)));
    best = std::max(best, value_of(index, source.key_of(f, inside)) + rest);
  });
  return best;
}

nb::object best_compositions(const ScoreIndex &index, In<uint64_t> source_ids,
                             In<int64_t> source_offsets, In<uint64_t> target_ids,
                             In<int64_t> target_offsets) {
  const PhraseList sources(source_ids, source_offsets), targets(target_ids, target_offsets);
  require(sources.size == targets.size, "the sides must have one phrase for each pair");
  std::vector<double> best(sources.size, kNoWay);
  without_gil([&] {
    constexpr size_t kTogether = 8;
    std::vector<PairComposer> composers(kTogether);
    const auto scores = std::make_unique<PairComposer::Scores>();
    for (size_t row = 0; row < sources.size;) {
      size_t rows[kTogether], count = 0;
      for (; row < sources.size && count < kTogether; ++row) {
        const Side source(sources, row), target(targets, row);
        if (std::min(source.size, target.size) < 2 || std::max(source.size, target.size) > kLongest)
          continue;
        if (source.gaps_in(source.whole())) {
          best[row] = best_rule_composition(index, source, target);
        } else {
          composers[count].split(index, source, target);
          rows[count++] = row;
        }
      }
      for (size_t i = 0; i < count; ++i) composers[i].find_signed_pieces(index);
      for (size_t i = 0; i < count; ++i) composers[i].keep_likely_pieces(index);
      for (size_t i = 0; i < count; ++i) best[rows[i]] = composers[i].best(index, *scores);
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
      best[i] = source.gaps_in(source.whole()) ? best_rule_split(index, source)
                                               : best_phrase_split(index, source);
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
