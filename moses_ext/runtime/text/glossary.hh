// Terms that must be translated in one way.
#pragma once

#include "runtime/text/analysis.hh"

namespace moses_ext {

class Glossary {
 public:
  struct Term {
    Text written;  // Its source's tokens, one after another.
    Text target;
    std::string words;  // The target, as the model would write it.
  };
  // A term, and the tokens that have it.
  struct Use {
    const Term *term;
    uint32_t first, last;
  };

  explicit Glossary(const Recipe &recipe) : recipe_(recipe) {}

  // Of two with one source, the later counts.
  void add(std::string_view source, std::string_view target);
  // The longest first, and then in the order of the text. A term matches in any case, unless it
  // starts with two capitals: "IT" is not "it".
  std::vector<Use> find(const Analysis &text, const Stretch &stretch) const;

 private:
  uint64_t extended(uint64_t key, const Token &token) const {
    return extend_key(key, id_of(recipe_.characters.lower(token.text)));
  }

  const Recipe &recipe_;
  FlatMap<std::vector<Term>>
      terms_;  // By the key of their tokens in small letters; none for the start of one.
};

}  // namespace moses_ext
