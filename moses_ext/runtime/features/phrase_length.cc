// Counts the rules with each length of source side, of target side, and of both.
#include "runtime/features/feature.hh"

namespace moses_ext {
namespace {

struct PhraseLength : Feature {
  explicit PhraseLength(const FeatureSettings &) : Feature(0) {}

  void score(const Pair &pair, Values &values) const override {
    const std::string source = std::to_string(pair.source.size()),
                      target = std::to_string(pair.target.size());
    for (const std::string &name : {'s' + source, 't' + target, source + ',' + target})
      values.add_sparse(name);
  }
};

const Registered<PhraseLength> kPhraseLength("PhraseLengthFeature");

}  // namespace
}  // namespace moses_ext
