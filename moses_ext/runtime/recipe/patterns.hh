// Finding what is not language. text/patterns.py has the regular expressions, and stores each as an
// automaton.
#pragma once

#include <bitset>

#include "runtime/recipe/characters.hh"

namespace moses_ext {

struct Pattern {
  enum Role {
    kWord,    // It is copied, and moves as a word does. The model sees its mask.
    kTag,     // It is lifted out, and put back around the translation of what it enclosed.
    kFixed,   // It stays where it is, and no word crosses it.
    kMarker,  // The same for a bullet or a number at the start of a line, though its tokens are
              // ordinary.
    kNothing,
  };
  enum Flag {
    kBounded = 1,  // It neither starts nor ends inside a word.
    kOrdered = 2,  // Those with this flag keep their order.
    kOpens = 4,
    kInner = 8,   // It counts only after one that opens.
    kApart = 16,  // Otherwise a word takes in what is joined to it, as %s does in "%s/config".
    // For tags that are not XML's.
    kLone = 32,
    kLeft = 64,  // It can open a pair, which one with the same mask closes.
    kRight = 128,
    kOrdinary = 256,  // Without a partner, it is ordinary text.
  };
  struct Arc {
    char32_t first, last;
    uint32_t next;
  };
  struct State {
    bool accepts;
    std::vector<Arc> arcs;
  };

  Role role;
  uint32_t flags;
  std::string mask;
  std::vector<State> states;
  std::bitset<128> ascii_starts;
};

// The characters from `first` up to `last`.
struct Match {
  const Pattern *pattern;
  Pattern::Role role;
  uint32_t first, last;
  bool ordered;  // Itself, or something inside it.
};

class Patterns {
 public:
  explicit Patterns(Reader in);

  // From the left, the longest at each place, and of those the first pattern's.
  std::vector<Match> find(const std::vector<Character> &text) const;
  bool is_mask(std::string_view word) const;

  std::vector<Pattern> all;

 private:
  Text named_;  // The characters past ASCII that a pattern names.
};

}  // namespace moses_ext
