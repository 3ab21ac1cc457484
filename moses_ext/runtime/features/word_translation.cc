// Counts each pair of linked words (Hasler et al. 2012).
#include "runtime/features/word_list.hh"

namespace moses_ext {
namespace {

class WordTranslation : public Feature {
 public:
  explicit WordTranslation(const FeatureSettings &settings)
      : Feature(0),
        source_(settings.file("source-path")),
        target_(settings.file("target-path")),
        ignored_(settings.is_on("ignore-punctuation") ? "\"'!?¿·()#_,.:;•&@\u2011/\\0123456789~="
                                                      : "") {}

  void score(const Pair &pair, Values &values) const override {
    for (const auto &[f, e] : pair.links) {
      const std::string_view from = pair.source[f], to = pair.target[e];
      if (counts(from) && counts(to))
        values.add_sparse(std::string(source_.name(from)).append("~").append(target_.name(to)));
    }
  }

 private:
  bool counts(std::string_view word) const {
    return ignored_.find(word.substr(0, 1)) == ignored_.npos;
  }

  const WordList source_, target_;
  const std::string_view ignored_;  // A word that starts with one of these bytes has no pairs.
};

const Registered<WordTranslation> kWordTranslation("WordTranslationFeature");

}  // namespace
}  // namespace moses_ext
