// A language model as an automaton over word ids. All scores are natural logarithms.
#pragma once

#include <limits>
#include <memory>

#include "common/arrays.hh"
#include "common/keys.hh"
#include "decoder/flat_map.hh"

namespace moses_ext {

using Word = uint64_t;
// The shortest context that still matters. Equal states score every continuation alike.
using State = uint32_t;

constexpr State kNoContext = 0;
constexpr size_t kMaxStates = size_t(1) << 29, kMaxOrder = 8;
constexpr float kInfinity = std::numeric_limits<float>::infinity();
inline const Word kBegin = word_id("<s>"), kEnd = word_id("</s>");

struct Step {
  float score;
  State next : 29;
  // The length of the n-gram that matched, if a word further left could make a longer one; else 0.
  uint32_t open_length : 3;
};

// A phrase scored without context.
struct Alone {
  float score = 0;
  float slack = 0;  // No context raises the score by more.
  State last = kNoContext;
};

// Safe to share between threads. Call it without the GIL.
class LanguageModel {
 public:
  virtual ~LanguageModel() = default;
  virtual Step step(State state, Word word) const = 0;
  // The most that the word which led to `state` can score in any longer context.
  virtual float ceiling(State) const { return kInfinity; }

  State begin() const { return step(kNoContext, kBegin).next; }
  // A gap restarts the context, and a leading <s> is given, not predicted.
  Alone score_alone(const Word *words, size_t count) const;
};

using LanguageModels = std::vector<std::shared_ptr<LanguageModel>>;

// One automaton whose score is the weighted sum of any number of models' scores.
std::shared_ptr<LanguageModel> mix_models(LanguageModels models, std::vector<float> weights);

// One thread's memory of its recent questions to a model.
class CachedModel {
 public:
  // What a context changes about a phrase that was scored alone.
  struct Join {
    float change;
    State last;  // kUnchanged if the context is forgotten by the end of the phrase.
  };
  static constexpr State kUnchanged = ~State(0);

  explicit CachedModel(const LanguageModel &model) : model_(model) {}

  Step step(State state, Word word) {
    const uint64_t key = salted(word, state);
    Entry<Step> &entry = steps_[key >> (64 - kBits)];
    if (entry.key != key) entry = {key, model_.step(state, word)};
    return entry.value;
  }

  // `words_key` is the phrase_key of the words.
  Join join(State context, uint64_t words_key, const Word *words, size_t count) {
    const uint64_t key = salted(words_key, context);
    Entry<Join> &entry = joins_[key >> (64 - kBits)];
    if (entry.key != key) entry = {key, compare(context, words, count)};
    return entry.value;
  }

 private:
  static constexpr int kBits = 12;  // Larger caches miss less, but are slower to read.
  template <class Value> struct Entry {
    uint64_t key;
    Value value;
  };

  // Scores the words with and without the context, until the two states meet.
  Join compare(State with, const Word *words, size_t count) {
    float change = 0;
    State without = kNoContext;
    for (size_t i = 0; i < count && with != without; ++i) {
      const Step longer = step(with, words[i]), shorter = step(without, words[i]);
      change += longer.score - shorter.score;
      with = longer.next;
      without = shorter.next;
    }
    return {change, with == without ? kUnchanged : with};
  }

  const LanguageModel &model_;
  std::vector<Entry<Step>> steps_{size_t(1) << kBits};
  std::vector<Entry<Join>> joins_{size_t(1) << kBits};
};

void bind_language_models(nb::module_ &module);
void bind_arpa(nb::module_ &module);

}  // namespace moses_ext
