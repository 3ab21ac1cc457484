// Help for one sentence, and what its maker wants to know of the model.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/vector.h>

#include "decoder/kernels.hh"
#include "runtime/base/tokens.hh"
#include "runtime/search/help.hh"
#include "runtime/translator.hh"

namespace moses_ext {
namespace {

using Texts = std::vector<nb::bytes>;

// What a word costs that the language model lacks, whatever it gives <unk>.
constexpr float kUnknownSurprise = 12;

void make_help(Help *self, In<int32_t> spans, const nb::bytes &lines, In<float> scores,
               In<float> ways, const std::vector<std::pair<nb::bytes, float>> &text, float share,
               const std::vector<std::pair<nb::bytes, nb::bytes>> &spellings) {
  require(spans.size() == 2 * scores.size() && ways.size() == 6 * scores.size(),
          "each phrase has a span, a score and six ways");
  require(share >= 0 && share < 1, "the share is from 0 to below 1");
  Help help;
  std::string_view rest = view(lines);
  const auto line = [&] {
    const size_t end = rest.find('\n');
    require(end != rest.npos, "each phrase has two lines");
    return std::string(std::exchange(rest, rest.substr(end + 1)).substr(0, end));
  };
  for (size_t i = 0; i < scores.size(); ++i) {
    Help::Phrase &phrase = help.phrases.emplace_back(Help::Phrase{
        spans.data()[2 * i], spans.data()[2 * i + 1], line(), line(), scores.data()[i], {}});
    std::copy_n(ways.data() + 6 * i, 6, phrase.ways.begin());
    for (float value : phrase.ways)
      require(std::abs(value) + std::abs(phrase.score) < kMaxWeight, "a score is out of range");
  }
  std::stable_sort(help.phrases.begin(), help.phrases.end(),
                   [](const Help::Phrase &a, const Help::Phrase &b) {
                     return std::tie(a.start, a.end, b.score) < std::tie(b.start, b.end, a.score);
                   });
  for (const auto &[sentence, weight] : text) {
    require(weight > 0 && weight < kMaxWeight, "a sentence's weight is out of range");
    help.text.emplace_back(view(sentence), weight);
  }
  help.share = share;
  for (const auto &[word, spelling] : spellings)
    help.spellings.insert(word_id(view(word)), std::string(view(spelling)));
  new (self) Help(std::move(help));
}

nb::list glosses(Translator &translator, const nb::bytes &text, size_t count) {
  std::vector<std::string_view> words;
  for (std::string_view rest = view(text), word; !(word = next_token(rest)).empty();)
    words.push_back(word);
  std::vector<std::vector<std::string>> found(words.size());
  without_gil([&] {
    translator.consult(words, [&](const Model &model) {
      for (size_t i = 0; i < words.size(); ++i) {
        std::vector<const Rule *> rules = word_rules(model, words[i]);
        std::stable_sort(rules.begin(), rules.end(),
                         [](const Rule *a, const Rule *b) { return a->score > b->score; });
        for (const Rule *rule : rules)
          if (std::string_view target = rule->line().text(Line::kTargetText);
              rule->length == 1 && found[i].size() < count)
            found[i].emplace_back(next_token(target));
      }
    });
  });
  nb::list all;
  for (const std::vector<std::string> &own : found) {
    nb::list some;
    for (const std::string &word : own) some.append(to_bytes(word));
    all.append(some);
  }
  return all;
}

double surprise(Translator &translator, const Texts &sentences) {
  double sum = 0, count = 0;
  translator.consult({}, [&](const Model &model) {
    if (model.lines.language_models.empty()) return;
    const LanguageModel &first = *model.lines.language_models[0];
    for (const nb::bytes &sentence : sentences) {
      first.spell(view(sentence));
      State state = first.begin();
      for (std::string_view rest = view(sentence), word; !(word = next_token(rest)).empty();
           ++count) {
        const Step taken = first.step(state, word_id(word));
        sum += first.knows(word_id(word)) ? std::min(-kLn10 * taken.score, kUnknownSurprise)
                                          : kUnknownSurprise;
        state = taken.next;
      }
    }
  });
  return count ? sum / count : kUnknownSurprise;
}

}  // namespace

void bind_help(nb::module_ &module) {
  nb::class_<Help>(module, "Help")
      .def("__init__", make_help)
      .def_static("exact",
                  [](const nb::bytes &text) {
                    Help help;
                    help.exact = view(text);
                    return help;
                  })
      .def("added_to", [](std::shared_ptr<Help> help, Markup markup) {
        return markup.help = std::move(help), markup;
      });
  module.def("glosses", glosses);
  module.def("surprise", surprise);
}

}  // namespace moses_ext
