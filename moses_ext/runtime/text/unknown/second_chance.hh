// Translations for the words that a model lacks: those of another case, of another ending, or of a
// compound's parts.
#pragma once

#include "runtime/text/analysis.hh"
#include "runtime/translator.hh"

namespace moses_ext {

class SecondChance {
 public:
  SecondChance(Translator &translator, const Recipe &recipe, Stretch::Manner manner)
      : translator_(translator), recipe_(recipe), characters_(recipe.characters), manner_(manner) {}

  // Takes a sentence's tokens in their order, each with the model's word for it. One that the model
  // can translate gets no guess, and neither does a name.
  void add_guesses(const Token &token, std::string_view word, std::vector<Guess> &guesses);

 private:
  using Guesses = std::vector<Guess>;  // Best first.

  Guesses of_hyphenated(TextView text, bool inner) const;
  Guesses of_word(TextView text, bool inner) const;
  Guesses of_compound(TextView small) const;
  Guesses changed(TextView small, const WordForms::Changes &changes, bool capitalised) const;
  Guesses in_any_case(const Text &small, bool capitalised) const;
  Guesses listed(std::string_view word, size_t count) const;
  bool is_shared(TextView text) const;
  bool is_capitalised(TextView text) const;
  std::string copied(TextView text) const;

  Translator &translator_;
  const Recipe &recipe_;
  const Characters &characters_;
  const Stretch::Manner manner_;
  bool after_name_ = false;
};

}  // namespace moses_ext
