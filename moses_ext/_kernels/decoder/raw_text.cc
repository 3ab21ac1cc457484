// The runtime's raw text, for Python: preparing, translating, and what a recipe learns from.
#include <nanobind/stl/function.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "decoder/kernels.hh"
#include "runtime/text/raw.hh"
#include "runtime/text/spacing.hh"

namespace moses_ext {
namespace {

using Texts = std::vector<nb::bytes>;
using Cut = std::function<std::vector<uint32_t>(std::string)>;

const Side &side_of(const Recipe &recipe, bool target) {
  return target ? recipe.target : recipe.source;
}

template <class Visit> void analyse(const Recipe &recipe, bool target, const Texts &lines,
                                    Analysis::Use use, Visit &&visit) {
  std::vector<std::string_view> views(lines.size());
  std::transform(lines.begin(), lines.end(), views.begin(), view);
  without_gil([&] {
    for (std::string_view line : views) visit(Analysis(recipe, side_of(recipe, target), line, use));
  });
}

void make_recipe(Recipe *self, const nb::bytes &bytes, const Cut &cut) {
  require(bytes.size() >= 8, "spare bytes must follow a recipe");
  new (self) Recipe(view(bytes).substr(0, bytes.size() - 8));
  self->source.segmenter.outside = self->target.segmenter.outside = [cut](TextView run) {
    std::vector<uint32_t> lengths = cut(utf8(run));
    size_t sum = 0;
    for (uint32_t length : lengths) require(length > 0, "a word has characters"), sum += length;
    require(sum == run.size(), "the words make up the text");
    return lengths;
  };
}

nb::bytes words(const Recipe &recipe, bool target, const Texts &lines, bool masked) {
  std::string out;
  analyse(recipe, target, lines, masked ? Analysis::kForModel : Analysis::kForReading,
          [&](const Analysis &line) { out.append(line.words()) += '\n'; });
  return to_bytes(out);
}

nb::tuple forms(const Recipe &recipe, bool target, const Texts &lines) {
  std::string found[2];
  analyse(recipe, target, lines, Analysis::kForModel, [&](const Analysis &line) {
    for (const Stretch &stretch : line.stretches)
      for (uint32_t i = stretch.first; i < stretch.last; ++i)
        if (const Token &token = line.tokens[i];
            token.kind == Token::kWord && token.classes & kAlphabetic)
          found[token.first || stretch.manner != Stretch::kPlain].append(utf8(token.text)) += ' ';
  });
  return nb::make_tuple(to_bytes(found[0]), to_bytes(found[1]));
}

nb::object gaps(const Recipe &recipe, const Texts &lines) {
  std::vector<uint32_t> rows;
  analyse(recipe, true, lines, Analysis::kForModel, [&](const Analysis &line) {
    std::vector<const Token *> tokens;
    std::vector<TextView> texts;
    for (const Token &token : line.tokens)
      if (token.kind != Token::kBlank) tokens.push_back(&token), texts.push_back(token.text);
    const Gaps found(recipe, texts);
    for (size_t i = 1; i < tokens.size(); ++i) {
      if (texts[i] == kSpaceToken || texts[i - 1] == kSpaceToken ||
          tokens[i]->kind == Token::kFixed || tokens[i - 1]->kind == Token::kFixed)
        continue;
      const size_t gap =
          std::find(std::begin(kGaps), std::end(kGaps), tokens[i]->gap) - std::begin(kGaps);
      rows.insert(rows.end(), {uint32_t(gap < std::size(kGaps) ? gap : 1), found.usual(i)});
      for (uint32_t key : found.keys(i)) rows.push_back(key);
    }
  });
  const size_t width = 2 + Gaps::Keys().size(), count = rows.size() / width;
  return to_numpy(std::move(rows), {count, width});
}

nb::list copied(const Recipe &recipe, const nb::bytes &line) {
  const std::vector<Character> text = recipe.characters.read(view(line));
  nb::list found;
  for (const Match &match : recipe.patterns.find(text))
    if (const uint32_t start = text[match.first].start;
        match.role != Pattern::kMarker && !(match.pattern->flags & Pattern::kOrdinary))
      found.append(nb::make_tuple(
          to_bytes(view(line).substr(start, text[match.last - 1].end - start)), match.ordered));
  return found;
}

nb::list translate(Translator &translator, const Recipe &recipe, const Glossary *glossary,
                   size_t count, const Texts &lines, const Stop &stop, bool texts_only,
                   nb::handle help) {
  Helper helper;
  if (!help.is_none())
    helper = [help](std::string_view text, std::string_view words, bool replaceable) {
      const nb::gil_scoped_acquire acquired;
      const nb::object found = help(to_bytes(text), to_bytes(words), replaceable);
      return found.is_none() ? nullptr : nb::cast<std::shared_ptr<Help>>(found);
    };
  const auto listed = [](const std::vector<moses_ext_link> &links) {
    nb::list all;
    for (const auto &[source, target] : links)
      all.append(nb::make_tuple(source.start, source.end, target.start, target.end));
    return all;
  };
  nb::list all;
  for (const nb::bytes &line : lines) {
    nb::list own;
    for (const Written &found : without_gil([&, text = view(line)] {
           return translate_raw(translator, recipe, text, count, glossary, &stop.set, helper);
         })) {
      nb::list unknown;
      for (const auto &[start, end] : found.unknown)
        unknown.append(to_bytes(view(line).substr(start, end - start)));
      own.append(nb::make_tuple(to_bytes(found.text), found.score,
                                texts_only ? nb::list() : listed(found.links),
                                texts_only ? nb::list() : listed(found.spans), unknown));
    }
    all.append(own);
  }
  return all;
}

}  // namespace

void bind_raw_text(nb::module_ &module) {
  const nb::arg any;
  nb::class_<Recipe>(module, "Recipe")
      .def("__init__", make_recipe, nb::keep_alive<1, 2>())
      .def("words", words)
      .def("forms", forms)
      .def("gaps", gaps)
      .def("copied", copied)
      .def("detokenise", [](const Recipe &recipe, const nb::bytes &words, const nb::bytes &source) {
        return to_bytes(detokenise(recipe, view(words), view(source)));
      });
  nb::class_<Glossary>(module, "Glossary")
      .def(nb::init<const Recipe &>(), nb::keep_alive<1, 2>())
      .def("add", [](Glossary &glossary, const std::string &source, const std::string &target) {
        glossary.add(source, target);
      });
  module.def("translate_raw", translate, any, any, nb::arg().none(), any, any, any, any,
             nb::arg().none());
}

}  // namespace moses_ext
