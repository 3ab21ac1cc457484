// A feature function. The searches weigh its values and the writer lists them, from the same code.
#pragma once

#include "runtime/model/lines.hh"
#include "runtime/search/coverage.hh"

namespace moses_ext {

struct Rule;

// Takes the values of one feature after another.
class Values {
 public:
  struct Sparse {
    size_t owner;
    std::string name;
    double value;
  };
  struct Listed {
    std::vector<double> dense;
    std::vector<Sparse> sparse;
  };

  // Weighs them. Each table, and then each feature, owns a map of sparse weights.
  Values(const float *weights, const FlatMap<float> *sparse)
      : weights_(weights), sparse_weights_(sparse) {}
  explicit Values(Listed &listed) : listed_(&listed) {}

  Values &of(size_t first_column, size_t owner = 0) {
    return column_ = first_column, owner_ = owner, *this;
  }

  void add(size_t place, float value) {
    if (listed_) listed_->dense[column_ + place] += value;
    else score += weights_[column_ + place] * value;
  }

  void add_sparse(std::string_view name, double value = 1) {
    if (listed_) listed_->sparse.push_back({owner_, std::string(name), value});
    else if (const float *weight = sparse_weights_[owner_].find(word_id(name)))
      score += *weight * value;
  }

  float score = 0;

 private:
  const float *weights_ = nullptr;
  const FlatMap<float> *sparse_weights_ = nullptr;
  Listed *listed_ = nullptr;
  size_t column_ = 0, owner_ = 0;
};

// A rule, spelt out. A gap is an empty word, and has no links.
struct Pair {
  // Moses scores a marked phrase as if it had no source side, until the search places it.
  Pair(const Line &line, bool copied, bool hierarchical, bool placed = false);

  const Line &line;
  std::vector<std::string_view> source, target;
  std::vector<std::pair<uint32_t, uint32_t>> links;  // In order.
  const bool copied;                                 // An unknown word.
};

// A phrase, added to a partial translation.
struct Extension {
  const Rule &rule, *previous;
  Coverage coverage;                 // Without the phrase.
  int previous_start, previous_end;  // Before the first phrase, -1 and 0.
  int start, end;
  bool last;  // Whether it completes the translation.
};

// Room for what a scorer remembers of a partial translation. It stays in place until the next
// sentence.
struct ScorerState {
  alignas(8) unsigned char bytes[24];
};

// The stateful part of a feature, for one thread of a phrase-based search.
class Scorer {
 public:
  virtual ~Scorer() = default;
  virtual void start_sentence() {}
  // Writes the next state. `from` is null before the first phrase. Two translations with the same
  // coverage and last position recombine if the results are equal, so those must score all that
  // follows alike.
  virtual uint64_t extend(const Extension &, const void *from, void *to, Values &) = 0;
};

// It has no weights, and any thread may call it.
class Feature {
 public:
  explicit Feature(size_t width) : width(width) {}
  virtual ~Feature() = default;

  // The values that a rule has wherever it is used.
  virtual void score(const Pair &, Values &) const {}
  // A guess at what the scorer will add, by which rules and future scores are ranked.
  virtual void estimate(const Pair &, Values &) const {}
  virtual std::unique_ptr<Scorer> scorer() const { return nullptr; }

  const size_t width;  // Its dense values.
};

// What a feature is made from: its line of the ini, and the arrays that the line names.
struct FeatureSettings {
  const Plan::Feature &planned;
  const Resources &resources;

  bool is_on(const std::string &argument) const {
    const auto found = planned.arguments.find(argument);
    return found != planned.arguments.end() && found->second == "1";
  }
  std::shared_ptr<LanguageModel> model() const { return resources.model(planned.name); }
  // The contents of the file that an argument names; null if the line has no such argument.
  const std::string_view *file(const std::string &argument) const {
    const auto found = resources.files.find(planned.name + '#' + argument);
    return found == resources.files.end() ? nullptr : &found->second;
  }
};

using FeatureMaker = std::shared_ptr<Feature> (*)(const FeatureSettings &);
// By kind, as an ini names it.
std::map<std::string, FeatureMaker> &feature_makers();
std::shared_ptr<Feature> make_feature(const FeatureSettings &settings);

// A feature's file defines one of these, and model/moses/kinds.py has a line with the same kind.
template <class Made> struct Registered {
  explicit Registered(const char *kind) {
    feature_makers()[kind] = [](const FeatureSettings &settings) -> std::shared_ptr<Feature> {
      return std::make_shared<Made>(settings);
    };
  }
};

}  // namespace moses_ext
