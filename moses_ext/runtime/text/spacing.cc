#include "runtime/text/spacing.hh"

#include "runtime/text/draft.hh"

namespace moses_ext {
namespace {

constexpr uint32_t kDigitShape = '0', kLetterShape = 'a', kUnspacedShape = 'u';
constexpr size_t kMaxOpen = 16;

bool is_apostrophe(char32_t code) { return code == '\'' || code == U'’'; }

}  // namespace

std::vector<uint32_t> partners(const Recipe &recipe, const std::vector<TextView> &tokens,
                               const std::function<bool(uint32_t, bool opens)> &may) {
  const auto listed = [&](char32_t opening, char32_t closing) {
    for (size_t i = 0; i < recipe.pairs.size(); i += 2)
      if (recipe.pairs[i] == opening && (!closing || recipe.pairs[i + 1] == closing)) return true;
    return false;
  };
  std::vector<uint32_t> found(tokens.size(), kNowhere), open;
  for (uint32_t i = 0; i < tokens.size(); ++i) {
    if (tokens[i].size() != 1 || recipe.characters.classes(tokens[i][0]) & kWordPart) continue;
    const auto opening = std::find_if(
        open.rbegin(), open.rend(), [&](uint32_t k) { return listed(tokens[k][0], tokens[i][0]); });
    if (opening != open.rend() && may(i, false)) {
      found[found[i] = *opening] = i;
      open.erase(opening.base() - 1, open.end());
    } else if (listed(tokens[i][0], 0) && may(i, true)) {
      if (open.size() == kMaxOpen) open.erase(open.begin());
      open.push_back(i);
    }
  }
  return found;
}

Gaps::Gaps(const Recipe &recipe, std::vector<TextView> tokens)
    : recipe_(recipe), shapes_(tokens.size() + 2) {
  const Characters &characters = recipe.characters;
  for (size_t i = 0; i < tokens.size(); ++i) {
    Shape &shape = shapes_[i + 1];
    shape.is_word = characters.classes(tokens[i]) & kWordPart;
    shape.left_classes = characters.classes(tokens[i].front());
    shape.right_classes = characters.classes(tokens[i].back());
    shape.word = id_of(characters.lower(tokens[i]));
  }
  // Nothing opens before a mark that ends something, and nothing closes just after one that opens.
  const std::vector<uint32_t> paired = partners(recipe, tokens, [&](uint32_t i, bool opens) {
    const Shape &next = shapes_[i + 2];
    return !opens || (i + 1 < tokens.size() &&
                      (next.is_word || !(next.left_classes & kClosing) ||
                       tokens[i + 1].size() > 1 || shapes_[i + 1].left_classes & kOpening));
  });
  for (size_t i = 0; i < tokens.size(); ++i) {
    Shape &shape = shapes_[i + 1];
    const Shape &before = shapes_[i], &after = shapes_[i + 2];
    const bool quote = tokens[i].size() == 1 && recipe.pairs.find(tokens[i][0]) != Text::npos;
    const bool apostrophe = quote && is_apostrophe(tokens[i][0]) && before.is_word;
    if (paired[i] != kNowhere) shape.role = paired[i] > i ? kOpens : kCloses;
    else if (shape.is_word) shape.role = kNeither;
    else if (shape.right_classes & kOpening) shape.role = kOpens;
    else if (shape.left_classes & kClosing) shape.role = kCloses;
    else if (apostrophe && recipe.target.apostrophes == Side::kApart && after.is_word)
      shape.role = kJoins;
    else if (apostrophe && tokens[i - 1].back() == 's') shape.role = kCloses;
    else if (quote)
      shape.role =
          i > 0 && (!after.is_word || tokens[i] == U"”" || tokens[i] == U"»") ? kCloses : kOpens;
    shape.conventional =
        !shape.is_word &&
        (shape.left_classes & kCurrency ||
         (tokens[i][0] >= 128 && tokens[i][0] != U'°' && !(shape.left_classes & kPictograph)));
    const auto edge = [&](char32_t code, uint32_t classes) {
      if (classes & kWordPart)
        return classes & kUnspaced ? kUnspacedShape
               : classes & kNumber ? kDigitShape
                                   : kLetterShape;
      return uint32_t(code | shape.role << 24 | (tokens[i].size() > 1) << 26 | shape.is_word << 27 |
                      (quote && paired[i] == kNowhere) << 28);
    };
    shape.left = edge(tokens[i].front(), shape.left_classes);
    shape.right = edge(tokens[i].back(), shape.right_classes);
  }
}

uint8_t Gaps::usual(size_t place) const {
  const Shape &a = shapes_[place], &b = shapes_[place + 1];
  if (a.role == kOpens || b.role == kCloses || a.role == kJoins || b.role == kJoins) return 0;
  if (recipe_.target.unspaced && (a.right_classes | b.left_classes) & (kUnspaced | kWide)) return 0;
  if (!a.is_word && a.right_classes & kCurrency && b.left == kDigitShape &&
      shapes_[place - 1].right != kDigitShape)
    return 0;
  const auto elides = [](const Shape &own, uint32_t edge) {
    return own.is_word && is_apostrophe(edge & 0xffffff);
  };
  if (recipe_.target.apostrophes == Side::kWithPrevious && elides(a, a.right) && b.is_word)
    return 0;
  return !(recipe_.target.apostrophes == Side::kWithNext && elides(b, b.left) && a.is_word);
}

Gaps::Keys Gaps::keys(size_t place) const {
  const Shape &z = shapes_[place - 1], &a = shapes_[place], &b = shapes_[place + 1],
              &c = shapes_[place + 2];
  const auto key = [](std::initializer_list<uint64_t> parts) {
    return uint32_t(phrase_key(parts.begin(), parts.end())) | 1;
  };
  const bool words = a.right_classes & b.left_classes & kWordPart;
  return {b.left_classes & kWordPart || !a.is_word ? 0 : key({0, b.left}),
          a.right_classes & kWordPart || !b.is_word ? 0 : key({1, a.right}),
          key({2, a.right, b.left}),
          words ? 0 : key({3, z.right, a.right, b.left}),
          words ? 0 : key({4, a.right, b.left, c.left}),
          key({5, a.word, b.left}),
          key({6, a.right, b.word}),
          words ? 0 : key({7, a.right, b.left, c.word})};
}

uint8_t Gaps::gap(size_t place) const {
  uint8_t gap = usual(place);
  for (uint32_t key : keys(place))
    if (const uint8_t *rule = key ? recipe_.target.spacing.find(mix(key)) : nullptr)
      gap = *rule % std::size(kGaps);
  return gap;
}

void restore_spaces(Draft &draft) {
  const Analysis &source = draft.source;
  const Characters &characters = source.recipe.characters;
  std::vector<uint32_t> places;
  std::vector<TextView> texts;
  for (uint32_t e = 0; e < draft.pieces.size(); ++e) {
    const Piece &piece = draft.pieces[e];
    if (!piece.verbatim || source.tokens[piece.sources[0]].kind != Token::kBlank)
      places.push_back(e), texts.push_back(piece.text);
  }
  const Gaps gaps(source.recipe, texts);
  for (size_t i = 1; i < places.size(); ++i) {
    Piece &a = draft.pieces[places[i - 1]], &b = draft.pieces[places[i]];
    const char32_t learned = kGaps[gaps.gap(i)];
    const bool both_translated =
        source.stretches[a.stretch].translated && source.stretches[b.stretch].translated;
    if (a.stretch != b.stretch) {
      // Between sentences, the source's spaces stay, unless only one of the languages has any.
      if (both_translated && places[i] == places[i - 1] + 1) b.gap = learned;
      if (Text &blank = draft.pieces[places[i] - 1].text;
          both_translated && blank == U" " && !learned && source.recipe.target.unspaced)
        blank.clear();
      continue;
    }
    // Around a placeholder or a sign such as / or =, the writer's spaces count.
    const auto is_sign = [&](size_t k) {
      return !(characters.classes(texts[k]) & kWordPart) && !gaps.is_conventional(k);
    };
    const auto is_free = [&](const Piece &piece, size_t k) { return piece.verbatim || is_sign(k); };
    const auto copy_of = [&](const Piece &piece) {
      for (uint32_t f : piece.sources)
        if (source.tokens[f].text == piece.text) return f;
      return kNowhere;
    };
    const auto has = [](const Piece &piece, uint32_t f) {
      return std::count(piece.sources.begin(), piece.sources.end(), f);
    };
    const uint32_t left = is_free(a, i - 1) ? copy_of(a) : kNowhere,
                   right = is_free(b, i) ? copy_of(b) : kNowhere;
    const uint32_t after = left != kNowhere && has(b, left + 1)     ? left + 1
                           : right != kNowhere && has(a, right - 1) ? right
                                                                    : kNowhere;
    const bool conventional =
        (!a.verbatim && gaps.is_conventional(i - 1)) || (!b.verbatim && gaps.is_conventional(i));
    const bool same_spacing =
        source.side.unspaced == source.recipe.target.unspaced || (a.verbatim && b.verbatim);
    const bool words = (a.verbatim || characters.classes(a.text.back()) & kWordPart) &&
                       (b.verbatim || characters.classes(b.text[0]) & kWordPart);
    if (!both_translated) b.gap = source.tokens[b.sources[0]].gap;
    else if (after != kNowhere && !conventional && same_spacing) b.gap = source.tokens[after].gap;
    else if (!learned && words && !source.recipe.target.unspaced) b.gap = ' ';
    else b.gap = learned;
    // The writer's no-break space stays between two words that are copied, as in "5 MB".
    if (const uint32_t f = copy_of(b); b.gap == ' ' && words && f != kNowhere && f &&
                                       copy_of(a) == f - 1 && source.tokens[f].gap == kGaps[2])
      b.gap = kGaps[2];
  }
  for (size_t e = 0; e < draft.pieces.size(); ++e) {
    Piece &piece = draft.pieces[e];
    const bool space = piece.text == kSpaceToken && source.recipe.target.marks_spaces,
               hyphen = piece.text == U"@-@";
    if (piece.verbatim || !(space || hyphen)) continue;
    piece.text = space ? U" " : U"-";
    piece.gap = 0;
    if (e + 1 < draft.pieces.size()) draft.pieces[e + 1].gap = 0;
  }
}

}  // namespace moses_ext
