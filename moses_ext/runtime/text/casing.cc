// Into the model's case, as Moses' truecaser does it, and back into the manner of the source.
#include "runtime/text/draft.hh"

namespace moses_ext {
namespace {

constexpr uint32_t kCased = kLower | kUpper;

bool is_any(TextView text, TextView marks) {
  return text.size() == 1 && marks.find(text[0]) != marks.npos;
}

// As "iPhone" and "MB" have.
bool has_inner_capital(const Characters &characters, TextView text) {
  return characters.classes(text.substr(1)) & kUpper;
}

// A line of names or of abbreviations has its capitals by right, so some word must usually lack
// them.
Stretch::Manner manner_of(const Analysis &analysis, const Stretch &stretch) {
  const Characters &characters = analysis.recipe.characters;
  const Truecaser &truecaser = analysis.side.truecaser;
  std::vector<const Token *> words;
  uint32_t classes = 0;
  bool titled = true;
  for (uint32_t i = stretch.first; i < stretch.last; ++i) {
    const Token &token = analysis.tokens[i];
    if (!(token.classes & kCased)) continue;
    words.push_back(&token);
    classes |= token.classes;
    const bool small = characters.classes(token.text[0]) & kLower;
    titled &= !small || (words.size() > 1 && token.text.size() < 5);
  }
  if (words.empty() || (!titled && classes & kLower)) return Stretch::kPlain;
  size_t raised = 0, small = 0, letters = 0;
  for (const Token *token : words) {
    const std::optional<Text> usual = truecaser.usual(token->text);
    const bool capital = characters.classes(token->text[0]) & kUpper;
    letters += token->text.size();
    small += characters.classes(token->text[0]) & kLower ? 1 : 0;
    if (!(classes & kLower))
      raised += usual && token->text.size() > 1 && characters.classes(*usual) & kLower;
    else if (capital && !token->first)
      raised += truecaser.empty() || (usual && characters.classes((*usual)[0]) & kLower);
  }
  if (!(classes & kLower))
    return raised || (letters > 3 && (truecaser.empty() || words.size() > 1)) ? Stretch::kCapitals
                                                                              : Stretch::kPlain;
  return raised > small + truecaser.empty() ? Stretch::kTitle : Stretch::kPlain;
}

// The source token that a piece repeats, whatever its case.
const Token *original(const Draft &draft, const Piece &piece) {
  const Characters &characters = draft.source.recipe.characters;
  for (uint32_t source : piece.sources)
    if (const Token &token = draft.source.tokens[source];
        token.kind == Token::kWord && token.cased.size() == piece.text.size())
      if (characters.lower(token.cased) == characters.lower(piece.text)) return &token;
  return nullptr;
}

}  // namespace

void give_case(Analysis &analysis) {
  const Recipe &recipe = analysis.recipe;
  const Truecaser &truecaser = analysis.side.truecaser;
  const bool as_moses = analysis.use == Analysis::kForReading && !analysis.side.learned;
  bool first = true;
  for (Stretch &stretch : analysis.stretches) {
    const auto begin = analysis.tokens.begin() + stretch.first,
               end = analysis.tokens.begin() + stretch.last;
    for (auto token = begin; token != end; ++token) {
      if (token->kind == Token::kBlank) continue;
      token->first = first |= !as_moses && token == begin;
      const bool opens = as_moses ? is_any(token->text, U"([]\"'")
                                  : token->kind == Token::kWord && !(token->classes & kWordPart);
      first = is_any(token->text, U".:?!") || (first && opens);
    }
    if (stretch.translated && !as_moses) stretch.manner = manner_of(analysis, stretch);
    for (auto token = begin; token != end; ++token) {
      token->cased = token->text;
      if (!(token->classes & kCased)) continue;
      if (recipe.lowercased) {
        token->cased =
            recipe.characters.lower(token->text, analysis.side.dotted && analysis.side.learned);
        continue;
      }
      const bool raised =
          stretch.manner == Stretch::kCapitals ||
          (stretch.manner == Stretch::kTitle && !has_inner_capital(recipe.characters, token->text));
      const std::optional<Text> usual = truecaser.usual(token->text);
      if (!usual && raised && !truecaser.empty())
        token->cased = recipe.characters.lower(token->text, truecaser.dotted);
      const bool initials =
          !as_moses && !raised && token->text.size() == 2 && (token->classes & kCased) == kUpper &&
          has_inner_capital(recipe.characters, token->text);  // "IT", but not "L'"
      if (usual && *usual != token->text && !initials &&
          (token->first || raised || !truecaser.is_other_form(token->text)))
        token->cased = *usual;
    }
  }
}

void restore_case(Draft &draft, uint32_t number) {
  const Analysis &source = draft.source;
  const Recipe &recipe = source.recipe;
  const Characters &characters = recipe.characters;
  const Stretch &stretch = source.stretches[number];
  const bool dotted = recipe.target.dotted;

  // Whether the source starts with a capital, and whether it has one after each colon.
  std::vector<bool> capitals;
  bool waiting = true, all_capitalised = true;
  for (uint32_t i = stretch.first; i < stretch.last; ++i) {
    const Token &token = source.tokens[i];
    const bool small = token.kind == Token::kWord && characters.classes(token.text[0]) & kLower;
    if (waiting && (token.classes & kAlphabetic || token.text == U":"))
      capitals.push_back(token.classes & kCased
                             ? !small || has_inner_capital(characters, token.text)
                             : capitals.empty() && token.classes & kAlphabetic),
          waiting = false;
    waiting |= token.text == U":";
    all_capitalised &= !small;
  }
  capitals.resize(capitals.size() + 1, stretch.first == stretch.last);

  size_t colons = 0;
  bool starting = true;
  for (uint32_t e = draft.starts[number]; e < draft.starts[number + 1]; ++e) {
    Piece &piece = draft.pieces[e];
    const bool is_word = piece.verbatim || characters.classes(piece.text) & kWordPart;
    const bool first = starting && is_word && capitals[std::min(colons, capitals.size() - 1)];
    colons += piece.text == U":";
    starting = (starting && !is_word) || piece.text == U":";
    if (piece.verbatim) continue;
    const Token *token = piece.term ? nullptr : original(draft, piece);
    std::optional<Text> usual;
    if (recipe.lowercased && !piece.term && (usual = recipe.target.truecaser.usual(piece.text)))
      piece.text = *usual;
    if (recipe.lowercased && piece.text == U"i" && recipe.target.language == "en")
      piece.text[0] = U'I';
    if (token && token->classes & kUpper) {
      const bool its_own = token->text != token->cased &&
                           (!token->first && !usual &&
                            (stretch.manner == Stretch::kPlain || token->text.size() == 1));
      if (piece.unknown || its_own || has_inner_capital(characters, token->text))
        piece.text = token->text;
    }
    if (!recipe.minds_case()) continue;
    const bool shouted = !piece.sources.empty() && !piece.term &&
                         std::all_of(piece.sources.begin(), piece.sources.end(), [&](uint32_t f) {
                           const Token &own = source.tokens[f];
                           return (own.classes & kCased) == kUpper && own.text.size() > 2 &&
                                  !recipe.lowercased && characters.classes(own.cased) & kLower;
                         });
    const bool titled = stretch.manner == Stretch::kTitle && recipe.target.has_titles &&
                        (all_capitalised || piece.text.size() > 3);
    if (stretch.manner == Stretch::kCapitals || shouted)
      piece.text = characters.upper(piece.text, dotted);
    else if ((first || titled) && !(has_inner_capital(characters, piece.text.substr(0, 2))))
      piece.text = characters.capitalised(piece.text, dotted);
  }
}

}  // namespace moses_ext
