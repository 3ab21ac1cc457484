// A model's tables in memory, without weights, so that one copy serves every search.
#pragma once

#include <array>
#include <cmath>
#include <deque>
#include <functional>
#include <mutex>

#include "common/block.hh"
#include "decoder/lm/language_model.hh"

namespace moses_ext {

// The first columns of a feature vector. Language models follow, then all else in the order added.
enum Column { kWordPenalty, kPhrasePenalty, kUnknownPenalty, kDistortion, kFirstLanguageModel };
// Where a phrase lies relative to the one before. Coarser reordering models share columns among these.
enum Orientation { kMonotone, kSwap, kFarLeft, kFarRight, kOrientations };

constexpr float kLogZero = -100;
constexpr uint32_t kNone = ~uint32_t(0);
constexpr uint64_t kAnyTarget = 0;
constexpr uint64_t kNoRow = (uint64_t(1) << 40) - 1;  // Of a line that is made for one sentence.

inline float floored_log(double probability) {
  return probability > 0 ? std::max(std::log(float(std::min(probability, 1e38))), kLogZero) : kLogZero;
}

using Storage = std::vector<uint64_t>;

// A line of a table. Its target words follow it in memory, then its texts, then the logarithms of its
// own scores and of its reordering scores.
struct Line {
  // The second has the links and, where a feature needs it, a newline and the source side.
  enum Text { kTargetText, kPairText, kSparseText, kTexts };

  uint64_t key;  // The phrase_key of its words.
  uint64_t row : 40, length : 24;
  uint32_t text_ends[kTexts];
  uint32_t size;  // With all that follows it, in elements of a Storage.

  // Adds a line whose scores are 0. It moves when the storage grows.
  static Line &append(Storage &storage, size_t row, const Word *words, size_t length,
                      const std::array<std::string_view, kTexts> &texts, size_t scores);

  const Word *words() const { return reinterpret_cast<const Word *>(this + 1); }
  std::string_view text(Text text) const {
    const uint32_t start = text ? text_ends[text - 1] : 0;
    return {reinterpret_cast<const char *>(words() + length) + start, text_ends[text] - start};
  }
  std::string_view links() const { return text(kPairText).substr(0, text(kPairText).find('\n')); }
  std::string_view source() const { return text(kPairText).substr(text(kPairText).find('\n') + 1); }
  const float *scores() const {
    return reinterpret_cast<const float *>(words() + length) + (text_ends[kSparseText] + 3) / 4;
  }
  float *scores() { return const_cast<float *>(std::as_const(*this).scores()); }
  Line *next() { return reinterpret_cast<Line *>(reinterpret_cast<uint64_t *>(this) + size); }
};

struct Table {
  // Adjacent lines with one source side.
  struct Run {
    Line *first;
    uint32_t count, group;
  };

  size_t column, width, limit, max_span;
  FlatMap<uint32_t> groups;  // By source side; kNone for what only starts a source side.
  // For each label, the gaps that it can fill. As in Moses, a gap's source label makes it a symbol of
  // its own, but never stops a rule from applying.
  FlatMap<std::vector<Word>> gaps;
  std::deque<Run> runs;      // Until the lines are indexed.
  // A group's lines are those from its start to the next one's, in the order of their keys.
  std::vector<size_t> starts{0};
  LargeVector<Line *> lines;
};

struct Reordering {
  size_t column;
  size_t offset, width;                        // Of its scores among all reordering scores.
  std::array<int, 2 * kOrientations> columns;  // Which it uses for each weighted score, or -1.
  bool hierarchical;
  // The scores of pairs that have no line, and where they start, by pair_key.
  std::vector<float> spare_scores;
  FlatMap<size_t> spare;
};

class Feature;
struct PlacedFeature {
  std::shared_ptr<Feature> feature;
  size_t column, owner;
};

// The left-hand side of a rule with this target side.
Word label_of(std::string_view target);

class Lines {
 public:
  // Cuts lines of one source side down to the table's limit.
  using Trim = std::function<void(size_t table, std::vector<const Line *> &)>;

  Lines(bool hierarchical, bool keeps_links, bool any_pair, LanguageModels language_models);

  void add_table(size_t width, size_t limit, size_t max_span);
  void add_reordering(size_t width, std::array<int, 2 * kOrientations> columns, bool hierarchical);
  void add_feature(std::shared_ptr<Feature> feature);
  // Any thread may add any block; no search depends on their order.
  void add_block(size_t table, const BlockText &block, const int64_t *rows, const PhraseList &targets,
                 const double *probabilities, const Trim &trim);
  void index();
  void add_orientations(Reordering &reordering, uint64_t source, uint64_t target, const double *probabilities);
  // Copies a pair's reordering scores. Unless `any_pair`, they are known only for unknown words.
  void find_orientations(uint64_t source, uint64_t target, float *scores) const;

  const bool hierarchical, keeps_links, any_pair;
  const LanguageModels language_models;
  std::deque<Table> tables;
  std::vector<Reordering> reorderings;
  std::vector<PlacedFeature> features;
  size_t columns, reordering_width = 0;
  size_t longest_source = 1;
  bool indexed = false;

 private:
  uint32_t group_of(Table &table, std::string_view source);
  // Visits the reordering scores of a pair's lines. Returns whether any line has its source side.
  template <class Visit> bool for_each_line(uint64_t source, uint64_t target, Visit &&visit) const;

  std::mutex mutex_;
  std::deque<Storage> storage_;
};

void bind_sieve(nb::module_ &module);

}  // namespace moses_ext
