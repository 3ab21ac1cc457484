// One stretch of raw text as the search gets it, and the search's words as pieces of a draft.
#pragma once

#include "runtime/text/draft.hh"
#include "runtime/text/raw.hh"

namespace moses_ext {

class Sentence {
 public:
  // `paired` has the partner of each of the source's tokens.
  Sentence(const Analysis &source, uint32_t stretch, const std::vector<uint32_t> &paired,
           const Glossary *glossary, const Plan &plan, const Helper &helper);

  std::vector<Translation> translate(Translator &translator, size_t count,
                                     const std::atomic<bool> *stop) const;
  // Adds the pieces of a translation, with each placeholder once and in its order, and each term as
  // it was given.
  void add_pieces(const Translation &translation, Draft &draft) const;
  // The token that a word starts at. After the last word, it is the end of the stretch.
  uint32_t token_of(size_t word) const { return tokens_[word]; }

 private:
  // Null if the token is in none.
  const Glossary::Use *term_at(uint32_t token) const;
  Markup markup() const;
  void add_terms(const Translation &translation, std::vector<Piece> &pieces) const;
  void add_copies(std::vector<Piece> &pieces) const;

  const Analysis &source_;
  const uint32_t stretch_;
  const std::vector<uint32_t> &paired_;
  const Plan &plan_;
  std::vector<Glossary::Use> terms_;
  std::shared_ptr<const Help> help_;
  std::string words_;
  std::vector<uint32_t> tokens_;
};

}  // namespace moses_ext
