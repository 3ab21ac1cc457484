#include "runtime/text/raw.hh"

#include "runtime/base/tokens.hh"
#include "runtime/text/sentence.hh"
#include "runtime/text/spacing.hh"

namespace moses_ext {
namespace {

// Quotation marks hug what they enclose, and an apostrophe inside a word is none.
std::vector<uint32_t> source_pairs(const Analysis &source) {
  const std::vector<Token> &tokens = source.tokens;
  std::vector<TextView> texts;
  for (const Token &token : tokens)
    texts.push_back(token.kind == Token::kWord ? TextView(token.text) : TextView());
  return partners(source.recipe, texts, [&](uint32_t i, bool opens) {
    if (TextView(U"'’`\"").find(tokens[i].text[0]) == Text::npos || source.side.unspaced)
      return true;
    const auto touches_word = [&](uint32_t other, uint32_t later) {
      return other < tokens.size() && !tokens[later].gap && tokens[other].classes & kWordPart;
    };
    return opens ? !touches_word(i - 1, i) : !touches_word(i + 1, i + 1);
  });
}

// Before the word that starts with the same letter, or else the first. Without one, it follows in
// brackets.
void restore_accelerator(Draft &draft) {
  const Analysis &source = draft.source;
  const Characters &characters = source.recipe.characters;
  const Text key = characters.upper(Text(1, source.accelerator_key));
  Piece *chosen = nullptr, *last = nullptr;
  for (Piece &piece : draft.pieces) {
    if (last &&
        source.tokens[source.stretches[piece.stretch].first].start > source.accelerator_place + 1)
      break;
    if (last && last->stretch != piece.stretch && source.stretches[piece.stretch].translated)
      chosen = nullptr;
    if (piece.verbatim || piece.text.empty() || !(characters.classes(piece.text[0]) & kAlphabetic))
      continue;
    last = &piece;
    const auto has_key = [&](const Piece &own) {
      return characters.upper(own.text.substr(0, 1)) == key;
    };
    if (!(characters.classes(piece.text[0]) & kUnspaced) &&
        (!chosen || (has_key(piece) && !has_key(*chosen))))
      chosen = &piece;
  }
  if (chosen) chosen->text = Text(1, source.accelerator).append(chosen->text);
  else if (!draft.pieces.empty())
    (last ? *last : draft.pieces.back()).text.append({U'(', source.accelerator}).append(key) +=
        U')';
}

// One translation of each sentence.
struct Choice {
  float score;
  uint32_t rank, earlier;  // Of the last sentence's, and of the choice for those before it.
};

// The best choices after each sentence.
std::vector<std::vector<Choice>> best_choices(const std::vector<std::vector<Translation>> &lists,
                                              size_t count) {
  std::vector<std::vector<Choice>> choices{{{0, 0, 0}}};
  for (const std::vector<Translation> &list : lists) {
    std::vector<Choice> next;
    for (uint32_t earlier = 0; earlier < choices.back().size(); ++earlier)
      for (uint32_t rank = 0; rank < std::min(list.size(), count / (earlier + 1));
           ++rank)  // No later one can be among them.
        next.push_back({choices.back()[earlier].score + list[rank].score, rank, earlier});
    std::stable_sort(next.begin() + 1, next.end(),
                     [](const Choice &a, const Choice &b) { return a.score > b.score; });
    next.resize(std::min(next.size(), count));
    choices.push_back(std::move(next));
  }
  return choices;
}

Written written(const Analysis &source, const std::vector<Sentence> &sentences,
                const std::vector<const Translation *> &chosen) {
  Draft draft{source, {}, {0}};
  for (uint32_t i = 0, sentence = 0; i < source.stretches.size(); ++i) {
    const Stretch &stretch = source.stretches[i];
    if (stretch.translated) sentences[sentence].add_pieces(*chosen[sentence], draft), ++sentence;
    // A sentence without a translation is better copied than lost.
    for (uint32_t f = stretch.first, none = draft.pieces.size() == draft.starts[i];
         none && f < stretch.last; ++f) {
      const Token &token = source.tokens[f];
      draft.pieces.push_back(
          {token.kind == Token::kBlank ? from_utf8(source.written(token)) : token.text,
           {f},
           i,
           kNowhere,
           true});
    }
    draft.starts.push_back(draft.pieces.size());
    if (stretch.translated) restore_case(draft, i);
  }
  restore_spaces(draft);
  if (source.accelerator) restore_accelerator(draft);

  Written found;
  found.text = with_tags(draft);
  const auto range = [&](uint32_t first, uint32_t last) {
    return moses_ext_range{source.tokens[first].start, source.tokens[last - 1].end};
  };
  for (const Piece &piece : draft.pieces)
    for (uint32_t f : piece.sources) {
      if (source.tokens[f].kind != Token::kBlank)
        found.links.push_back({range(f, f + 1), {piece.start, piece.end}});
      if (piece.unknown && source.tokens[f].classes & kWordPart)
        found.unknown.push_back(range(f, f + 1));
    }
  std::sort(found.unknown.begin(), found.unknown.end(),
            [](const auto &a, const auto &b) { return a.start < b.start; });
  for (uint32_t i = 0, sentence = 0; i < source.stretches.size(); ++i) {
    if (!source.stretches[i].translated) continue;
    const Piece *first = draft.pieces.data() + draft.starts[i],
                *last = draft.pieces.data() + draft.starts[i + 1];
    for (const auto &[f, f_end, e, e_end] : chosen[sentence]->spans) {
      moses_ext_range target{first->start, first->start};
      for (const Piece *piece = last; piece-- != first;)
        if (piece->word < e_end && target.end == first->start)
          target = {piece->word < e ? piece->end : piece->start, piece->end};
        else if (piece->word >= e && piece->word < e_end) target.start = piece->start;
      found.spans.push_back(
          {range(sentences[sentence].token_of(f), sentences[sentence].token_of(f_end)), target});
    }
    ++sentence;
  }
  return found;
}

}  // namespace

std::vector<Written> translate_raw(Translator &translator, const Recipe &recipe,
                                   std::string_view text, size_t count, const Glossary *glossary,
                                   const std::atomic<bool> *stop, const Helper &helper) {
  const Analysis source(recipe, recipe.source, text);
  const std::vector<uint32_t> paired = source_pairs(source);
  std::vector<Sentence> sentences;
  std::vector<std::vector<Translation>> lists;
  for (uint32_t i = 0; i < source.stretches.size(); ++i)
    if (source.stretches[i].translated)
      lists.push_back(sentences.emplace_back(source, i, paired, glossary, translator.plan, helper)
                          .translate(translator, count, stop));

  const std::vector<std::vector<Choice>> choices = best_choices(lists, count);
  std::vector<Written> found;
  FlatMap<bool> seen;
  for (uint32_t rank = 0; rank < choices.back().size(); ++rank) {
    std::vector<const Translation *> chosen(lists.size());
    for (uint32_t i = lists.size(), place = rank; i > 0; place = choices[i--][place].earlier)
      chosen[i - 1] = &lists[i - 1][choices[i][place].rank];
    Written one = written(source, sentences, chosen);
    one.score = choices.back()[rank].score;
    if (seen.insert(word_id(one.text)).second) found.push_back(std::move(one));
  }
  return found;
}

std::string detokenise(const Recipe &recipe, std::string_view words, std::string_view text) {
  Analysis source(recipe, recipe.source, text, Analysis::kForReading);
  FlatMap<uint32_t> places;
  for (uint32_t f = source.tokens.size(); f-- > 0;)
    if (source.tokens[f].kind == Token::kWord)
      *places.insert(id_of(recipe.characters.lower(source.tokens[f].text))).first = f;
  // Without links, each sentence of the translation follows the first of the source.
  const auto translated = std::find_if(source.stretches.begin(), source.stretches.end(),
                                       [](const Stretch &own) { return own.translated; });
  const Stretch model = translated == source.stretches.end() ? Stretch{0, 0, true} : *translated;
  Draft draft{source, {}, {0}};
  for (std::string_view word; !(word = next_token(words)).empty();) {
    if (recipe.patterns.is_mask(word)) continue;  // The model added it, and it stands for nothing.
    Piece &piece = draft.pieces.emplace_back();
    piece.text = unescaped(word);
    if (const uint32_t *f = places.find(id_of(recipe.characters.lower(piece.text))))
      piece.sources = {*f};
    if ((recipe.characters.classes(piece.text) & (kSentenceEnd | kWordPart)) == kSentenceEnd)
      draft.starts.push_back(draft.pieces.size());
  }
  draft.starts.push_back(draft.pieces.size());
  source.stretches.assign(draft.starts.size() - 1, {0, 0, true, model.manner});
  source.stretches[0] = model;
  for (uint32_t i = 0; i < source.stretches.size(); ++i) restore_case(draft, i);
  restore_spaces(draft);
  return with_tags(draft);
}

}  // namespace moses_ext
