// Counts the target words that a language model does not know.
#pragma once

#include "decoder/features/feature.hh"

namespace moses_ext {

class UnknownWords : public Feature {
 public:
  explicit UnknownWords(std::shared_ptr<LanguageModel> model) : Feature(1), model_(std::move(model)) {}

  void score(const Pair &pair, Values &values) const override {
    for (std::string_view word : pair.target) {
      model_->spell(word);
      if (!word.empty() && !model_->knows(word_id(word))) values.add(0, 1);
    }
  }

 private:
  const std::shared_ptr<LanguageModel> model_;
};

}  // namespace moses_ext
