// What a search sees of the stored lines: the best rules for each source side, under one set of
// weights and one mask. A phrase pair is a rule without gaps.
#pragma once

#include <atomic>

#include "runtime/features/feature.hh"

namespace moses_ext {

constexpr uint32_t kCopied = ~uint32_t(0);

struct Rule {
  uint64_t key;       // The phrase_key of `words`.
  const Word *words;  // The target side.
  union {
    Word label;            // In a chart, its left-hand side on the target side.
    uint64_t forward_key;  // Otherwise, a hash of its forward reordering scores.
  };
  float score;     // Weighted, without the language model and other stateful features.
  float estimate;  // With the language model's score for the words alone.
  float inner;     // The unweighted part of that score which no context can change.
  float ceiling;   // With the best score that any context could give them.
  State last;      // After the words alone.
  uint32_t length;
  uint32_t table;                       // Or kCopied, for an unknown word.
  float reordering[2 * kOrientations];  // Weighted, backward and then forward; not by blocks.

  const Line &line() const { return reinterpret_cast<const Line *>(words)[-1]; }
};

inline bool better(const Rule &a, const Rule &b) {
  return a.estimate != b.estimate ? a.estimate > b.estimate : a.line().row < b.line().row;
}

// Safe to share between threads. Making one is quick: a source side is scored when a search first
// asks.
class Model {
 public:
  // Rows past the end of the mask are all on offer.
  Model(const Lines &lines, const Plan &plan, std::vector<bool> mask = {});
  Model(const Model &) = delete;

  // Takes in the lines that were indexed since it was made. No other thread may be using it.
  void catch_up();

  // Best first; null if none is on offer.
  const std::vector<Rule> *rules(size_t table, uint32_t group) const {
    if (group == kNone) return nullptr;
    const std::vector<Rule> *found = known_[table][group].rules.load(std::memory_order_acquire);
    if (!found) found = score_group(table, group);
    return found->empty() ? nullptr : found;
  }
  // Of the `count` lines from `start` on, which have one source side, leaves those within the
  // table's limit. Returns how many.
  size_t trim(size_t table, Storage &storage, size_t start, size_t count) const;
  // The rule that copies or drops an unknown word.
  Rule unknown_word_rule(std::string_view word, bool drop, Storage &storage) const;
  // A translation that the input gives. As in Moses, the first table's scores share its
  // probability.
  Rule marked_rule(std::string_view source, uint64_t key, std::string_view target,
                   const std::vector<Word> &words, double probability, Storage &storage) const;
  // A line of the first table that is made for one sentence.
  Rule own_rule(const Line &line) const;

  Values weigher() const { return {weights.data(), sparse_weights_.data()}; }
  // All the values that a rule has wherever it is used.
  void score_alone(const Rule &rule, Values &values) const;
  void score_orientation(const Reordering &reordering, const Rule &rule, size_t way,
                         Values &values) const {
    if (const int i = reordering.columns[way]; i >= 0)
      values.add(i, reordering_scores(rule)[reordering.offset + i]);
  }
  const float *reordering_scores(const Rule &rule) const {
    return rule.line().scores() + (rule.table == kCopied ? 0 : lines.tables[rule.table].width);
  }

  const Lines &lines;
  const bool hierarchical, early_distortion;
  const std::vector<float> weights;
  // What the search consults: the only language model, or a mixture of them with a weight of 1.
  std::shared_ptr<LanguageModel> language_model;
  float language_model_weight = 1;

 private:
  struct Known {
    Known() = default;
    Known(Known &&other) noexcept : rules(other.rules.exchange(nullptr)) {}
    ~Known() { delete rules.load(std::memory_order_relaxed); }

    std::atomic<const std::vector<Rule> *> rules{nullptr};
  };

  std::vector<Rule> best_rules(size_t table, const Line *const *first,
                               const Line *const *last) const;
  void score_line(const Line &line, uint32_t table, Values &values) const;
  Rule rule(const Line &line, uint32_t table) const;
  void add_features(Rule &rule) const;
  void weigh_reordering(Rule &rule) const;
  const std::vector<Rule> *score_group(size_t table, uint32_t group) const;

  const std::vector<bool> mask_;
  const std::vector<FlatMap<float>> sparse_weights_;
  mutable std::vector<std::vector<Known>> known_;  // By table and group.
};

}  // namespace moses_ext
