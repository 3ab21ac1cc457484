// How a model's raw text becomes its tokens, as data. text/recipe.py writes it, and docs/format.md
// describes it.
#pragma once

#include <functional>
#include <optional>

#include "runtime/lm/shared.hh"
#include "runtime/pack/vocabulary.hh"
#include "runtime/recipe/patterns.hh"

namespace moses_ext {

constexpr std::string_view kRecipeHeading = "moses-ext recipe 2\n";

inline Word id_of(TextView text) {
  return word_id({reinterpret_cast<const char *>(text.data()), 4 * text.size()});
}

// The usual case of each word, and the other cases that it has been seen in. Any thread may ask.
class Truecaser {
 public:
  Truecaser(std::string_view bytes, const Characters &characters);

  bool empty() const { return !words_; }
  std::optional<Text> usual(TextView word) const;
  bool is_other_form(TextView word) const;

  bool dotted = false;  // Whether it was learned with Turkish capitals.

 private:
  enum Form { kSmall, kCapital, kCapitals, kOdd };
  Text in_form(const Text &small, uint32_t form) const;
  // 1 more than the word's usual form, plus 4 times a bit for each other one; 0 if it is unknown.
  uint32_t entry(const Text &small) const;

  const Characters &characters_;
  std::optional<Vocabulary> words_;
  std::optional<Column> forms_;
  FlatMap<Text> odd_usual_;
  FlatMap<bool> odd_others_;
  mutable SharedMap entries_;
};

// Cuts runs of Chinese characters into the likeliest words of the training text.
class Segmenter {
 public:
  // The lengths of the words.
  using Cut = std::function<std::vector<uint32_t>(TextView)>;

  explicit Segmenter(std::string_view bytes);
  std::vector<uint32_t> cut(TextView run) const;

  Cut outside;  // For a recipe that has no words of its own.

 private:
  FlatMap<uint8_t> costs_;
  size_t longest_ = 0;
};

// One language of a model.
struct Side {
  enum Apostrophes { kApart, kWithNext, kWithPrevious };  // As in German, English and French.
  enum Prefix : uint8_t { kAlways, kBeforeNumbers };

  Side(Reader &in, const Characters &characters);

  const std::string language;
  const Apostrophes apostrophes;
  const char32_t joiner;    // It stays inside a word before a small letter; 0 for none.
  const bool unspaced;      // Such scripts are cut into characters,
  const bool segmented;     // and Chinese into words.
  const bool marks_spaces;  // A space beside such a script is a token.
  const bool dotted;        // Its capital of i is İ.
  const bool has_titles;    // It writes headings In Title Case.
  const bool
      learned;  // With its model, which then need not have the very tokens of Moses' scripts.
  Truecaser truecaser;
  Segmenter segmenter;
  FlatMap<Prefix> abbreviations;
  FlatMap<uint8_t> spacing;
};

// How the source language's words change, as text/word_forms.py learned it.
struct WordForms {
  struct Change {
    Text ending;
    float cost;  // -ln p that the word means the same with this ending in place of its own.
  };
  using Changes = FlatMap<std::vector<Change>>;  // By the word's own ending.

  explicit WordForms(Reader in);

  const bool capitals_mark_names;  // In German, they mark any noun.
  Changes endings;                 // Of a word,
  Changes joints;                  // and of a compound's parts before the last.
};

// The bytes must stay as they are for as long as it lasts, and eight more must follow them.
struct Recipe {
  explicit Recipe(std::string_view bytes) : Recipe(body(bytes)) {}
  Recipe(const Recipe &) = delete;

  // Otherwise, case is left alone.
  bool minds_case() const {
    return lowercased || !source.truecaser.empty() || !target.truecaser.empty();
  }

  const bool lowercased;
  const Characters characters;
  const Patterns patterns;
  const Text
      pairs;  // Of quotation marks and of brackets: an opening one, and then one that closes it.
  Side source, target;
  std::optional<WordForms> forms;

 private:
  static Reader body(std::string_view bytes);
  explicit Recipe(Reader in);
};

}  // namespace moses_ext
