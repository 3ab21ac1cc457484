// Counts each source word that is deleted, or each target word that is inserted (Chiang et al.
// 2009).
#include "runtime/features/word_list.hh"

namespace moses_ext {
namespace {

template <bool kTarget> class UnalignedWords : public Feature {
 public:
  explicit UnalignedWords(const FeatureSettings &settings)
      : Feature(0), list_(settings.file("path")) {}

  void score(const Pair &pair, Values &values) const override {
    if (pair.source.size() == 1 && pair.target.size() == 1) return;
    std::vector<std::string_view> words = kTarget ? pair.target : pair.source;
    for (const auto &[f, e] : pair.links) words[kTarget ? e : f] = {};
    for (std::string_view word : words)
      if (!word.empty() && word != "<s>" && word != "</s>") values.add_sparse(list_.name(word));
  }

 private:
  const WordList list_;
};

const Registered<UnalignedWords<false>> deleted("SourceWordDeletionFeature");
const Registered<UnalignedWords<true>> inserted("TargetWordInsertionFeature");

}  // namespace
}  // namespace moses_ext
