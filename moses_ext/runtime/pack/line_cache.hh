// One thread's decoded lines of a packed file. The search sees them as it sees a text table's.
#pragma once

#include "runtime/model/model.hh"
#include "runtime/pack/line_reader.hh"
#include "runtime/pack/pack.hh"

namespace moses_ext {

class LineCache {
 public:
  // Refuses a plan that does not fit the file.
  LineCache(const Pack &pack, const Plan &plan);

  // Decodes the lines that can apply to a sentence, unless it has them.
  void fetch(const std::vector<std::string_view> &words);
  const Model &model() const { return model_; }
  // About how much it holds.
  size_t bytes() const { return bytes_ + model_.language_model->growth(); }

 private:
  struct Spelling {
    Word id;
    uint32_t start, size;  // In `spellings_`.
  };
  // A segment, with the words that have been looked up in it.
  struct Source {
    const Segment &segment;
    uint64_t first_row;
    FlatMap<uint32_t> numbers;
    FlatMap<Spelling> words;
  };
  // A source side that matches, and whose lines are still to be decoded.
  struct Found {
    uint64_t key;
    std::string text;
  };

  void walk(Source &source, uint32_t node, uint64_t key, size_t at);
  void follow(Source &source, uint32_t node, uint64_t key, std::string_view token, size_t next);
  void add_found(Source &source);
  void add_line(Source &source, std::string_view text, uint32_t row, const CodedLine &line,
                Storage &storage);
  size_t finish_group(uint64_t key, size_t count, Storage &storage, size_t start);
  void number_gaps(std::string_view source, const CodedLine &line);
  Word spell(Source &source, uint32_t number, std::string &out);

  Lines lines_;
  Model model_;
  std::vector<std::vector<Source>> tables_;
  std::string spellings_;
  size_t bytes_ = 0;

  // For the sentence and the segment under way.
  size_t table_ = 0, horizon_ = 0;
  std::vector<std::string_view> tokens_;
  std::vector<uint32_t> numbers_;
  std::string path_;
  FlatMap<bool> visited_;
  std::vector<Found> found_;
  std::vector<Ranges::Range> ranges_;  // Their lines.
  LineReader reader_;

  // For the line under way.
  std::vector<Word> target_;
  std::string texts_[Line::kTexts];
};

}  // namespace moses_ext
