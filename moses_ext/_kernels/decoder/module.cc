// The embedded decoder. The contracts are in decoder.pyi.
#include <nanobind/stl/array.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "common/tokens.hh"
#include "decoder/writer.hh"

namespace moses_ext {
namespace {

// Translates on any number of threads at once, lending each call a search and a writer.
class Translator {
 public:
  Translator(const Model &model, const Limits &limits, const Format &format)
      : model_(model), limits_(limits), format_(format) {
    require(model.searchable, "the lines must be indexed first");
    require(
        limits.stack_size && limits.max_phrase_length && limits.options_per_span && limits.beam_width >= 0,
        "the limits must leave room for a hypothesis");
    for (const ShownFeature &feature : format.features)
      for (size_t column : feature.columns) require(column < model.weights.size(), "no such column");
  }

  nb::tuple translate(size_t first, const std::vector<std::pair<nb::bytes, const Markup *>> &sentences) {
    std::vector<std::pair<std::string_view, const Markup *>> lines;
    for (const auto &[text, markup] : sentences) lines.emplace_back(view(text), markup);
    std::vector<std::string_view> words;
    Output output;
    without_gil([&] {
      std::unique_ptr<Worker> worker = borrow();
      for (auto [line, markup] : lines) {
        words.clear();
        for (std::string_view word; !(word = next_token(line)).empty();) words.push_back(word);
        require(words.size() <= kMaxSentenceWords, "the sentence is too long");
        require(!markup || size_t(markup->zones[0].end) == words.size(), "the markup is another sentence's");
        const Forest &forest = worker->search->translate(words, markup);
        if (stopped_) throw std::runtime_error("the translator was stopped");
        worker->writer.write(first++, forest, markup, output);
      }
      const std::lock_guard lock(mutex_);
      idle_.push_back(std::move(worker));
    });
    const auto bytes = [](const std::string &text) { return nb::bytes(text.data(), text.size()); };
    const size_t uses = output.uses.size() / 3;
    return nb::make_tuple(bytes(output.best), bytes(output.nbest), bytes(output.rules), bytes(output.links),
                          bytes(output.unknown_words), to_numpy(std::move(output.uses), {uses, 3}));
  }

  void stop() { stopped_ = true; }

 private:
  struct Worker {
    std::unique_ptr<Search> search;
    Writer writer;
  };

  std::unique_ptr<Worker> borrow() {
    const std::lock_guard lock(mutex_);
    if (idle_.empty()) {
      const auto make_search = model_.hierarchical ? make_chart_search : make_phrase_search;
      return std::unique_ptr<Worker>(new Worker{make_search(model_, limits_, stopped_), {model_, format_}});
    }
    std::unique_ptr<Worker> worker = std::move(idle_.back());
    idle_.pop_back();
    return worker;
  }

  const Model &model_;
  const Limits limits_;
  const Format format_;
  std::atomic<bool> stopped_{false};
  std::mutex mutex_;
  std::vector<std::unique_ptr<Worker>> idle_;
};

void make_markup(Markup *self, const std::vector<std::tuple<int, int, nb::bytes, double>> &phrases,
                 const std::vector<std::tuple<int, int, std::vector<int>>> &zones,
                 const std::vector<std::pair<uint32_t, nb::bytes>> &entities, bool exclusive, bool constraint) {
  Markup markup{{}, {}, {}, exclusive, constraint};
  for (const auto &[place, text] : entities) markup.entities.emplace_back(place, view(text));
  for (const auto &[start, end, walls] : zones) markup.zones.push_back({start, end, walls});
  require(!zones.empty(), "the sentence is a zone");
  for (const auto &[start, end, target, probability] : phrases) {
    require(0 <= start && start < end && end <= markup.zones[0].end, "a phrase must lie in the sentence");
    markup.phrases.push_back({start, end, std::string(view(target)), probability});
    for (std::string_view text = view(target), word; !(word = next_token(text)).empty();)
      markup.phrases.back().words.push_back(word_id(word));
  }
  new (self) Markup(std::move(markup));
}

void bind_translator(nb::module_ &module) {
  using namespace nb::literals;
  using Marks = std::array<std::string, 2>;
  nb::class_<Limits>(module, "Limits")
      .def(nb::init<bool, bool, size_t, size_t, size_t, size_t, size_t, int, float>(), "cube_pruning"_a,
           "drop_unknown"_a, "stack_size"_a, "pop_limit"_a, "max_phrase_length"_a, "options_per_span"_a,
           "rule_limit"_a, "distortion_limit"_a, "beam_width"_a);
  nb::class_<Markup>(module, "Markup")
      .def("__init__", make_markup, "phrases"_a, "zones"_a, "entities"_a, "exclusive"_a, "constraint"_a);
  nb::class_<ShownFeature>(module, "ShownFeature").def(nb::init<std::string, std::vector<size_t>, int>());
  nb::class_<Format>(module, "Format")
      .def(nb::init<size_t, size_t, bool, size_t, float, Marks, bool, bool, bool, bool, bool, bool,
                    std::vector<ShownFeature>>(),
           "nbest_size"_a, "nbest_factor"_a, "distinct"_a, "mbr_size"_a, "mbr_scale"_a, "unknown_marks"_a,
           "spans_in_text"_a, "segmentation_in_nbest"_a, "links_in_nbest"_a, "links_in_best"_a, "rules_of_best"_a,
           "rows_only"_a, "features"_a);
  nb::class_<Translator>(module, "Translator")
      .def(nb::init<const Model &, const Limits &, const Format &>(), nb::keep_alive<1, 2>())
      .def("translate", &Translator::translate, nb::arg(), nb::arg().none())
      .def("stop", &Translator::stop);
}

}  // namespace
}  // namespace moses_ext

NB_MODULE(decoder, module) {
  moses_ext::translate_bad_rows();
  moses_ext::bind_language_models(module);
  moses_ext::bind_arpa(module);
  moses_ext::bind_features(module);
  moses_ext::bind_model(module);
  moses_ext::bind_packed(module);
  moses_ext::bind_sieve(module);
  moses_ext::bind_translator(module);
}
