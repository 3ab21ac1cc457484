// A model's tables in memory, without weights, so that one copy serves every search.
#pragma once

#include <cmath>
#include <deque>
#include <functional>
#include <mutex>

#include "runtime/lm/language_model.hh"
#include "runtime/model/plan.hh"

namespace moses_ext {

constexpr float kLogZero = -100;
constexpr uint32_t kNone = ~uint32_t(0);
constexpr uint64_t kAnyTarget = 0;
constexpr uint64_t kNoRow = (uint64_t(1) << 40) - 1;  // Of a line that is made for one sentence.
constexpr std::string_view kUnknownFactor = "UNK";    // What Moses gives a word that has none.

// The logarithm is taken as a double, since libraries differ in the last bit of a float's.
inline float floored_log(double probability) {
  const double rounded = float(std::min(probability, 1e38));
  return rounded > 0 ? std::max(float(std::log(rounded)), kLogZero) : kLogZero;
}

using Storage = std::vector<uint64_t>;

// A line of a table. Its target words follow it in memory, then its texts, then the logarithms of
// its own scores and of its reordering scores.
struct Line {
  // The second has the links. Where a feature needs them, the source side and then each further
  // factor of the target words follow, each after a newline.
  enum Text { kTargetText, kPairText, kSparseText, kTexts };

  uint64_t key;  // The phrase_key of its words.
  uint64_t row : 40, length : 24;
  uint32_t text_ends[kTexts];
  uint32_t size;  // With all that follows it, in elements of a Storage.

  // Adds a line whose scores are 0. It moves when the storage grows.
  static Line &append(Storage &storage, uint64_t row, const Word *words, size_t length,
                      const std::array<std::string_view, kTexts> &texts, size_t scores);

  const Word *words() const { return reinterpret_cast<const Word *>(this + 1); }
  std::string_view text(Text text) const {
    const uint32_t start = text ? text_ends[text - 1] : 0;
    return {reinterpret_cast<const char *>(words() + length) + start, text_ends[text] - start};
  }
  std::string_view links() const { return pair_line(0); }
  std::string_view source() const { return pair_line(1); }
  std::string_view factor(size_t place) const { return pair_line(2 + place); }
  const float *scores() const {
    return reinterpret_cast<const float *>(words() + length) + (text_ends[kSparseText] + 3) / 4;
  }
  float *scores() { return const_cast<float *>(std::as_const(*this).scores()); }
  Line *next() { return reinterpret_cast<Line *>(reinterpret_cast<uint64_t *>(this) + size); }

 private:
  std::string_view pair_line(size_t number) const {
    std::string_view rest = text(kPairText);
    for (; number && !rest.empty(); --number)
      rest.remove_prefix(std::min(rest.find('\n'), rest.size() - 1) + 1);
    return rest.substr(0, rest.find('\n'));
  }
};

struct Table : Plan::Table {
  // Adjacent lines with one source side.
  struct Run {
    Line *first;
    uint32_t count, group;
  };

  Table(const Plan::Table &planned, size_t column) : Plan::Table(planned), column(column) {}

  size_t column;
  FlatMap<uint32_t> groups;  // By source side; kNone for what only starts a source side.
  // For each label, the gaps that it can fill. As in Moses, a gap's source label makes it a symbol
  // of its own, but never stops a rule from applying.
  FlatMap<std::vector<Word>> gaps;
  std::deque<Run> runs;  // Until the lines are indexed.
  // A group's lines are those from its start to the next one's, in the order of their keys.
  std::vector<size_t> starts{0};
  LargeVector<Line *> lines;
  size_t indexed_groups = 0;
};

struct Reordering : Plan::Reordering {
  size_t column;
  size_t offset;  // Of its scores among all reordering scores.
  // The scores of pairs that have no line, and where they start, by pair_key.
  std::vector<float> spare_scores;
  FlatMap<size_t> spare;
};

class Feature;
struct PlacedFeature {
  std::shared_ptr<Feature> feature;
  size_t column, owner;
};

// What a plan names: n-gram models by their features' names, and files as "feature#argument".
struct Resources {
  std::map<std::string, std::shared_ptr<LanguageModel>> models;
  std::map<std::string, std::string_view> files;

  std::shared_ptr<LanguageModel> model(const std::string &name) const {
    check(models.count(name));
    return models.at(name);
  }
};

// The left-hand side of a rule with this target side.
Word label_of(std::string_view target);
// The symbol of a gap such as "[X][S]". It differs from the id of a word with that spelling.
inline Word gap_symbol(std::string_view gap) { return mix(word_id(gap)); }
// The first name in a line's sparse features that no fit number follows; empty if there is none.
std::string_view bad_sparse_feature(std::string_view features);

class Lines {
 public:
  // Source sides, each with how many lines in a row have it.
  using Sources = std::vector<std::pair<std::string_view, uint32_t>>;

  Lines(const Plan &plan, const Resources &resources);

  // Any thread may add any lines; no search depends on their order.
  void add(size_t table, Storage storage, const Sources &sources);
  // Offers the lines that were added to searches. Later ones must have other source sides.
  void index();
  void add_orientations(Reordering &reordering, uint64_t source, uint64_t target,
                        const float *logs);
  void set_default_orientations(float *scores) const {
    std::copy(default_orientations.begin(), default_orientations.end(), scores);
  }
  // Copies a pair's reordering scores. Unless `any_pair`, they are known only for unknown words.
  void find_orientations(uint64_t source, uint64_t target, float *scores) const;
  // Takes the further factors off a target side's words. Features find them in the pair's text.
  void split_factors(std::string &target, std::string &pair) const;

  const bool hierarchical, keeps_links, any_pair;
  const size_t further_factors;
  const std::string factor_delimiter;
  const std::vector<float> default_orientations;
  LanguageModels language_models;
  std::deque<Table> tables;
  std::vector<Reordering> reorderings;
  std::vector<PlacedFeature> features;
  size_t columns, reordering_width = 0;
  size_t longest_source = 1;

 private:
  uint32_t group_of(Table &table, std::string_view source);
  // Visits the reordering scores of a pair's lines. Returns whether any line has its source side.
  template <class Visit> bool for_each_line(uint64_t source, uint64_t target, Visit &&visit) const;

  std::mutex mutex_;
  std::deque<Storage> storage_;
};

}  // namespace moses_ext
