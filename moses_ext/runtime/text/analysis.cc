#include "runtime/text/analysis.hh"

namespace moses_ext {
namespace {

constexpr size_t kMaxTextBytes = 16 << 20;
// Deeper tags stay in their places, which keeps the work linear.
constexpr size_t kMaxDepth = 32;
// The search's work grows faster than a sentence's length.
constexpr uint32_t kLongestStretch = 200;
// Only a label has an accelerator.
constexpr size_t kLongestLabel = 120;

bool is_any(const Token &token, TextView marks) {
  return token.text.size() == 1 && marks.find(token.text[0]) != marks.npos;
}

}  // namespace

Analysis::Analysis(const Recipe &recipe, const Side &side, std::string_view raw, Use use)
    : recipe(recipe), side(side), raw(raw), use(use) {
  if (raw.size() > kMaxTextBytes)
    throw Fault(MOSES_EXT_BAD_INPUT, "the text has over 16 MB", "Give a part at a time.");
  std::vector<Character> text = recipe.characters.read(raw), kept;
  std::vector<Match> matches = recipe.patterns.find(text);
  pair_tags(text, matches);
  if (use == kForModel) lift_accelerator(text, matches);
  else tags.clear();

  // A tag parts words, unless it seems to stand inside one or before its mark.
  const auto inside_word = [&](uint32_t next) {
    const auto links = [](const Character &own) {
      return TextView(U"'’-").find(own.code) != Text::npos;
    };
    if (kept.empty() || next == text.size()) return false;
    return (kept.back().classes & kAlphabetic || links(kept.back())) &&
           (text[next].classes & kLower || links(text[next]) || text[next].code == '.' ||
            text[next].code == '<');
  };
  auto match = matches.begin();
  for (uint32_t at = 0; at < text.size();) {
    while (match != matches.end() && match->role == Pattern::kMarker && match->first <= at) ++match;
    if (match != matches.end() && match->first == at) {
      const uint32_t start = text[at].start, end = text[(at = match->last) - 1].end;
      if (match->role != Pattern::kTag || use == kForReading)
        kept.push_back({0, kWordPart | kAlphabetic | kOpaque, start, end});
      else if (match->pattern->flags & Pattern::kLone || !inside_word(at))
        kept.push_back({' ', kSpace, 0, 0});
      ++match;
      continue;
    }
    const Character &own = text[at++];
    if (own.classes & kSpace && !kept.empty() && kept.back().classes & kSpace &&
        kept.back().end == own.start && own.start) {
      kept.back().end = own.end;
      if (own.code == '\n' || own.code == '\t')
        kept.back().code = kept.back().code == '\n' ? '\n' : own.code;
    } else if (!(own.classes & kInvisible)) {
      kept.push_back(own);
    }
  }

  tokens = tokenise(recipe, side, std::move(kept));
  match = matches.begin();
  for (Token &token : tokens) {
    while (match != matches.end() && text[match->last - 1].end <= token.start) ++match;
    if (match == matches.end() || token.start < text[match->first].start) continue;
    token.marker = match->role == Pattern::kMarker && token.end <= text[match->last - 1].end;
    if (token.kind != Token::kCopied) continue;
    token.kind = match->role == Pattern::kFixed ? Token::kFixed : Token::kCopied;
    token.text = from_utf8(written(token));
    token.classes = 0;
    token.mask =
        &(match->pattern->flags & (Pattern::kLeft | Pattern::kRight) ? recipe.patterns.all[0]
                                                                     : *match->pattern)
             .mask;
    token.ordered = match->ordered;
  }
  find_stretches();
  give_case(*this);
}

// A tag without a partner, such as <file> in a usage line, is a word. One with a positional
// placeholder inside must not pass another.
void Analysis::pair_tags(const std::vector<Character> &text, std::vector<Match> &matches) {
  std::vector<uint32_t> partners(matches.size(), kNowhere);
  std::vector<std::pair<uint32_t, Word>> open;
  FlatMap<uint32_t> open_counts;
  for (uint32_t i = 0; i < matches.size(); ++i) {
    Match &match = matches[i];
    if (match.role != Pattern::kTag) continue;
    const std::string_view tag =
        raw.substr(text[match.first].start, text[match.last - 1].end - text[match.first].start);
    const uint32_t flags = match.pattern->flags;
    if (flags & Pattern::kLone) {
      partners[i] = i;
      if (match.ordered) match.role = Pattern::kFixed;
      continue;
    }
    bool closes = tag.substr(1, 1) == "/", opens = !closes;
    Word name = word_id(match.pattern->mask);
    for (uint32_t at = match.first + 1 + closes;
         !(flags & (Pattern::kLeft | Pattern::kRight)) && at < match.last; ++at) {
      if (text[at].classes & kSpace || text[at].code == '>') break;
      name = extend_key(name, text[at].code | ' ');  // In either case.
    }
    if (flags & (Pattern::kLeft | Pattern::kRight)) {  // These hug what they enclose.
      const uint32_t before = match.first ? text[match.first - 1].classes : +kSpace,
                     *count = open_counts.find(name);
      closes = flags & Pattern::kRight && count && *count && !(before & kSpace);
      opens = !closes && flags & Pattern::kLeft && !(before & kWordPart) &&
              match.last < text.size() && !(text[match.last].classes & kSpace);
    }
    match.role = flags & Pattern::kOrdinary ? Pattern::kNothing : Pattern::kWord;
    if (opens) open.emplace_back(i, name), ++*open_counts.insert(name).first;
    if (const uint32_t *count = open_counts.find(name); !closes || !count || !*count) continue;
    for (; --*open_counts.find(open.back().second), open.back().second != name;) open.pop_back();
    Match &opening = matches[open.back().first];
    opening.role = match.role = opening.ordered || match.ordered || open.size() > kMaxDepth
                                    ? Pattern::kFixed
                                    : Pattern::kTag;
    partners[open.back().first] = i;
    open.pop_back();
  }
  uint32_t parent = kNowhere;
  for (uint32_t i = 0; i < matches.size(); ++i) {
    if (matches[i].role != Pattern::kTag) continue;
    if (partners[i] == kNowhere) {
      parent = tags[parent].parent;
      continue;
    }
    const Match &opening = matches[i], &closing = matches[partners[i]];
    const uint32_t end = text[closing.last - 1].end;
    tags.push_back({text[opening.first].start, text[opening.last - 1].end,
                    partners[i] == i ? end : text[closing.first].start, end, parent});
    if (partners[i] != i) parent = tags.size() - 1;
  }
  matches.erase(std::remove_if(matches.begin(), matches.end(),
                               [](const Match &own) { return own.role == Pattern::kNothing; }),
                matches.end());
}

// A label has one mark, in a word that is otherwise ordinary. So "AT&T" and "max_size" have none.
void Analysis::lift_accelerator(std::vector<Character> &text, std::vector<Match> &matches) {
  if (text.size() > kLongestLabel) return;
  const auto is_letter = [&](size_t at) {
    return at < text.size() && text[at].classes & (kAlphabetic | kMark);
  };
  const auto is = [&](size_t at, char32_t code) {
    return at < text.size() && text[at].code == code;
  };
  const auto spelt = [&](size_t first, size_t last) {
    Text word;
    while (first < last) word += text[first++].code;
    return word;
  };
  size_t found = 0, mark = 0, own = matches.size();
  for (size_t at = 0; at + 1 < text.size(); ++at) {
    if (TextView(U"&_~").find(text[at].code) == Text::npos || !is_letter(at + 1)) continue;
    size_t first = at, last = at + 1;
    while (is_letter(first - 1)) --first;
    while (is_letter(last)) ++last;
    const auto match = std::find_if(matches.begin(), matches.end(), [&](const Match &other) {
      return other.first < last && first < other.last;
    });
    if (match != matches.end() &&
        (match->first != first || match->last != last || match->role != Pattern::kWord))
      continue;
    const Text head = spelt(first, at), tail = spelt(at + 1, last), word = head + tail;
    const auto known = [&](const Text &some) { return side.truecaser.usual(some).has_value(); };
    const bool capital = recipe.characters.classes(word[0]) & kUpper;
    const bool plain = capital && word.size() > 1 &&
                       !(recipe.characters.classes(TextView(word).substr(1)) & kUpper);
    const bool bracketed = word.size() == 1 && is(at - 1, '(') && is(last, ')');
    const bool long_parts = head.size() > 2 && tail.size() > 2,
               two_words = (!plain || long_parts) && known(head) && known(tail);
    if (bracketed || (plain && (head.empty() || (text[at].code == '&' && !long_parts))) ||
        (known(word) && word.size() > 1u + !head.empty() && !two_words))
      ++found, mark = at, own = match - matches.begin();
  }
  if (found != 1) return;
  accelerator = text[mark].code;
  accelerator_key = text[mark + 1].code;
  accelerator_place = text[mark].start;
  const bool bracketed = is(mark - 1, '(') && is(mark + 2, ')');
  for (size_t at = mark - bracketed - (bracketed && is(mark - 2, ' ')); at <= mark + 2 * bracketed;
       ++at)
    text[at].classes = kInvisible;
  if (own < matches.size()) matches.erase(matches.begin() + own);
}

// Drops the spaces inside a sentence, and keeps those around one.
void Analysis::find_stretches() {
  std::vector<Token> all = std::exchange(tokens, {});
  const auto fixed = [&](size_t i) {
    return i >= all.size() || all[i].kind == Token::kFixed || all[i].marker;
  };
  uint32_t first = 0;
  const auto end_stretch = [&] {
    add_stretches(std::exchange(first, tokens.size()), tokens.size());
  };
  const auto stay = [&](Token &token) {
    end_stretch();
    tokens.push_back(token);
    stretches.push_back({first, first + 1, false});
    ++first;
  };
  bool ended = false;  // The sentence has had its last mark, and perhaps closing ones.
  for (size_t i = 0, end; i < all.size(); i = end + 1) {
    bool layout = first == tokens.size();
    size_t bytes = 0;
    for (end = i; end < all.size() && all[end].kind == Token::kBlank; ++end) {
      layout |= is_any(all[end], U"\n\t\r\f\v\u2028\u2029");
      bytes = std::max(bytes, written(all[end]).find("   ") != raw.npos  ? size_t(3)
                              : written(all[end]).find("  ") != raw.npos ? 2
                                                                         : 1);
    }
    layout =
        layout || fixed(end) || bytes > 2 || (bytes == 2 && !(tokens.back().classes & kWordPart));
    if (!layout && ended) {
      const Token &next = all[end];
      const uint32_t starts =
          next.kind == Token::kWord ? recipe.characters.classes(next.text[0]) : 0;
      const bool may_close =
          is_any(next, recipe.pairs) && (i == end || (next.text == U"»" && end + 1 < all.size() &&
                                                      all[end + 1].kind == Token::kBlank));
      ended = starts & kClosing || (may_close && !(starts & kOpening)) ||
              (next.text == U"»" && end + 1 == all.size());
      layout = !ended && !(starts & kLower) && (i < end || tokens.back().classes & kWide);
    }
    const bool beside_unspaced =
        !layout && i < end && (tokens.back().classes | all[end].classes) & (kUnspaced | kWide);
    for (size_t k = i; layout && k < end; ++k) stay(all[k]);
    if (layout) end_stretch(), ended = false;
    if (end == all.size()) break;
    Token &token = all[end];
    if (side.marks_spaces && beside_unspaced)
      tokens.push_back({Token::kWord, Text(kSpaceToken), all[i].start, all[end - 1].end, 0, {}});
    else if (i < end) token.gap = all[i].text[0];
    if (fixed(end)) stay(token);
    else
      tokens.push_back(token),
          ended |= token.kind == Token::kWord &&
                   (token.classes & (kSentenceEnd | kWordPart)) == kSentenceEnd;
  }
  end_stretch();
}

// Cuts a sentence that is too long, if possible after a clause. What has no letter needs no
// translation.
void Analysis::add_stretches(uint32_t first, uint32_t last) {
  while (first < last) {
    uint32_t end = std::min(last, first + kLongestStretch);
    for (uint32_t cut = end; end < last && cut > first; --cut)
      if ((tokens[cut - 1].classes & (kClosing | kWordPart)) == kClosing)
        end = cut, cut = first + 1;
    const auto has_letter = [](const Token &token) { return token.classes & kAlphabetic; };
    stretches.push_back(
        {first, end, std::any_of(tokens.begin() + first, tokens.begin() + end, has_letter)});
    first = end;
  }
}

std::string Analysis::word(const Token &token) const {
  if (token.kind == Token::kBlank || (token.kind == Token::kFixed && use == kForModel)) return {};
  return token.kind == Token::kCopied && use == kForModel ? *token.mask : escaped(token.cased);
}

std::string Analysis::words() const {
  std::string line;
  for (const Token &token : tokens)
    if (const std::string own = word(token); !own.empty())
      line.append(line.empty() ? "" : " ").append(own);
  return line;
}

}  // namespace moses_ext
