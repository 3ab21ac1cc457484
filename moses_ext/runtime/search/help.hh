// What is offered to the search for one sentence: guesses at unknown words, and from past
// translations, phrase pairs and text for a language model.
#pragma once

#include <optional>

#include "runtime/search/markup.hh"

namespace moses_ext {

struct Help {
  struct Phrase {
    int start, end;
    std::string target, links;
    float score;                // It counts as each of the first table's log scores.
    std::array<float, 6> ways;  // ln p of monotone, swapped and apart: backward, and then forward.
  };

  std::vector<Phrase> phrases;                      // By span, and then best first.
  std::vector<std::pair<std::string, float>> text;  // Target sentences, with how much each counts.
  float share = 0;  // Of each word's probability, which that text gives.
  // Only raw text has these.
  std::optional<std::string>
      exact;  // The translation as it is to be written, so that there is no search.
  FlatMap<std::string> spellings;  // For words whose case the model's form of them lacks.
};

// A translation for a word that the model lacks.
struct Guess {
  std::string_view word;  // The input's own view of it, so that it means one place.
  std::string target;
  float score;  // As a phrase of the help has it.
};

// The tables' rules for a single word.
std::vector<const Rule *> word_rules(const Model &model, std::string_view word);
// What a phrase of the help must score to be as good as a table's rule.
float phrase_score(const Model &model, const Rule &rule);
Rule guessed_rule(const Model &model, const Guess &guess, Storage &storage);

// One sentence's rules, and its language model: the model's own, mixed with one of the help's text.
class Helped : public LanguageModel {
 public:
  Helped(const Model &model, const Markup &markup, const std::vector<std::string_view> &words);

  Step step(State state, Word word) const override;
  void expect(State state, Word word) const override { own_.expect(states_[state].own, word); }
  float ceiling(State state) const override;

  int longest() const { return longest_; }
  // The listed rules, which may be null, and the help's; but only those that keep the span's
  // numbers and placeholders.
  std::vector<Rule> rules(const std::vector<Rule> *listed, int start, int end);
  // Scores rules by this language model, and puts the best first.
  void rescore(std::vector<Rule> &rules) const;

 private:
  // An n-gram of the text. Its last word has the probability `seen`, plus `carried` times the
  // model's own.
  struct Gram {
    uint32_t context, shorter, length;
    float count = 0, followers = 0, kinds = 0;
    float seen = 0, carried = 1, backoff = 1;
    float best = 0;  // The most that is `seen` in any longer context.
  };
  struct States {
    State own;
    uint32_t gram;
  };

  void count(std::string_view sentence, float weight);
  void smooth();
  float mixed(float score, float seen, float carried) const;
  std::string_view source(int start, int end) const;

  const Model &model_;
  const Markup &markup_;
  const std::vector<std::string_view> &words_;
  const LanguageModel &own_;
  float scale_ = 1;  // Of the model's own scores, which for several models are a weighted sum.
  int longest_ = 1;
  std::vector<bool> inside_;  // For each gap between words, whether it is inside a number.
  std::vector<Gram> grams_{{0, 0, 0}};
  FlatMap<uint32_t> longer_;
  mutable std::vector<States> states_{{kNoContext, 0}};
  mutable FlatMap<State> numbers_;
  std::deque<Storage> storage_;
};

}  // namespace moses_ext
