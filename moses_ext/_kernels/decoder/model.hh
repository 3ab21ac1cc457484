// A translation model in memory: the best rules for each source side, scored under fixed weights.
// A phrase pair is a rule without gaps.
#pragma once

#include <array>
#include <deque>
#include <mutex>
#include <string>

#include "common/block.hh"
#include "decoder/language_model.hh"

namespace moses_ext {

// The first columns of a feature vector. Language models, tables and reordering models follow.
enum Column { kWordPenalty, kPhrasePenalty, kUnknownPenalty, kDistortion, kFirstLanguageModel };
// Where a phrase lies relative to the one before. Coarser reordering models share columns among these.
enum Orientation { kMonotone, kSwap, kFarLeft, kFarRight, kOrientations };

constexpr float kLogZero = -100;
constexpr uint32_t kCopied = ~uint32_t(0);
constexpr uint64_t kAnyTarget = 0;

struct Rule {
  uint64_t key;       // The phrase_key of `words`.
  const Word *words;  // The target side, followed in memory by its scores and its text.
  // Weighted scores by orientation, backward and then forward, followed by the unweighted ones.
  const float *reordering;
  Word label;      // The gap that this rule's result can fill.
  float score;     // Weighted, without the language model.
  float estimate;  // With the language model's score for the words alone.
  float inner;     // The unweighted part of that score which no context can change.
  float ceiling;   // With the best score that any context could give them.
  State last;      // After the words alone.
  uint32_t length;
  uint32_t table;  // Or kCopied, for an unknown word.
  uint64_t row;    // In its table; breaks ties.
};

inline bool better(const Rule &a, const Rule &b) {
  return a.estimate != b.estimate ? a.estimate > b.estimate : a.row < b.row;
}

// What only the output needs of a rule.
struct RuleDetails {
  const float *scores;
  std::string_view target, links, sparse;
};

struct Table {
  // A source side, or the start of one.
  struct Source {
    std::vector<Rule> *rules;  // Best first, or null.
  };

  size_t column, width, limit, max_span;
  FlatMap<float> sparse_weights;
  FlatMap<Source> sources;
  std::deque<std::vector<Rule>> groups;
};

struct Reordering {
  size_t offset, width;                        // Of its scores among all reordering scores.
  std::array<int, 2 * kOrientations> columns;  // Which it uses for each weighted score, or -1.
};

// Holds the words and details of rules.
using Storage = std::vector<uint64_t>;

class Model {
 public:
  Model(bool hierarchical, bool keeps_links, std::vector<float> weights, LanguageModels language_models);

  void add_table(size_t width, size_t limit, size_t max_span,
                 const std::vector<std::pair<nb::bytes, float>> &sparse);
  void add_reordering(size_t width, std::array<int, 2 * kOrientations> columns);
  // Any thread may add any block; the result does not depend on their order.
  void add_rules(size_t table, const BlockText &block, size_t first_row, const PhraseList &targets,
                 const double *probabilities);
  void add_orientations(const Reordering &reordering, uint64_t source, uint64_t target,
                        const double *probabilities);

  // The rule that copies or drops an unknown word.
  Rule unknown_word_rule(std::string_view word, bool drop, Storage &storage) const;
  RuleDetails details(const Rule &rule) const;

  const bool hierarchical, keeps_links;
  const std::vector<float> weights;
  const LanguageModels language_models;
  // What the search consults: the only language model, or a mixture of them with a weight of 1.
  std::shared_ptr<LanguageModel> language_model;
  float language_model_weight = 1;
  std::deque<Table> tables;
  std::vector<Reordering> reorderings;
  size_t reordering_column;  // Of the first reordering score.
  size_t longest_source = 1;

 private:
  Rule scored_rule(const Word *words, size_t length, float score, const float *scores,
                   const Table *table) const;
  void merge(Table &table, const std::vector<Word> &source, const Rule *first, const Rule *last);
  float *copy_orientations(const float *scores);
  void weigh_orientations(float *scores) const;

  std::mutex mutex_;
  std::deque<Storage> storage_;
  std::deque<std::vector<float>> orientations_;
  const std::vector<float> no_orientations_;
};

void bind_model(nb::module_ &module);
void bind_sieve(nb::module_ &module);

}  // namespace moses_ext
