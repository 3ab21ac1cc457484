// Aligning a few hundred pairs on the spot, with priors for what so little text cannot show.
#pragma once

#include <vector>

#include "common/link_grid.hh"
#include "runtime/base/facts.hh"
#include "runtime/base/fault.hh"
#include "runtime/base/flat_map.hh"

namespace moses_ext {

struct AlignedPair {
  struct Side {
    std::vector<std::string_view> words;
    std::vector<uint64_t> ids;
    std::vector<uint32_t> stems;
    std::vector<float> logs;  // ln p of each word, given those that it is linked to.
    std::vector<std::pair<int, int>>
        reach;  // The first word that each is linked to, and the end of the last.
    int size() const { return words.size(); }
    bool is_linked(int word) const { return reach[word].second > 0; }
  };

  bool linked(int f, int e) const {
    return f >= 0 && e >= 0 && f < source.size() && e < target.size() &&
           links[f * target.size() + e];
  }

  Side source, target;
  std::vector<uint32_t> entries;  // For each source word, for each target word.
  std::vector<uint8_t> links;     // Likewise.
};

class Aligner {
 public:
  static constexpr size_t kMaxWords = 255;

  // The texts must outlive it.
  void add(std::string_view source, std::string_view target) {
    AlignedPair &pair = pairs.emplace_back();
    sources_.read(source, pair.source);
    targets_.read(target, pair.target);
    pair.entries.resize(pair.source.size() * pair.target.size());
  }

  void add_gloss(std::string_view source, std::string_view target, float count) {
    if (const uint32_t *f = sources_.numbers.find(own_key(source)); f && count > 0)
      add_gloss(sources_.stems[*f], stem_key(target, kStem), count);
  }

  void align() {
    for (Stem &stem : sources_.stems)  // Any word may be its own translation.
      if (!stem.facts) add_gloss(stem, stem.head, 1);
    list_entries();
    for (int round = 0; round < kDiagonalRounds + kMarkovRounds; ++round) {
      estimate(round ? kFloor : 0.05f);
      const bool last = round + 1 == kDiagonalRounds + kMarkovRounds;
      for (AlignedPair &pair : pairs) {
        expect(pair, round >= kDiagonalRounds);
        if (last) link(pair);
      }
    }
    estimate(kFloor);
    for (AlignedPair &pair : pairs) weigh(pair);
  }

  std::vector<AlignedPair> pairs;

 private:
  static constexpr int kDiagonalRounds = 4, kMarkovRounds = 2;
  // A word is known by its first letters, so that its forms pool what little there is to count.
  static constexpr size_t kStem = 5, kCognate = 4, kCompound = 11, kLongestCompound = 64;
  // Each stem has this many uses besides, which keeps rare ones from gathering links (Moore 2004).
  static constexpr float kUnseenUses = 2, kFloor = 0.001f, kNull = 0.002f;
  // In place of a prior: a number or a placeholder is linked only to another.
  static constexpr float kNever = -1;
  // With so few pairs, steeper ones would overrule the words.
  static constexpr LinkGrid::Jumps kJumps = {1.1f, 1.25f, 1.5f, 1.65f, 2.3f, 1.7f, 1.4f, 1.1f};
  static constexpr float kSure = 0.2f, kLikely = 0.75f;

  struct Stem {
    uint64_t key, head, start, facts;  // `head` is of kStem letters, and `start` of kCognate.
    float uses = 0, unlinked = 0, priors = 0;
    std::vector<std::pair<uint32_t, float>> glosses = {};
  };
  struct Vocabulary {
    void read(std::string_view text, AlignedPair::Side &side) {
      for (std::string_view word; !(word = next_token(text)).empty();) {
        const uint64_t id = word_id(word);
        const auto [known, is_new] = by_word.insert(id);
        if (is_new) {
          const uint64_t key = own_key(word);
          *known = *numbers.insert(key, stems.size()).first;
          if (*known == stems.size()) {
            stems.push_back({key, stem_key(word, kStem), stem_key(word, kCognate), facts_of(word)});
            holders.insert(stems.back().head).first->push_back(*known);
            if (is_compound(word)) list_parts(word, *known);
          }
        }
        side.words.push_back(word), side.ids.push_back(id), side.stems.push_back(*known);
        ++stems[*known].uses;
      }
      require(side.size() > 0 && side.words.size() <= kMaxWords, "a sentence is empty or too long");
    }

    // A part has a hyphen before it, or more letters than an ending has.
    void list_parts(std::string_view word, uint32_t stem) {
      while (!word.empty())
        if (const bool hyphen = next_code(word) == '-'; hyphen || word.size() >= kCognate)
          holders.insert(stem_key(word, kStem)).first->push_back(stem);
    }

    FlatMap<uint32_t> numbers, by_word;
    std::vector<Stem> stems;
    // For the first letters of any word, the stems that start with them or, as compounds, hold
    // them.
    FlatMap<std::vector<uint32_t>> holders;
  };
  // Two stems that meet in some pair.
  struct Entry {
    uint32_t source, target;
    float prior, count;
  };

  static uint64_t stem_key(std::string_view word, size_t letters) {
    if (word.empty() || word[0] == '&' || facts_of(word)) return word_id(word);
    uint64_t key = kEmptyPhrase;
    while (letters-- && !word.empty()) {
      const uint32_t code = next_code(word);
      key = extend_key(key,
                       code - 'A' < 26 || code - 0xC0 < 31 || code - 0x391 < 25 || code - 0x410 < 32
                           ? code + 32
                           : code);
    }
    return key;
  }

  // A word with a hyphen or with many letters may hold several, so it is known by all of them.
  static bool is_compound(std::string_view word) {
    const size_t letters =
        std::count_if(word.begin(), word.end(), [](char byte) { return (byte & 0xC0) != 0x80; });
    return letters <= kLongestCompound && (letters >= kCompound || word.find('-', 1) != word.npos);
  }
  static uint64_t own_key(std::string_view word) {
    return stem_key(word, is_compound(word) ? word.size() : kStem);
  }

  void add_gloss(Stem &source, uint64_t target, float count) {
    if (const std::vector<uint32_t> *holders = targets_.holders.find(target))
      for (uint32_t e : *holders) source.glosses.emplace_back(e, count);
  }

  // Taking one source stem at a time needs no hashing.
  void list_entries() {
    std::vector<std::vector<std::pair<AlignedPair *, int>>> uses(sources_.stems.size());
    for (AlignedPair &pair : pairs)
      for (int f = 0; f < pair.source.size(); ++f)
        uses[pair.source.stems[f]].emplace_back(&pair, f);
    std::vector<uint32_t> latest(targets_.stems.size());  // Each target stem's entry, plus 1.
    for (uint32_t f = 0; f < uses.size(); ++f) {
      const uint32_t first = entries_.size();
      const Stem &own = sources_.stems[f];
      for (const auto &[pair, place] : uses[f]) {
        uint32_t *cell = &pair->entries[place * pair->target.size()];
        for (uint32_t e : pair->target.stems) {
          if (latest[e] <= first) {
            const Stem &other = targets_.stems[e];
            const float prior = own.facts && other.facts   ? (own.facts == other.facts ? 3 : 0.2f)
                                : own.start == other.start ? 0.5f
                                                           : 0;
            entries_.push_back({f, e, !own.facts == !other.facts ? prior : kNever, 0});
            latest[e] = entries_.size();
          }
          *cell++ = latest[e] - 1;
        }
      }
      for (const auto &[e, count] : own.glosses)
        if (latest[e] > first && entries_[latest[e] - 1].prior != kNever)
          entries_[latest[e] - 1].prior += count;
    }
    for (const Entry &entry : entries_)
      if (entry.prior > 0)
        sources_.stems[entry.source].priors += entry.prior,
            targets_.stems[entry.target].priors += entry.prior;
    chances_.resize(entries_.size());
  }

  void estimate(float floor) {
    const auto shares = [](const Vocabulary &side) {
      std::vector<float> all;
      for (const Stem &stem : side.stems)
        all.push_back(1 / (stem.uses + stem.priors + kUnseenUses));
      return all;
    };
    const std::vector<float> by_source = shares(sources_), by_target = shares(targets_);
    for (size_t i = 0; i < entries_.size(); ++i) {
      Entry &entry = entries_[i];
      const float count = std::exchange(entry.count, 0) + entry.prior;
      if (entry.prior != kNever)
        chances_[i] = {count * by_source[entry.source] + floor,
                       count * by_target[entry.target] + floor};
    }
  }

  void expect(const AlignedPair &pair, bool markov) {
    const int sources = pair.source.size(), targets = pair.target.size();
    grid_.fill(sources, targets,
               [&](int f, int e) { return chances_[pair.entries[f * targets + e]]; });
    markov ? grid_.by_jumps(kJumps, kNull) : grid_.by_diagonal(kNull);
    for (int f = 0, cell = 0; f < sources; ++f)
      for (int e = 0; e < targets; ++e, ++cell)
        entries_[pair.entries[cell]].count += std::sqrt(grid_.agreement(f, e));
  }

  void link(AlignedPair &pair) {
    const int sources = pair.source.size(), targets = pair.target.size();
    pair.links = grid_.links(kSure, kLikely);
    pair.source.reach.assign(sources, {targets, 0});
    pair.target.reach.assign(targets, {sources, 0});
    const auto widen = [](std::pair<int, int> &reach, int word) {
      reach = {std::min(reach.first, word), std::max(reach.second, word + 1)};
    };
    for (int f = 0; f < sources; ++f)
      for (int e = 0; e < targets; ++e)
        if (pair.linked(f, e)) widen(pair.source.reach[f], e), widen(pair.target.reach[e], f);
    for (int f = 0; f < sources; ++f)
      sources_.stems[pair.source.stems[f]].unlinked += !pair.source.is_linked(f);
    for (int e = 0; e < targets; ++e)
      targets_.stems[pair.target.stems[e]].unlinked += !pair.target.is_linked(e);
  }

  // A word without links costs less the more often it has none.
  void weigh(AlignedPair &pair) const {
    const auto fill = [](AlignedPair::Side &side, const Vocabulary &vocabulary, auto &&chance) {
      for (int word = 0; word < side.size(); ++word) {
        const Stem &stem = vocabulary.stems[side.stems[word]];
        float best = side.is_linked(word) ? 0 : 0.3f * stem.unlinked / (stem.uses + 10);
        for (int other = side.reach[word].first; other < side.reach[word].second; ++other)
          best = std::max(best, chance(word, other));
        side.logs.push_back(std::log(best));
      }
    };
    const auto at = [&](int f, int e) {
      return chances_[pair.entries[f * pair.target.size() + e]];
    };
    fill(pair.source, sources_, [&](int f, int e) { return at(f, e).second; });
    fill(pair.target, targets_, [&](int e, int f) { return at(f, e).first; });
  }

  Vocabulary sources_, targets_;
  std::vector<Entry> entries_;
  std::vector<std::pair<float, float>>
      chances_;  // Of each entry's target given its source, and the reverse.
  LinkGrid grid_;
};

}  // namespace moses_ext
