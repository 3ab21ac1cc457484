// The text of a table block, with the bounds of each row's fields (see model/tables/blocks.py).
#pragma once

#include <string>

#include "common/arrays.hh"

namespace moses_ext {

enum class Syntax { kPhrases, kRules, kCdec };
enum Field { kSource, kTarget, kScores, kLinks, kCounts, kSparse, kFieldCount };

class BlockText {
 public:
  // `bounds` is [rows, kFieldCount, 2]: where each field starts and ends. Absent fields are empty.
  BlockText(const nb::bytes &text, const In<uint32_t> &bounds)
      : rows(bounds.size() / (2 * kFieldCount)), text_(view(text)), bounds_(bounds.data()) {}

  std::string_view field(size_t row, Field field) const {
    const uint32_t *bound = bounds_ + 2 * (row * kFieldCount + field);
    return text_.substr(bound[0], bound[1] - bound[0]);
  }

  const size_t rows;

 private:
  std::string_view text_;
  const uint32_t *bounds_;
};

// A row that cannot be parsed. Python sees ValueError(row, fault, token) and words the message.
struct BadRow {
  size_t row;
  const char *fault;
  std::string token;
};

inline void translate_bad_rows() {
  nb::register_exception_translator([](const std::exception_ptr &thrown, void *) {
    try {
      std::rethrow_exception(thrown);
    } catch (const BadRow &bad) {
      nb::bytes token(bad.token.data(), bad.token.size());
      PyErr_SetObject(PyExc_ValueError, nb::make_tuple(bad.row, bad.fault, token).ptr());
    }
  });
}

}  // namespace moses_ext
