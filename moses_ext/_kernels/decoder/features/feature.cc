#include <nanobind/stl/optional.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/vector.h>

#include "decoder/features/operation_sequence.hh"
#include "decoder/features/phrase_length.hh"
#include "decoder/features/unaligned_words.hh"
#include "decoder/features/unknown_words.hh"
#include "decoder/features/word_translation.hh"

namespace moses_ext {

Pair::Pair(const Line &line, bool copied, bool hierarchical, bool placed) : copied(copied) {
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

void bind_features(nb::module_ &module) {
  using Held = std::shared_ptr<LanguageModel>;
  const auto words = nb::arg().none();
  nb::class_<Feature>(module, "Feature");
  nb::class_<OperationSequence, Feature>(module, "OperationSequence").def(nb::init<Held, bool>());
  nb::class_<PhraseLength, Feature>(module, "PhraseLength").def(nb::init<>());
  nb::class_<UnalignedWords, Feature>(module, "UnalignedWords").def(nb::init<bool, WordList::Words>(), nb::arg(), words);
  nb::class_<UnknownWords, Feature>(module, "UnknownWords").def(nb::init<Held>());
  nb::class_<WordTranslation, Feature>(module, "WordTranslation")
      .def(nb::init<WordList::Words, WordList::Words, nb::bytes>(), words, words, nb::arg());
}

}  // namespace moses_ext
