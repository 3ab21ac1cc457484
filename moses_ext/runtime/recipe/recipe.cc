#include "runtime/recipe/recipe.hh"

namespace moses_ext {

Truecaser::Truecaser(std::string_view bytes, const Characters &characters)
    : characters_(characters) {
  if (bytes.empty()) return;
  Reader in(bytes);
  dotted = in.flag();
  words_.emplace(in);
  check(forms_.emplace(in).size() == words_->size());
  for (size_t left = in.length(); left--;) {
    const Text form = from_utf8(in.text());
    check(!form.empty());
    odd_usual_.insert(id_of(characters.lower(form, dotted)), form);
  }
  for (size_t left = in.length(); left--;) odd_others_.insert(id_of(from_utf8(in.text())));
}

uint32_t Truecaser::entry(const Text &small) const {
  if (empty()) return 0;
  if (const uint32_t known = entries_.find(id_of(small))) return known;
  const uint32_t number = words_->number(utf8(small));
  return number == Vocabulary::kAbsent
             ? 0
             : entries_.find_or_add(id_of(small), [&] { return (*forms_)[number] + 1; });
}

Text Truecaser::in_form(const Text &small, uint32_t form) const {
  if (const Text *odd = form == kOdd ? odd_usual_.find(id_of(small)) : nullptr) return *odd;
  return form == kCapital    ? characters_.capitalised(small, dotted)
         : form == kCapitals ? characters_.upper(small, dotted)
                             : small;
}

std::optional<Text> Truecaser::usual(TextView word) const {
  const Text small = characters_.lower(word, dotted);
  const uint32_t found = entry(small);
  return found ? std::optional(in_form(small, (found - 1) % 4)) : std::nullopt;
}

bool Truecaser::is_other_form(TextView word) const {
  const Text small = characters_.lower(word, dotted);
  for (uint32_t form = kSmall, found = entry(small); found && form < kOdd; ++form)
    if ((found - 1) >> (2 + form) & 1 && in_form(small, form) == word) return true;
  return odd_others_.find(id_of(word));
}

Segmenter::Segmenter(std::string_view bytes) {
  if (bytes.empty()) return;
  Reader in(bytes);
  const Vocabulary words(in);
  const Column costs(in);
  check(costs.size() == words.size());
  longest_ = 1;
  words.for_each([&](uint32_t place, std::string_view word) {
    const Text text = from_utf8(word);
    costs_.insert(id_of(text), costs[place]);
    longest_ = std::min<size_t>(std::max(longest_, text.size()), 16);
  });
}

std::vector<uint32_t> Segmenter::cut(TextView run) const {
  if (!longest_ && outside) return outside(run);
  if (!longest_)
    throw Fault(MOSES_EXT_BAD_INPUT, "the recipe has no Chinese words to cut the text into",
                "Pack the model from its tables.");
  constexpr uint32_t kUnknownCost = 64;
  std::vector<std::pair<uint64_t, uint32_t>> best(
      run.size() + 1);  // From each place on: the cost, and the first word.
  for (size_t start = run.size(); start-- > 0;) {
    best[start] = {kUnknownCost + best[start + 1].first, 1};
    for (uint32_t length = 1; length <= std::min(longest_, run.size() - start); ++length)
      if (const uint8_t *cost = costs_.find(id_of(run.substr(start, length))))
        if (const uint64_t sum = *cost + best[start + length].first; sum <= best[start].first)
          best[start] = {sum, length};
  }
  std::vector<uint32_t> lengths;
  for (size_t at = 0; at < run.size(); at += lengths.back()) lengths.push_back(best[at].second);
  return lengths;
}

Side::Side(Reader &in, const Characters &characters)
    : language(in.text()),
      apostrophes(Apostrophes(in.number(kWithPrevious))),
      joiner(in.number()),
      unspaced(in.flag()),
      segmented(in.flag()),
      marks_spaces(in.flag()),
      dotted(in.flag()),
      has_titles(in.flag()),
      learned(in.flag()),
      truecaser(in.text(), characters),
      segmenter(in.text()) {
  for (Reader rules(in.text()); !rules.done();) {
    const uint32_t key = load<uint32_t>(rules.bytes(4).data());
    spacing.insert(mix(key), rules.byte());
  }
  for (Prefix prefix : {kBeforeNumbers, kAlways})
    for (size_t left = in.length(); left--;)
      abbreviations.insert(id_of(from_utf8(in.text())), prefix);
}

WordForms::WordForms(Reader in) : capitals_mark_names(in.flag()) {
  constexpr float kStepsPerNat = 16;
  for (Changes *changes : {&endings, &joints})
    for (size_t left = in.length(); left--;) {
      std::vector<Change> &own = *changes->insert(id_of(from_utf8(in.text()))).first;
      for (size_t count = in.length(); count--;)
        own.push_back({from_utf8(in.text()), in.number(255) / kStepsPerNat});
    }
}

Reader Recipe::body(std::string_view bytes) {
  if (bytes.substr(0, kRecipeHeading.size()) != kRecipeHeading)
    throw Fault(MOSES_EXT_BAD_MODEL, "its recipe for raw text is of another version",
                "Upgrade moses-ext, and convert it with 'moses-ext pack OLD --out NEW'.");
  constexpr size_t kChecksumBytes = 4;
  check(bytes.size() >= kRecipeHeading.size() + kChecksumBytes);
  bytes.remove_suffix(kChecksumBytes);
  return Reader(bytes.substr(kRecipeHeading.size()));
}

Recipe::Recipe(Reader in)
    : lowercased(in.flag()),
      characters(Reader(in.text())),
      patterns(Reader(in.text())),
      pairs(from_utf8(in.text())),
      source(in, characters),
      target(in, characters) {
  check(pairs.size() % 2 == 0);
  for (size_t left = in.length(); left--;) in.text();  // The user's patterns, as they were written.
  if (!in.done()) forms.emplace(Reader(in.text()));
}

}  // namespace moses_ext
