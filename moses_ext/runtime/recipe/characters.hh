// What the recipe knows of Unicode: classes, case and canonical composition. text/characters.py
// writes it.
#pragma once

#include <string>
#include <vector>

#include "runtime/base/flat_map.hh"
#include "runtime/base/reader.hh"

namespace moses_ext {

using Text = std::u32string;
using TextView = std::u32string_view;

// A character has any of these. Its top eight bits are its canonical combining class.
enum : uint32_t {
  kWordPart = 1 << 0,
  kAlphabetic = 1 << 1,
  kNumber = 1 << 2,
  kSpace = 1 << 3,
  kInvisible = 1 << 4,
  kExtends = 1 << 5,  // It belongs to the character before it.
  kPictograph = 1 << 6,
  kFlagLetter = 1 << 7,
  kUnspaced = 1 << 8,  // Of a script without spaces between words.
  kHan = 1 << 9,
  kWide = 1 << 10,  // A mark that brings its own space.
  kOpening = 1 << 11,
  kClosing = 1 << 12,
  kSentenceEnd = 1 << 13,
  kCurrency = 1 << 14,
  kUnstable = 1 << 15,  // Composition may change it.
  kMark = 1 << 16,
  kLower = 1 << 17,
  kUpper = 1 << 18,
  kOpaque = 1 << 19,  // No real character: it stands for something that is copied.
};

// With the bytes of the raw text that it came from.
struct Character {
  char32_t code;
  uint32_t classes, start, end;
};

// Refuses what is not UTF-8.
Text from_utf8(std::string_view bytes);
std::string utf8(TextView text);

class Characters {
 public:
  explicit Characters(Reader in);

  uint32_t classes(char32_t code) const {
    return code < common_.size() ? common_[code] : look_up(code);
  }
  // The classes that any of its characters has.
  uint32_t classes(TextView text) const;
  std::vector<Character> read(std::string_view bytes) const;
  // To NFC.
  void compose(std::vector<Character> &text) const;

  // With `dotted`, the capitals of i and ı are İ and I, as in Turkish.
  Text lower(TextView text, bool dotted = false) const;
  Text upper(TextView text, bool dotted = false) const;
  Text capitalised(TextView text, bool dotted = false) const;

 private:
  // Every `stride`th character from `first` to `last` becomes the one as far from `result`'s first.
  struct CaseRun {
    char32_t first, last;
    uint32_t stride;
    Text result;
  };
  using CaseMap = std::vector<CaseRun>;

  static const CaseRun *run_of(const CaseMap &map, char32_t code);
  static void append_mapped(const CaseMap &map, char32_t code, Text &out);
  uint32_t look_up(char32_t code) const;
  void decompose(Character character, std::vector<Character> &out, int depth) const;
  char32_t composed(char32_t first, char32_t second) const;

  std::vector<std::pair<char32_t, uint32_t>> runs_;  // Where each ends, and its classes.
  CaseMap to_lower_, to_upper_;
  FlatMap<std::pair<char32_t, char32_t>> parts_;
  FlatMap<char32_t> wholes_;
  std::vector<uint32_t> common_;
};

}  // namespace moses_ext
