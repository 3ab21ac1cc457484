// The runtime's translator, for batches of sentences.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "decoder/kernels.hh"
#include "decoder/writer.hh"
#include "runtime/base/tokens.hh"
#include "runtime/pack/pack.hh"
#include "runtime/translator.hh"

namespace moses_ext {
namespace {

using Sentences = std::vector<std::pair<nb::bytes, const Markup *>>;

std::vector<Input> inputs_of(const Sentences &sentences, const Stop &stop) {
  std::vector<Input> inputs;
  for (const auto &[text, markup] : sentences) {
    Input &input =
        inputs.emplace_back(Input{{}, markup ? std::optional(*markup) : std::nullopt, &stop.set});
    for (std::string_view rest = view(text), word; !(word = next_token(rest)).empty();)
      input.words.push_back(word);
  }
  return inputs;
}

nb::tuple write(Translator &translator, const Format &format, size_t first,
                const Sentences &sentences, const Stop &stop) {
  for (const ShownFeature &feature : format.features)
    for (size_t column : feature.columns)
      require(column < translator.plan.weights.size(), "no such column");
  std::vector<Input> inputs = inputs_of(sentences, stop);
  Output output;
  without_gil([&] {
    for (Input &input : inputs)
      translator.search(std::move(input),
                        [&](Derivations &found) { Writer(found, format).write(first++, output); });
  });
  const size_t uses = output.uses.size() / 3;
  return nb::make_tuple(to_bytes(output.best), to_bytes(output.nbest), to_bytes(output.rules),
                        to_bytes(output.links), to_bytes(output.unknown_words),
                        to_numpy(std::move(output.uses), {uses, 3}));
}

nb::list translations(Translator &translator, size_t count, const Sentences &sentences,
                      const Stop &stop) {
  nb::list all;
  for (Input &input : inputs_of(sentences, stop)) {
    nb::list own;
    for (const Translation &found :
         without_gil([&] { return translator.translate(std::move(input), count); })) {
      nb::list words, spans;
      for (const std::string &word : found.words) words.append(to_bytes(word));
      for (const auto &[f, f_end, e, e_end] : found.spans)
        spans.append(nb::make_tuple(f, f_end, e, e_end));
      own.append(nb::make_tuple(words, found.score, found.links, spans, found.unknown));
    }
    all.append(own);
  }
  return all;
}

void make_markup(Markup *self, size_t length,
                 const std::vector<std::tuple<int, int, nb::bytes, double>> &phrases,
                 const std::vector<std::pair<int, int>> &zones, const std::vector<int> &walls,
                 const std::vector<std::pair<uint32_t, nb::bytes>> &entities, bool exclusive,
                 bool constraint) {
  Markup markup{{}, {{0, int(length), {}}}, {}, exclusive, constraint, {}, {}};
  for (const auto &[place, text] : entities) markup.entities.emplace_back(place, view(text));
  for (const auto &[start, end] : zones) markup.zones.push_back({start, end, {}});
  for (int wall : walls) markup.add_wall(wall);
  for (const auto &[start, end, target, probability] : phrases) {
    require(0 <= start && start < end && size_t(end) <= length,
            "a phrase must lie in the sentence");
    markup.phrases.push_back({start, end, std::string(view(target)), probability, {}});
    for (std::string_view text = view(target), word; !(word = next_token(text)).empty();)
      markup.phrases.back().words.push_back(word_id(word));
  }
  new (self) Markup(std::move(markup));
}

}  // namespace

void bind_translator(nb::module_ &module) {
  using namespace nb::literals;
  const nb::arg any;
  nb::class_<Stop>(module, "Stop").def(nb::init<>()).def("__call__", [](Stop &stop) {
    stop.set = true;
  });
  nb::class_<Markup>(module, "Markup")
      .def("__init__", make_markup, "length"_a, "phrases"_a, "zones"_a, "walls"_a, "entities"_a,
           "exclusive"_a, "constraint"_a);
  nb::class_<ShownFeature>(module, "ShownFeature")
      .def(nb::init<std::string, std::vector<size_t>, int>());
  nb::class_<Format>(module, "Format")
      .def(nb::init<size_t, bool, bool, bool, bool, bool, bool, bool, std::vector<ShownFeature>>(),
           "nbest_size"_a, "distinct"_a, "spans_in_text"_a, "segmentation_in_nbest"_a,
           "links_in_nbest"_a, "links_in_best"_a, "rules_of_best"_a, "rows_only"_a, "features"_a);
  nb::class_<Translator>(module, "Translator")
      .def(
          "__init__",
          [](Translator *self, const Lines &lines, const nb::bytes &plan, In<bool> mask) {
            new (self) Translator(lines, Plan(view(plan)),
                                  std::vector<bool>(mask.data(), mask.data() + mask.size()));
          },
          nb::keep_alive<1, 2>())
      .def(
          "__init__",
          [](Translator *self, const Pack &pack, const nb::bytes &plan, In<bool>) {
            new (self) Translator(pack, Plan(view(plan)));
          },
          nb::keep_alive<1, 2>())
      .def("write", write, any, any, nb::arg().none(), any)
      .def("translations", translations, any, nb::arg().none(), any);
}

}  // namespace moses_ext
