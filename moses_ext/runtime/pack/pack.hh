// A packed file: a header, and named parts. docs/format.md describes it.
#pragma once

#include <deque>

#include "runtime/model/lines.hh"
#include "runtime/pack/segment.hh"

namespace moses_ext {

constexpr std::string_view kMagic = "\x89moses-ext\r\n";
constexpr uint32_t kFormatVersion = 2;
constexpr size_t kHeaderBytes = 40, kSpareBytes = 8;

// Two running sums of 32-bit numbers, as in Fletcher's checksum. They are much quicker to take than
// a CRC.
std::array<uint64_t, 2> checksum(std::string_view body);

// Refuses the start of a file that is no packed model of this version. Returns the file's size.
uint64_t check_header(std::string_view start);

std::shared_ptr<LanguageModel> read_ngrams(std::string_view part);

// Any thread may read it. The bytes must stay as they are for as long as it lasts.
struct Pack {
  enum Kind { kFile, kNGrams, kSegment };
  struct Part {
    std::string_view name;
    Kind kind;
    std::string_view bytes;
  };

  explicit Pack(std::string_view bytes);
  Pack(const Pack &) = delete;

  const std::string_view bytes;
  std::vector<Part> parts;
  Resources resources;
  std::map<std::string, std::deque<Segment>> tables;
};

}  // namespace moses_ext
