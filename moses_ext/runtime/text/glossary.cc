#include "runtime/text/glossary.hh"

namespace moses_ext {

void Glossary::add(std::string_view source, std::string_view target) {
  const Analysis from(recipe_, recipe_.source, source),
      into(recipe_, recipe_.target, target, Analysis::kForReading);
  Term term{{}, {}, into.words()};
  std::vector<Term> *alike = nullptr;
  uint64_t key = kEmptyPhrase;
  for (const Token &token : from.tokens) {
    if (token.kind == Token::kBlank) continue;
    // The text's own placeholders must come through, and no others.
    if (token.kind != Token::kWord &&
        (token.kind != Token::kCopied || target.find(from.written(token)) == target.npos))
      return;
    alike = terms_.insert(key = extended(key, token)).first;
    term.written += token.text;
  }
  const auto is_blank = [](const Token &token) { return token.kind == Token::kBlank; };
  const auto first = std::find_if_not(into.tokens.begin(), into.tokens.end(), is_blank);
  if (!alike || first == into.tokens.end()) return;
  const uint32_t end = std::find_if_not(into.tokens.rbegin(), into.tokens.rend(), is_blank)->end;
  term.target = from_utf8(target.substr(first->start, end - first->start));
  alike->insert(alike->begin(), term);
  // Many glossaries start each entry with a capital. Where the text has none, the target keeps only
  // its own.
  const Characters &characters = recipe_.characters;
  if (characters.classes(TextView(term.written).substr(1, 1)) & kUpper ||
      !(characters.classes(term.written[0]) & kUpper))
    return;
  term.written = characters.lower(term.written.substr(0, 1)).append(term.written, 1);
  if (characters.classes(first->cased[0]) & kLower && !recipe_.lowercased)
    term.target[0] = first->cased[0];
  alike->push_back(std::move(term));
}

std::vector<Glossary::Use> Glossary::find(const Analysis &text, const Stretch &stretch) const {
  std::vector<Use> found;
  for (uint32_t first = stretch.first; first < stretch.last; ++first) {
    uint64_t key = kEmptyPhrase;
    Text written;
    for (uint32_t last = first; last < stretch.last && !text.tokens[last].ordered;) {
      const std::vector<Term> *alike = terms_.find(key = extended(key, text.tokens[last]));
      if (!alike) break;
      written += text.tokens[last++].text;
      const auto exact = [&](const Term &term) { return term.written == written; };
      // A glossary often starts each entry with a capital, which then says nothing.
      const auto fits = [&](const Term &term) {
        return stretch.manner == Stretch::kCapitals ||
               !(recipe_.characters.classes(TextView(term.written).substr(1, 1)) & kUpper);
      };
      auto term = std::find_if(alike->begin(), alike->end(), exact);
      if (term == alike->end()) term = std::find_if(alike->begin(), alike->end(), fits);
      if (term != alike->end()) found.push_back({&*term, first, last});
    }
  }
  std::stable_sort(found.begin(), found.end(),
                   [](const Use &a, const Use &b) { return a.last - a.first > b.last - b.first; });
  std::vector<Use> kept;
  for (const Use &use : found)
    if (std::none_of(kept.begin(), kept.end(), [&](const Use &other) {
          return other.first < use.last && use.first < other.last;
        }))
      kept.push_back(use);
  std::sort(kept.begin(), kept.end(), [](const Use &a, const Use &b) { return a.first < b.first; });
  return kept;
}

}  // namespace moses_ext
