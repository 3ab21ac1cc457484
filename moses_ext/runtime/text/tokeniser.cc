// The rules of Moses' tokenizer.perl, on characters that keep their places. Each is a pass that
// adds spaces, and as with a regular expression, a pass does not look again at the characters of a
// match.
#include "runtime/text/analysis.hh"

namespace moses_ext {
namespace {

using Letters = std::vector<Character>;

constexpr Character kCut{' ', kSpace, 0, 0};  // A space that the text does not have.
constexpr std::pair<char32_t, std::string_view> kEscapes[] = {
    {'&', "&amp;"},  {'|', "&#124;"}, {'<', "&lt;"},  {'>', "&gt;"},  {'\'', "&apos;"},
    {'"', "&quot;"}, {'[', "&#91;"},  {']', "&#93;"}, {'|', "&bar;"}, {'[', "&bra;"},
    {']', "&ket;"},  {' ', "&#32;"},  {'\t', "&#9;"}, {'\n', "&#10;"}};

// Where the grapheme that starts at a place ends: marks stay with their base, and an emoji stays
// whole.
size_t grapheme_end(const Letters &text, size_t start) {
  size_t end = start + 1;
  end += end < text.size() && text[start].classes & text[end].classes & kFlagLetter;
  const auto joined = [&] {
    return text[end - 1].code == 0x200d && text[start].classes & text[end].classes & kPictograph;
  };
  while (end < text.size() && (text[end].classes & kExtends || joined())) ++end;
  return end;
}

// Sets signs, runs of full stops, and the words or characters of unspaced scripts apart.
Letters padded(const Side &side, const Letters &text) {
  Letters out;
  out.reserve(2 * text.size());
  const auto apart = [&](size_t start, size_t end) {
    out.push_back(kCut);
    out.insert(out.end(), text.begin() + start, text.begin() + end);
    out.push_back(kCut);
    return end;
  };
  for (size_t at = 0; at < text.size();) {
    const auto [code, classes, start, end] = text[at];
    const uint32_t next = at + 1 < text.size() ? text[at + 1].classes : 0;
    if (classes & kHan && side.segmented) {
      Text run;
      for (size_t i = at; i < text.size() && text[i].classes & kHan; ++i) run += text[i].code;
      for (uint32_t length : side.segmenter.cut(run)) at = apart(at, at + length);
    } else if (code == '.' && next && text[at + 1].code == '.') {
      at = apart(at, std::find_if(text.begin() + at, text.end(), [](const Character &own) {
                       return own.code != '.';
                     }) - text.begin());
    } else if (classes & kUnspaced && side.unspaced) {
      size_t last = at + 1;
      while (last < text.size() && text[last].classes & kMark) ++last;
      at = apart(at, last);
    } else if (classes & (kWordPart | kSpace) || TextView(U".'`,-").find(code) != Text::npos ||
               (code == side.joiner && next & kLower)) {
      out.push_back(text[at++]);
    } else {
      at = apart(at, grapheme_end(text, at));
    }
  }
  return out;
}

// What a rule asks of the character on one side of a mark.
struct Neighbour {
  uint32_t classes = 0;
  bool has = false;
  char32_t code = 0;

  bool asked() const { return classes || code; }
  bool fits(const Character &own) const {
    return code ? own.code == code : bool(own.classes & classes) == has;
  }
};
constexpr Neighbour kAny, kLetter{kAlphabetic, true}, kNoLetter{kAlphabetic}, kDigit{kNumber, true},
    kNoDigit{kNumber};

void set_apart(Letters &text, Neighbour before, char32_t mark, Neighbour after, bool left = true,
               bool right = true) {
  Letters out;
  size_t copied = 0;
  for (size_t at = before.asked(); at + after.asked() < text.size(); ++at) {
    if (text[at].code != mark || (before.asked() && !before.fits(text[at - 1])) ||
        (after.asked() && !after.fits(text[at + 1])))
      continue;
    out.insert(out.end(), text.begin() + copied, text.begin() + at);
    if (left) out.push_back(kCut);
    out.push_back(text[at]);
    if (right) out.push_back(kCut);
    copied = at + 1;
    at += after.asked() + before.asked();
  }
  if (copied) out.insert(out.end(), text.begin() + copied, text.end()), text.swap(out);
}

void set_apostrophes_apart(const Side &side, Letters &text) {
  if (side.apostrophes == Side::kApart) return set_apart(text, kAny, '\'', kAny);
  const bool english = side.apostrophes == Side::kWithNext;
  set_apart(text, kNoLetter, '\'', kNoLetter);
  set_apart(text, english ? Neighbour{kAlphabetic | kNumber} : kNoLetter, '\'', kLetter);
  set_apart(text, kLetter, '\'', kNoLetter);
  set_apart(text, kLetter, '\'', kLetter, english, !english);
  if (english) set_apart(text, kDigit, '\'', {0, false, 's'}, true, false);
}

// Whether a word keeps its full stop. `next` is the first character of the next word on the line.
bool is_abbreviation(const Side &side, const Token &stem, const Character *next) {
  if (!next) return false;
  if ((stem.text.find('.') != Text::npos && stem.classes & kAlphabetic) || next->classes & kLower)
    return true;
  const Side::Prefix *listed = side.abbreviations.find(id_of(stem.text));
  return listed && (*listed == Side::kAlways || next->code - '0' < 10);
}

Token token_of(const Character *first, const Character *last) {
  const Token::Kind kind = first->classes & kOpaque  ? Token::kCopied
                           : first->classes & kSpace ? Token::kBlank
                                                     : Token::kWord;
  Token token{kind, {}, first->start, last[-1].end, 0, {}};
  for (; first != last; ++first) token.text += first->code, token.classes |= first->classes;
  return token;
}

}  // namespace

std::vector<Token> tokenise(const Recipe &recipe, const Side &side, std::vector<Character> text) {
  recipe.characters.compose(text);
  const auto is_letter = [&](size_t at) {
    return text[at].code == '_' ||
           (text[at].classes & (kAlphabetic | kNumber) && !(text[at].classes & kMark));
  };
  for (size_t at = 1; at + 1 < text.size(); ++at)
    if (text[at].code == U'’' && is_letter(at - 1) && is_letter(at + 1))
      text[at].code = '\'', text[at].classes = 0;

  // Moses leaves an apostrophe at either end of a line on its word, which serves no model that can
  // do without.
  const auto is_space = [](const Character &own) { return own.classes & kSpace; };
  const auto first = std::find_if_not(text.begin(), text.end(), is_space);
  const auto last =
      std::find_if_not(text.rbegin(), std::make_reverse_iterator(first), is_space).base();
  Letters line = padded(side, {first, last});
  if (side.learned) line.insert(line.begin(), kCut), line.push_back(kCut);
  set_apart(line, kNoDigit, ',', kAny);
  set_apart(line, kAny, ',', kNoDigit);
  if (line.size() > 1 && line.back().code == ',') line.insert(line.end() - 1, kCut);
  set_apostrophes_apart(side, line);
  if (const auto end = std::find_if_not(line.rbegin(), line.rend(), is_space).base();
      end - line.begin() > 1)
    if (end[-1].code == '\'' && end[-2].code == '.')
      line.insert(line.insert(end - 1, kCut) - 1, kCut);
  line.insert(line.begin(), text.begin(), first);
  line.insert(line.end(), last, text.end());

  std::vector<Token> tokens;
  for (const Character *at = line.data(), *end = at + line.size(), *stop; at != end; at = stop) {
    const auto alone = [](const Character &own) { return own.classes & (kSpace | kOpaque); };
    stop = alone(*at) ? at + 1 : std::find_if(at, end, alone);
    if (at->start == at->end) continue;
    if (stop[-1].code == '.' &&
        std::any_of(at, stop, [](const Character &own) { return own.code != '.'; })) {
      const Character *next = std::find_if(
          stop, end, [&](const Character &own) { return !is_space(own) || own.code == '\n'; });
      if (!is_abbreviation(side, token_of(at, stop - 1),
                           next == end || next->code == '\n' ? nullptr : next))
        --stop;
    }
    tokens.push_back(token_of(at, stop));
  }
  return tokens;
}

std::string escaped(TextView text) {
  std::string word;
  for (char byte : utf8(text)) {
    const auto escape = std::find_if(std::begin(kEscapes), std::end(kEscapes),
                                     [&](const auto &own) { return own.first == char32_t(byte); });
    escape == std::end(kEscapes) ? word += byte : word += escape->second;
  }
  return word;
}

Text unescaped(std::string_view word) {
  std::string bytes;
  while (!word.empty()) {
    const auto starts = [&](const auto &own) {
      return word.substr(0, own.second.size()) == own.second;
    };
    const auto escape = word[0] == '&'
                            ? std::find_if(std::begin(kEscapes), std::end(kEscapes), starts)
                            : std::end(kEscapes);
    bytes += escape == std::end(kEscapes) ? word[0] : char(escape->first);
    word.remove_prefix(escape == std::end(kEscapes) ? 1 : escape->second.size());
  }
  return from_utf8(bytes);
}

}  // namespace moses_ext
