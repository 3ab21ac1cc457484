#include "runtime/features/feature.hh"

#include "runtime/base/tokens.hh"

namespace moses_ext {

constexpr size_t kUsualWords = 8;

Pair::Pair(const Line &line, bool copied, bool hierarchical, bool placed)
    : line(line), copied(copied) {
  source.reserve(kUsualWords), target.reserve(kUsualWords), links.reserve(kUsualWords);
  const auto spell = [&](std::string_view text, std::vector<std::string_view> &words) {
    for (std::string_view word; !(word = next_token(text)).empty();)
      words.push_back(hierarchical && !copied && is_bracketed(word) ? "" : word);
    if (hierarchical && !copied && !words.empty()) words.pop_back();  // The left-hand side.
  };
  if (placed || copied || line.row != kNoRow) spell(line.source(), source);
  spell(line.text(Line::kTargetText), target);
  std::string_view text = line.links();
  for (uint32_t f, e; parse_link(next_token(text), f, e);)
    if (f < source.size() && e < target.size() && !source[f].empty()) links.emplace_back(f, e);
  std::sort(links.begin(), links.end());
  links.erase(std::unique(links.begin(), links.end()), links.end());
}

std::map<std::string, FeatureMaker> &feature_makers() {
  static std::map<std::string, FeatureMaker> makers;
  return makers;
}

std::shared_ptr<Feature> make_feature(const FeatureSettings &settings) {
  const auto maker = feature_makers().find(settings.planned.kind);
  if (maker == feature_makers().end())
    refuse_model("it has a feature that this release lacks", "Upgrade moses-ext.");
  std::shared_ptr<Feature> feature = maker->second(settings);
  check(feature->width == settings.planned.width);
  return feature;
}

}  // namespace moses_ext
