#include "runtime/recipe/patterns.hh"

#include "runtime/base/keys.hh"

namespace moses_ext {
namespace {

// What a character past ASCII is to a pattern that does not name it.
constexpr char32_t kAnyLetter = 0xe000, kAnySpace = 0xe001, kAnyOther = 0xe002;

bool in_word(const Character &character) {
  return (character.classes & (kWordPart | kUnspaced)) == kWordPart;
}

// Follows automata along one text. It remembers where they have failed, so that the time stays
// linear.
class Runner {
 public:
  Runner(const std::vector<Character> &text, TextView named) : text_(text), named_(named) {}

  // Where the longest match ends; 0 if there is none.
  uint32_t run(const Pattern &pattern, uint32_t at, uint32_t limit) {
    if (text_[at].code < 128 && !pattern.ascii_starts[text_[at].code]) return 0;
    const bool bounded = pattern.flags & Pattern::kBounded;
    if (bounded && !may_start(at)) return 0;
    // The % of "100%ig" is no placeholder.
    const bool percentage =
        pattern.flags & Pattern::kOrdered && at > 0 && text_[at - 1].classes & kNumber;
    uint32_t end = 0;
    trail_.clear();
    for (uint32_t state = 0, start = at; at < limit;) {
      const std::vector<Pattern::Arc> &arcs = pattern.states[state].arcs;
      const char32_t code = symbol(text_[at]);
      const auto arc = std::find_if(arcs.begin(), arcs.end(),
                                    [&](const Pattern::Arc &own) { return code <= own.last; });
      if (arc == arcs.end() || code < arc->first) break;
      const Pattern::State &reached = pattern.states[state = arc->next];
      if (++at, reached.accepts && !((bounded || percentage) && goes_on(at))) {
        end = at;
        trail_.clear();
      } else if (at - start > kShort && limit == text_.size()) {
        if (failed_.find(
                trail_.emplace_back(mix(salted(reinterpret_cast<uintptr_t>(&reached), at)))))
          break;
      }
    }
    for (uint64_t key : trail_) failed_.insert(key);
    return end;
  }

 private:
  static constexpr uint32_t kShort = 24;

  char32_t symbol(const Character &own) const {
    if (own.code < 128 || named_.find(own.code) != named_.npos) return own.code;
    return in_word(own) ? kAnyLetter : own.classes & kSpace ? kAnySpace : kAnyOther;
  }

  // Not inside a word or a dotted name. A sign, as of an option, does not follow one that ends
  // something.
  bool may_start(size_t at) const {
    if (at == 0) return true;
    const Character &before = text_[at - 1];
    if (in_word(text_[at]))
      return !in_word(before) && !(before.code == '.' && at > 1 && in_word(text_[at - 2]));
    return !in_word(before) && before.code != '.' && before.code != ')';
  }

  // Whether a word or a number runs over a place.
  bool goes_on(size_t at) const {
    if (at == text_.size() || !in_word(text_[at - 1])) return false;
    const bool decimal = (text_[at].code == '.' || text_[at].code == ',') &&
                         at + 1 < text_.size() &&
                         text_[at - 1].classes & text_[at + 1].classes & kNumber;
    return decimal || in_word(text_[at]);
  }

  const std::vector<Character> &text_;
  const TextView named_;
  std::vector<uint64_t> trail_;
  FlatMap<bool> failed_;
};

bool joins(const Match &match) {
  return match.role == Pattern::kWord && !(match.pattern->flags & Pattern::kApart);
}

// Takes in the parts of a path or a name that are joined to the last match: "/proc/%d/status",
// "%s:%d", "size=%d".
void widen(const std::vector<Character> &text, std::vector<Match> &matches) {
  const auto is = [&](size_t at, TextView signs) {
    return at < text.size() && signs.find(text[at].code) != signs.npos;
  };
  const auto plain = [&](size_t at) {
    return at < text.size() && text[at].code < 128 && (in_word(text[at]) || text[at].code == '_');
  };
  Match &match = matches.back();
  const uint32_t floor = matches.size() > 1 ? matches.rbegin()[1].last : 0;
  while (match.first > floor + 1 && is(match.first - 1, U"/=_") && plain(match.first - 2))
    for (--match.first; match.first > floor && plain(match.first - 1);) --match.first;
  while (plain(match.last + 1) &&
         (is(match.last, U"/_") || (is(match.last, U".") && text[match.last + 1].classes & kLower)))
    for (++match.last; plain(match.last);) ++match.last;
  if (!floor || !joins(matches.rbegin()[1]) || match.first > floor + is(floor, U"/.:_=@\\-"))
    return;
  matches.rbegin()[1].last = match.last;
  matches.rbegin()[1].ordered |= match.ordered;
  matches.pop_back();
}

}  // namespace

Patterns::Patterns(Reader in) : named_(from_utf8(in.text())) {
  for (size_t left = in.length(); left--;) {
    Pattern &pattern = all.emplace_back(Pattern{
        Pattern::Role(in.number(Pattern::kMarker)), in.number(), std::string(in.text()), {}, {}});
    pattern.states.resize(in.length());
    check(!pattern.states.empty() && !pattern.mask.empty() &&
          pattern.mask.find_first_of(" \t\n") == pattern.mask.npos);
    for (Pattern::State &state : pattern.states) {
      state.accepts = in.flag();
      for (uint32_t arcs = in.length(), last = 0; arcs--;) {
        const char32_t first = last + in.number(0x10ffff - last);
        state.arcs.push_back({first, last = first + in.number(0x10ffff - first),
                              in.number(pattern.states.size() - 1)});
      }
    }
    for (const Pattern::Arc &arc : pattern.states[0].arcs)
      for (char32_t code = arc.first; code <= arc.last && code < 128; ++code)
        pattern.ascii_starts[code] = true;
  }
}

bool Patterns::is_mask(std::string_view word) const {
  return std::any_of(all.begin(), all.end(), [&](const Pattern &own) {
    return own.role == Pattern::kWord && own.mask == word;
  });
}

std::vector<Match> Patterns::find(const std::vector<Character> &text) const {
  std::vector<Match> matches;
  Runner runner(text, named_);
  bool opened = false, line_start = true;
  for (uint32_t at = 0; at < text.size();) {
    Match best{nullptr, Pattern::kWord, at, at, false};
    for (const Pattern &pattern : all)
      if ((opened || !(pattern.flags & Pattern::kInner)) &&
          (line_start || pattern.role != Pattern::kMarker))
        if (const uint32_t end = runner.run(pattern, at, text.size()); end > best.last)
          best = {&pattern, pattern.role, at, end, false};
    if (!best.pattern) {
      line_start = text[at].code == '\n' || text[at].code == '\t' ||
                   (line_start && text[at].classes & kSpace);
      ++at;
      continue;
    }
    for (const Pattern &pattern : all)
      for (uint32_t i = at; pattern.flags & Pattern::kOrdered && i < best.last && !best.ordered;
           ++i)
        best.ordered = runner.run(pattern, i, std::min(best.last, i + 64));
    opened |= (best.pattern->flags & Pattern::kOpens) != 0;
    line_start = best.role == Pattern::kFixed || (line_start && best.role != Pattern::kWord);
    if (joins(matches.emplace_back(best))) widen(text, matches);
    at = matches.back().last;
  }
  return matches;
}

}  // namespace moses_ext
