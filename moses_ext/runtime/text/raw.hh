// Translating text as people write it.
#pragma once

#include "runtime/text/glossary.hh"
#include "runtime/translator.hh"

namespace moses_ext {

// A translation as text. Places are bytes, of the input and of `text`.
struct Written {
  std::string text;
  float score = 0;
  std::vector<moses_ext_link> links, spans;
  std::vector<moses_ext_range> unknown;
};

// Gives the help for a sentence, or null: from its text, the model's words for it, and whether
// other text may take its place as it is, which it may not if a tag or an accelerator was lifted
// out.
using Helper = std::function<std::shared_ptr<const Help>(std::string_view, std::string_view, bool)>;

// Up to `count` distinct translations, best first. The glossary, the stop and the helper may be
// null.
std::vector<Written> translate_raw(Translator &translator, const Recipe &recipe,
                                   std::string_view text, size_t count,
                                   const Glossary *glossary = nullptr,
                                   const std::atomic<bool> *stop = nullptr,
                                   const Helper &helper = nullptr);

// Cases and joins the model's words, for a decoder that gives no links. Names keep the case that
// `source` has.
std::string detokenise(const Recipe &recipe, std::string_view words, std::string_view source);

}  // namespace moses_ext
