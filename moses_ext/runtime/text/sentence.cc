#include "runtime/text/sentence.hh"

#include "runtime/base/tokens.hh"
#include "runtime/text/unknown/second_chance.hh"

namespace moses_ext {
namespace {

// The words that a phrase pair may not add, or not drop.
enum Kept { kMask, kQuote, kOpeningBracket, kClosingBracket, kSign, kApostrophe, kKinds };
using Counts = std::array<int, kKinds>;

// With `signs`, also those that could make a placeholder or a tag.
FlatMap<Kept> kept_words(const Recipe &recipe, bool signs) {
  FlatMap<Kept> kinds;
  for (const Pattern &pattern : recipe.patterns.all)
    if (pattern.role == Pattern::kWord) kinds.insert(word_id(pattern.mask), kMask);
  for (TextView apostrophe : {U"'", U"’"}) kinds.insert(word_id(escaped(apostrophe)), kApostrophe);
  for (size_t i = 0; i < recipe.pairs.size(); ++i) {
    const bool bracket =
        recipe.pairs[i] < 128 && recipe.characters.classes(recipe.pairs[i]) & (kOpening | kClosing);
    const bool wide_bracket = TextView(U"（）［］【】").find(recipe.pairs[i]) != Text::npos;
    kinds.insert(word_id(escaped(recipe.pairs.substr(i, 1))), !bracket && !wide_bracket ? kQuote
                                                              : i % 2 ? kClosingBracket
                                                                      : kOpeningBracket);
  }
  for (char32_t sign : TextView(signs ? U"<>%$\\" : U"<>"))
    kinds.insert(word_id(escaped({&sign, 1})), kSign);
  return kinds;
}

// The source words of each target word. Where a phrase pair has no links, its words pair off in
// order.
std::vector<std::vector<uint32_t>> sources_of(const Translation &translation,
                                              size_t source_length) {
  std::vector<std::vector<uint32_t>> sources(translation.words.size());
  for (const auto &[f, e] : translation.links) sources[e].push_back(f);
  std::vector<bool> source_done(source_length), target_done(sources.size());
  const auto take = [](std::vector<bool> &done, uint32_t start, uint32_t end) {
    std::vector<uint32_t> places;
    for (; start < end; done[start++] = true)
      if (!done[start]) places.push_back(start);
    return places;
  };
  for (const Translation::Span &span :
       translation.spans) {  // A rule comes after those in its gaps.
    const std::vector<uint32_t> from = take(source_done, span.source_start, span.source_end);
    const std::vector<uint32_t> into = take(target_done, span.target_start, span.target_end);
    if (from.empty() || into.empty() ||
        std::any_of(into.begin(), into.end(), [&](uint32_t e) { return !sources[e].empty(); }))
      continue;
    for (size_t i = 0, steps = std::max(from.size(), into.size()); i < steps; ++i)
      sources[into[(2 * i + 1) * into.size() / (2 * steps)]].push_back(
          from[(2 * i + 1) * from.size() / (2 * steps)]);
  }
  return sources;
}

}  // namespace

Sentence::Sentence(const Analysis &source, uint32_t stretch, const std::vector<uint32_t> &paired,
                   const Glossary *glossary, const Plan &plan, const Helper &helper)
    : source_(source), stretch_(stretch), paired_(paired), plan_(plan) {
  const Stretch &own = source.stretches[stretch];
  if (glossary) terms_ = glossary->find(source, own);
  auto term = terms_.begin();
  for (uint32_t token = own.first; token < own.last;) {
    tokens_.push_back(token);
    // A chart takes no phrases from the input, so there a term is a mask.
    if (plan.hierarchical && term != terms_.end() && term->first == token)
      words_ += source.recipe.patterns.all.at(0).mask, token = term++->last;
    else words_ += source.word(source.tokens[token++]);
    words_ += ' ';
  }
  tokens_.push_back(own.last);
  if (!helper) return;
  const uint32_t start = source.tokens[own.first].start, end = source.tokens[own.last - 1].end;
  const auto inside = [&](const Tag &tag) {
    return (start < tag.end && tag.start < end) ||
           (start < tag.closing_end && tag.closing_start < end);
  };
  help_ =
      helper(source.raw.substr(start, end - start), words_,
             !source.accelerator && std::none_of(source.tags.begin(), source.tags.end(), inside));
}

const Glossary::Use *Sentence::term_at(uint32_t token) const {
  for (const Glossary::Use &use : terms_)
    if (use.first <= token && token < use.last) return &use;
  return nullptr;
}

Markup Sentence::markup() const {
  const uint32_t first = tokens_.front();
  const int length = tokens_.size() - 1;
  const Token *tokens = &source_.tokens[first];
  Markup markup;
  markup.zones.push_back({0, length, {}});
  markup.constraint = true;
  markup.help = help_;
  for (const auto &[term, start, end] : terms_) {
    Markup::Phrase &phrase = markup.phrases.emplace_back(
        Markup::Phrase{int(start - first), int(end - first), term->words, 1, {}});
    for (std::string_view rest = term->words, word; !(word = next_token(rest)).empty();)
      phrase.words.push_back(word_id(word));
  }

  // A pair that the search can jump over moves as a whole. Around the marks of a longer one,
  // nothing moves.
  std::vector<int> walls;
  for (int i = 0; i < length; ++i) {
    if (tokens[i].ordered) markup.ordered.push_back(i);
    if (paired_[first + i] == kNowhere) continue;
    const int64_t other = int64_t(paired_[first + i]) - first;
    const bool moves = other >= 0 && other < length &&
                       uint64_t(std::abs(other - i)) < unsigned(plan_.limits.distortion_limit);
    if (moves && other > i) markup.zones.push_back({i, int(other) + 1, {}});
    if (!moves || other > i) walls.push_back(i + 1);
    if (!moves || other < i) walls.push_back(i);
  }
  if ((tokens[length - 1].classes & (kClosing | kWordPart)) == kClosing &&
      paired_[first + length - 1] == kNowhere)
    walls.push_back(length - 1);
  for (int wall : walls) markup.add_wall(wall);

  const bool masked = std::any_of(tokens, tokens + length,
                                  [](const Token &token) { return token.kind == Token::kCopied; });
  FlatMap<Kept> kinds = kept_words(source_.recipe, masked);
  std::vector<Counts> least(1), most(1);  // Before each word.
  std::string_view rest = words_;
  for (int i = 0; i < length; ++i) {
    least.push_back(Counts(least.back()));
    most.push_back(Counts(most.back()));
    const Kept *kind = kinds.find(word_id(next_token(rest)));
    if (!kind || term_at(first + i)) continue;
    const Kept counted = *kind == kApostrophe ? kQuote : *kind;
    ++most.back()[counted];
    least.back()[counted] += *kind == kMask || paired_[first + i] != kNowhere;
  }
  markup.filter = [kinds = std::move(kinds), least = std::move(least), most = std::move(most)](
                      const Rule &rule, int start, int end) {
    Counts found{};
    for (uint32_t i = 0; i < rule.length; ++i)
      if (const Kept *kind = kinds.find(rule.words[i])) ++found[*kind];
    for (int kind = 0; kind < kApostrophe; ++kind)
      if (found[kind] > most[end][kind] - most[start][kind] ||
          found[kind] + (kind == kQuote) * found[kApostrophe] <
              least[end][kind] - least[start][kind])
        return false;
    return true;
  };
  return markup;
}

std::vector<Translation> Sentence::translate(Translator &translator, size_t count,
                                             const std::atomic<bool> *stop) const {
  if (help_ && help_->exact) return {Translation()};
  Input input{{}, {}, stop};
  for (std::string_view rest = words_, word; !(word = next_token(rest)).empty();)
    input.words.push_back(word);
  check(input.words.size() + 1 == tokens_.size());
  SecondChance second_chance(translator, source_.recipe, source_.stretches[stretch_].manner);
  for (size_t i = 0; source_.recipe.forms && i < input.words.size(); ++i)
    if (!term_at(tokens_[i]))
      second_chance.add_guesses(source_.tokens[tokens_[i]], input.words[i], input.guesses);
  if (plan_.hierarchical) return translator.translate(input, count);
  input.markup = markup();
  std::vector<Translation> found = translator.translate(input, count);
  if (!found[0].spans.empty()) return found;
  input.markup->zones.assign(
      1, {0, int(input.words.size()), {}});  // Pruning left only hypotheses that cannot end.
  input.markup->ordered.clear();
  return translator.translate(input, count);
}

void Sentence::add_pieces(const Translation &translation, Draft &draft) const {
  if (help_ && help_->exact) {
    draft.pieces.push_back(
        {from_utf8(*help_->exact), {tokens_.begin(), tokens_.end() - 1}, stretch_, kNowhere, true});
    return;
  }
  const std::vector<std::vector<uint32_t>> sources = sources_of(translation, tokens_.size() - 1);
  std::vector<Piece> pieces(sources.size());
  for (uint32_t e = 0; e < pieces.size(); ++e) {
    Piece &piece = pieces[e];
    piece.unknown =
        sources[e].size() == 1 &&
        std::binary_search(translation.unknown.begin(), translation.unknown.end(), sources[e][0]);
    for (uint32_t f : sources[e]) piece.sources.push_back(tokens_[f]);
    piece.word = e;
    const std::string *spelling =
        help_ ? help_->spellings.find(word_id(translation.words[e])) : nullptr;
    piece.text = unescaped(spelling ? *spelling : translation.words[e]);
    piece.verbatim = source_.recipe.patterns.is_mask(translation.words[e]);
    if (!piece.unknown) continue;
    const Token &token = source_.tokens[piece.sources[0]];
    if (token.kind == Token::kCopied || tokens_[sources[e][0] + 1] > piece.sources[0] + 1)
      piece.verbatim = true, piece.unknown = false;
  }
  if (!plan_.hierarchical) add_terms(translation, pieces);
  add_copies(pieces);
  for (Piece &piece : pieces)
    if (piece.stretch = stretch_; !piece.text.empty()) draft.pieces.push_back(std::move(piece));
}

// The search has written each term's words inside the phrase that covers it.
void Sentence::add_terms(const Translation &translation, std::vector<Piece> &pieces) const {
  for (const auto &[term, first, last] : terms_) {
    std::vector<std::string_view> words;
    for (std::string_view rest = term->words, word; !(word = next_token(rest)).empty();)
      words.push_back(word);
    for (const Translation::Span &span : translation.spans) {
      if (first < tokens_[span.source_start] || first >= tokens_[span.source_end]) continue;
      const auto end = translation.words.begin() + span.target_end;
      auto found = translation.words.begin() + span.target_start;
      const auto piece = [&] { return pieces.begin() + (found - translation.words.begin()); };
      while ((found = std::search(found, end, words.begin(), words.end())) != end && piece()->term)
        ++found;
      if (found == end) continue;
      for (Piece &other : pieces)
        other.sources.erase(
            std::remove_if(other.sources.begin(), other.sources.end(),
                           [a = first, b = last](uint32_t f) { return a <= f && f < b; }),
            other.sources.end());
      std::for_each_n(piece(), words.size(), [](Piece &own) {
        own.text.clear(), own.sources.clear(), own.term = true, own.verbatim = own.unknown = false;
      });
      piece()->text = term->target;
      for (uint32_t f = first; f < last; ++f) piece()->sources.push_back(f);
    }
  }
}

// Each mask takes the token that it is linked to, or else the first that is left. One too many
// goes, and a token that is left over comes after the translation of the word before it.
void Sentence::add_copies(std::vector<Piece> &pieces) const {
  std::vector<uint32_t> left;
  for (size_t i = 0; i + 1 < tokens_.size(); ++i)
    if (term_at(tokens_[i]) ? plan_.hierarchical
                            : source_.tokens[tokens_[i]].kind == Token::kCopied)
      left.push_back(tokens_[i]);
  for (Piece &piece : pieces) {
    const auto linked =
        std::find_first_of(left.begin(), left.end(), piece.sources.begin(), piece.sources.end());
    if (!piece.verbatim && !(piece.unknown && linked != left.end())) continue;
    piece.verbatim = true;
    piece.sources.clear();
    if (linked != left.end()) piece.sources = {*linked}, left.erase(linked);
  }
  for (Piece &piece : pieces)
    if (piece.verbatim && piece.sources.empty() && !left.empty())
      piece.sources = {left[0]}, left.erase(left.begin());
  for (uint32_t token : left) {
    std::pair<int64_t, size_t> nearest{-1, 0};
    for (size_t e = 0; e < pieces.size(); ++e)
      for (uint32_t f : pieces[e].sources)
        if (f < token) nearest = std::max(nearest, {f, e + 1});
    Piece &added = *pieces.emplace(pieces.begin() + nearest.second);
    added.sources = {token};
    added.verbatim = true;
  }
  uint32_t next = tokens_.front();
  for (Piece &piece : pieces) {
    if (!piece.verbatim) continue;
    piece.text.clear();
    piece.unknown = false;
    if (piece.sources.empty()) continue;
    if (source_.tokens[piece.sources[0]].ordered) {
      while (!source_.tokens[next].ordered) ++next;
      piece.sources = {next++};
    }
    const Glossary::Use *term = term_at(piece.sources[0]);
    piece.text = term ? term->term->target : source_.tokens[piece.sources[0]].text;
    if (!term) continue;
    for (uint32_t f = term->first + 1; f < term->last; ++f) piece.sources.push_back(f);
    piece.verbatim = false, piece.term = true;
  }
}

}  // namespace moses_ext
