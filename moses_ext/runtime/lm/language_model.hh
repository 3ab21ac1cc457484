// A language model as an automaton over word ids. As in ARPA files, scores are to base 10.
#pragma once

#include <limits>
#include <memory>

#include "runtime/base/fault.hh"
#include "runtime/base/flat_map.hh"
#include "runtime/base/keys.hh"

namespace moses_ext {

using Word = uint64_t;
// The shortest context that still matters. Equal states score every continuation alike.
using State = uint32_t;

constexpr State kNoContext = 0;
constexpr size_t kMaxStates = size_t(1) << 28, kMaxOrder = 10;
constexpr float kLn10 = 2.30258509299405f;
constexpr float kInfinity = std::numeric_limits<float>::infinity();
inline const Word kBegin = word_id("<s>"), kEnd = word_id("</s>");

struct Step {
  float score;
  State next : 28;
  // The length of the n-gram that matched, if a word further left could make a longer one; else 0.
  uint32_t open_length : 4;
};

// A phrase scored without context.
struct Alone {
  float score = 0;
  float head = 0;   // The part of the score that is for the first `order - 1` words.
  float slack = 0;  // No context raises the score by more.
  State last = kNoContext;
};

// Safe to share between threads.
class LanguageModel {
 public:
  explicit LanguageModel(size_t order) : order(order) {
    require(order >= 1 && order <= kMaxOrder, "the order is out of range");
  }
  virtual ~LanguageModel() = default;
  virtual Step step(State state, Word word) const = 0;
  // Starts fetching what that step will read. In a large model, a step mostly waits for memory.
  virtual void expect(State, Word) const {}
  // The most that the word which led to `state` can score in any longer context.
  virtual float ceiling(State) const { return kInfinity; }
  // False for a word that is scored as <unk>.
  virtual bool knows(Word word) const {
    const Step own = step(kNoContext, word), unknown = step(kNoContext, word_id("<unk>"));
    return own.score != unknown.score || own.next != unknown.next;
  }
  // Shows it words before it is asked about them, which spares it reading its whole vocabulary.
  virtual void spell(std::string_view) const {}
  // About how many bytes of states it has made since it was built.
  virtual size_t growth() const { return 0; }

  State begin() const { return step(kNoContext, kBegin).next; }
  // A gap restarts the context, and a leading <s> is given, not predicted.
  Alone score_alone(const Word *words, size_t count) const;

  const size_t order;
};

using LanguageModels = std::vector<std::shared_ptr<LanguageModel>>;

// One automaton whose score is the weighted sum of any number of models' scores.
std::shared_ptr<LanguageModel> mix_models(LanguageModels models, std::vector<float> weights);

// One thread's memory of its recent questions to a model.
class CachedModel {
 public:
  struct Run {
    float score;
    State last;
  };
  static constexpr State kUnchanged = ~State(0);

  explicit CachedModel(const LanguageModel &model) : model_(model) {}

  Step step(State state, Word word) {
    return remembered(steps_, salted(word, state), [&] { return model_.step(state, word); });
  }

  // Scores the first `order - 1` words of a phrase, whose phrase_key is `key`.
  Run score_head(State context, uint64_t key, const Word *words, size_t count) {
    return remembered(heads_, salted(key, context), [&] {
      if (count == 0 || model_.order == 1) return Run{0, context};
      const Step first =
          model_.step(context, words[0]);  // If this were recent, the phrase would mostly be too.
      Run run{first.score, first.next};
      for (size_t i = 1, end = std::min(count, model_.order - 1); i < end; ++i) {
        const Step taken = step(run.last, words[i]);
        run = {run.score + taken.score, taken.next};
      }
      return run;
    });
  }

  // Starts fetching what that will read.
  void expect_head(State context, uint64_t key, const Word *words, size_t count) const {
    key = salted(key, context);
    if (heads_[key >> (64 - kBits)].key != key && count) model_.expect(context, words[0]);
  }

  // What a context changes about a phrase that was scored alone. `last` is kUnchanged if the
  // context is forgotten by the end of the phrase.
  Run join(State context, uint64_t key, const Word *words, size_t count) {
    return remembered(joins_, salted(key, context), [&] { return compare(context, words, count); });
  }

 private:
  static constexpr int kBits = 12;  // Larger caches miss less, but are slower to read.
  template <class Value> struct Entry {
    uint64_t key;
    Value value;
  };

  template <class Value, class Compute>
  static Value remembered(std::vector<Entry<Value>> &cache, uint64_t key, Compute &&compute) {
    Entry<Value> &entry = cache[key >> (64 - kBits)];
    if (entry.key != key) entry = {key, compute()};
    return entry.value;
  }

  // Scores the words with and without the context, until the two states meet.
  Run compare(State with, const Word *words, size_t count) {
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
  std::vector<Entry<Run>> heads_{size_t(1) << kBits}, joins_{size_t(1) << kBits};
};

}  // namespace moses_ext
