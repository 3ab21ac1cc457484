// Raw text as tokens that know their places, and all that was lifted out of it on the way.
#pragma once

#include "runtime/recipe/recipe.hh"

namespace moses_ext {

// The token for a space, where a side marks them.
constexpr TextView kSpaceToken = U"▁";
constexpr uint32_t kNowhere = UINT32_MAX;

struct Token {
  enum Kind {
    kWord,
    kCopied,  // A placeholder, an address or the like.
    kFixed,   // Something else that is copied, and that no word crosses.
    kBlank,   // White space that is kept.
  };

  Kind kind;
  Text text;  // Normalised, in the case that it was written in.
  uint32_t start, end;
  uint32_t classes = 0;  // Of any of its characters.
  Text cased;            // In the model's case.
  const std::string *mask = nullptr;
  char32_t gap = 0;  // The space before it, if there is one.
  bool ordered = false;
  bool marker = false;  // It is part of a bullet or a list's number.
  bool first = false;   // Its case says nothing of the word, as it may start a sentence.
};

// An element, or a tag that stands alone. Places are bytes of the raw text.
struct Tag {
  uint32_t start, end;
  uint32_t closing_start, closing_end;  // For a lone tag, both are `end`.
  uint32_t parent;                      // An earlier one, or kNowhere.
};

// Tokens that are translated together, or one token that stays in its place.
struct Stretch {
  enum Manner { kPlain, kTitle, kCapitals };

  uint32_t first, last;
  bool translated;
  Manner manner = kPlain;
};

struct Analysis {
  enum Use {
    kForModel,
    kForReading,  // Nothing is lifted out, so that the tokens can be joined again.
  };

  Analysis(const Recipe &recipe, const Side &side, std::string_view raw, Use use = kForModel);

  std::string_view written(const Token &token) const {
    return raw.substr(token.start, token.end - token.start);
  }
  // Escaped, as Moses needs it. It is empty for a token that the model never sees.
  std::string word(const Token &token) const;
  // With spaces between.
  std::string words() const;

  const Recipe &recipe;
  const Side &side;
  const std::string_view raw;
  const Use use;
  std::vector<Token> tokens;
  std::vector<Tag> tags;
  std::vector<Stretch> stretches;
  char32_t accelerator = 0, accelerator_key = 0;  // As the & and the F of "&File".
  uint32_t accelerator_place = 0;

 private:
  void pair_tags(const std::vector<Character> &text, std::vector<Match> &matches);
  void lift_accelerator(std::vector<Character> &text, std::vector<Match> &matches);
  void find_stretches();
  void add_stretches(uint32_t first, uint32_t last);
};

// tokeniser.cc: the tokens of tokenizer.perl, and each run of white space. An opaque character is a
// token.
std::vector<Token> tokenise(const Recipe &recipe, const Side &side, std::vector<Character> text);
std::string escaped(TextView text);
Text unescaped(std::string_view word);

// casing.cc: finds each stretch's manner, and gives each token the model's case.
void give_case(Analysis &analysis);

}  // namespace moses_ext
