// Which space goes between two tokens. A rule that goes by Unicode's classes says first, and then
// the rules that were learned from the target's text, from the most general to the most particular.
#pragma once

#include "runtime/recipe/recipe.hh"

namespace moses_ext {

// A gap is a place in this: no space, or one of four.
constexpr char32_t kGaps[] = {0, U' ', U'\u00a0', U'\u202f', U'\u2009'};

// For each token, the place of the quotation mark or bracket that it pairs with, or kNowhere. `may`
// says whether the token at a place may open a pair, or close one.
std::vector<uint32_t> partners(const Recipe &recipe, const std::vector<TextView> &tokens,
                               const std::function<bool(uint32_t, bool opens)> &may);

class Gaps {
 public:
  using Keys = std::array<uint32_t, 8>;

  Gaps(const Recipe &recipe, std::vector<TextView> tokens);

  // Each of these is about the gap before a token, from the second on.
  uint8_t usual(size_t place) const;
  // Those of its contexts, from the most general. One that does not apply is 0.
  Keys keys(size_t place) const;
  uint8_t gap(size_t place) const;
  // Whether the custom of a language, and not the writer, says which spaces the token has.
  bool is_conventional(size_t place) const {
    return shapes_[place + 1].role != kNeither || shapes_[place + 1].conventional;
  }

 private:
  enum Role : uint8_t { kNeither, kOpens, kCloses, kJoins };
  struct Shape {
    uint32_t left = 0, right = 0;  // Its two edges: a mark, or a letter for a kind of character.
    uint32_t left_classes = 0, right_classes = 0;
    bool is_word = false, conventional = false;
    Role role = kNeither;
    Word word = 0;
  };

  const Recipe &recipe_;
  std::vector<Shape> shapes_;  // With an empty one at each end.
};

}  // namespace moses_ext
