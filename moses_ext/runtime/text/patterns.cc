#include "runtime/text/patterns.hh"

#include "runtime/base/keys.hh"

namespace moses_ext {
namespace {

// What a character past ASCII is to a pattern that does not name it.
constexpr char32_t kAnyLetter = 0xe000, kAnySpace = 0xe001, kAnyOther = 0xe002;

bool in_word(const Character &character) { return (character.classes & (kWordPart | kUnspaced)) == kWordPart; }

// Follows automata along one text. It remembers where they have failed, so that the time stays linear (Reps 1998).
class Runner {
 public:
  Runner(const std::vector<Character> &text, TextView named) : text_(text), named_(named) {}

  // Where the longest match ends; 0 if there is none.
  uint32_t run(const Pattern &pattern, uint32_t at, uint32_t limit) {
    if (text_[at].code < 128 && !pattern.ascii_starts[text_[at].code]) return 0;
    const bool bounded = pattern.flags & Pattern::kBounded;
    if (bounded && at > 0 && in_word(text_[at - 1])) return 0;
    uint32_t end = 0;
    trail_.clear();
    for (uint32_t state = 0, start = at; at < limit;) {
      const std::vector<Pattern::Arc> &arcs = pattern.states[state].arcs;
      const char32_t code = symbol(text_[at]);
      const auto arc = std::find_if(arcs.begin(), arcs.end(), [&](const Pattern::Arc &own) { return code <= own.last; });
      if (arc == arcs.end() || code < arc->first) break;
      const Pattern::State &reached = pattern.states[state = arc->next];
      if (++at, reached.accepts && !(bounded && goes_on(at))) {
        end = at;
        trail_.clear();
      } else if (at - start > kShort && limit == text_.size()) {
        if (failed_.find(trail_.emplace_back(mix(salted(reinterpret_cast<uintptr_t>(&reached), at))))) break;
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

  // Whether a word or a number runs over a place.
  bool goes_on(size_t at) const {
    if (at == text_.size() || !in_word(text_[at - 1])) return false;
    const bool decimal = (text_[at].code == '.' || text_[at].code == ',') && at + 1 < text_.size() &&
                         text_[at - 1].classes & text_[at + 1].classes & kNumber;
    return decimal || in_word(text_[at]);
  }

  const std::vector<Character> &text_;
  const TextView named_;
  std::vector<uint64_t> trail_;
  FlatMap<bool> failed_;
};

}  // namespace

Patterns::Patterns(Reader in) : named_(from_utf8(in.text())) {
  for (size_t left = in.length(); left--;) {
    Pattern &pattern = all.emplace_back(Pattern{Pattern::Role(in.number(Pattern::kMarker)), in.number(), std::string(in.text()), {}, {}});
    pattern.states.resize(in.length());
    check(!pattern.states.empty() && !pattern.mask.empty() && pattern.mask.find_first_of(" \t\n") == pattern.mask.npos);
    for (Pattern::State &state : pattern.states) {
      state.accepts = in.flag();
      for (uint32_t arcs = in.length(), last = 0; arcs--;) {
        const char32_t first = last + in.number(0x10ffff - last);
        state.arcs.push_back({first, last = first + in.number(0x10ffff - first), in.number(pattern.states.size() - 1)});
      }
    }
    for (const Pattern::Arc &arc : pattern.states[0].arcs)
      for (char32_t code = arc.first; code <= arc.last && code < 128; ++code) pattern.ascii_starts[code] = true;
  }
}

bool Patterns::is_mask(std::string_view word) const {
  return std::any_of(all.begin(), all.end(), [&](const Pattern &pattern) { return pattern.mask == word; });
}

std::vector<Match> Patterns::find(const std::vector<Character> &text) const {
  std::vector<Match> matches;
  Runner runner(text, named_);
  bool opened = false, line_start = true;
  for (uint32_t at = 0; at < text.size();) {
    Match best{nullptr, Pattern::kWord, at, at, false};
    for (const Pattern &pattern : all)
      if ((opened || !(pattern.flags & Pattern::kInner)) && (line_start || pattern.role != Pattern::kMarker))
        if (const uint32_t end = runner.run(pattern, at, text.size()); end > best.last)
          best = {&pattern, pattern.role, at, end, false};
    if (!best.pattern) {
      line_start = text[at].code == '\n' || text[at].code == '\t' || (line_start && text[at].classes & kSpace);
      ++at;
      continue;
    }
    for (const Pattern &pattern : all)
      for (uint32_t i = at; pattern.flags & Pattern::kOrdered && i < best.last && !best.ordered; ++i)
        best.ordered = runner.run(pattern, i, std::min(best.last, i + 64));
    opened |= (best.pattern->flags & Pattern::kOpens) != 0;
    line_start = best.role == Pattern::kFixed || (line_start && best.role != Pattern::kWord);
    at = matches.emplace_back(best).last;
  }
  return matches;
}

}  // namespace moses_ext
