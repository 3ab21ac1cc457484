// Counts the target words that a language model does not know.
#include "runtime/features/feature.hh"

namespace moses_ext {
namespace {

class UnknownWords : public Feature {
 public:
  explicit UnknownWords(const FeatureSettings &settings) : Feature(1), model_(settings.model()) {}

  void score(const Pair &pair, Values &values) const override {
    for (std::string_view word : pair.target) {
      model_->spell(word);
      if (!word.empty() && !model_->knows(word_id(word))) values.add(0, 1);
    }
  }

 private:
  const std::shared_ptr<LanguageModel> model_;
};

// The second score of a language model with oov-feature.
const Registered<UnknownWords> kUnknownWords("KENLM");

}  // namespace
}  // namespace moses_ext
