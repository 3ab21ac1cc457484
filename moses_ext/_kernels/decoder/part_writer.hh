// Writing the values of a packed file. Each has its reader in runtime/base/reader.hh or
// runtime/pack/.
#pragma once

#include <string>

#include "runtime/pack/code.hh"

namespace moses_ext {

class PartWriter {
 public:
  using Numbers = std::vector<uint32_t>;

  void number(uint32_t value) {
    for (; value >= 128; value >>= 7) bytes += char(value | 128);
    bytes += char(value);
  }
  void real(float value) { bytes.append(reinterpret_cast<const char *>(&value), sizeof(value)); }
  void column(const Numbers &values);
  void ranges(const Numbers &counts);
  // In the order of their numbers.
  void vocabulary(const std::vector<std::string_view> &words);

  // `code_items(coder, first, end)` codes one block. It is called twice for each: to count, and to
  // write.
  template <class CodeItems>
  void blocks(uint32_t items, uint32_t block_items, uint32_t contexts, CodeItems &&code_items) {
    Encoder encoder(contexts);
    for (const bool counting : {true, false}) {
      for (uint32_t first = 0; first < items; first += block_items) {
        code_items(encoder, first, std::min(items, first + block_items));
        counting ? encoder.count_block() : encoder.write_block();
      }
      if (counting) encoder.write_code(*this);
    }
    ranges(encoder.sizes);
    bytes += encoder.data;
  }

  std::string bytes;

 private:
  class Encoder {
   public:
    explicit Encoder(uint32_t contexts) : cells_(contexts) {}

    template <class Given> uint32_t operator()(uint32_t context, Given &&given) {
      return block_.emplace_back(context, given()).second;
    }
    void count_block();
    void write_code(PartWriter &out);
    void write_block();

    Numbers sizes;
    std::string data;

   private:
    std::vector<Numbers>
        cells_;  // By context and symbol: first a count, and then its start and its share.
    std::vector<std::pair<uint32_t, uint32_t>> block_;
  };
};

}  // namespace moses_ext
