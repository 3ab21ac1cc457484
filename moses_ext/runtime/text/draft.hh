// A translation on its way to raw text. Each step of the way has a file.
#pragma once

#include "runtime/text/analysis.hh"

namespace moses_ext {

// A token of the translation.
struct Piece {
  Text text;
  std::vector<uint32_t> sources;  // The tokens that it is linked to.
  uint32_t stretch = 0;           // Of the source.
  uint32_t word = kNowhere;       // Its place in what the model wrote for that stretch.
  bool verbatim = false;          // Nothing may change it.
  bool term = false;              // From the glossary.
  bool unknown = false;
  char32_t gap = 0;             // The space before it, if it has one.
  uint32_t start = 0, end = 0;  // In the finished text.
};

struct Draft {
  const Analysis &source;
  std::vector<Piece> pieces;
  std::vector<uint32_t> starts;  // The first piece of each stretch, and then the count of pieces.
};

// casing.cc: the usual case for the words of a model without capitals, and then the source's
// manner.
void restore_case(Draft &draft, uint32_t stretch);
// spacing.cc
void restore_spaces(Draft &draft);
// tags.cc: writes the pieces, with the source's tags among them.
std::string with_tags(Draft &draft);

}  // namespace moses_ext
