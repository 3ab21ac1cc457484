// Numbers in blocks, each of which is entropy-coded by itself with rANS (Duda 2013). A number has a
// context, and each context has its own fixed share of the range for each symbol.
#pragma once

#include <atomic>
#include <deque>
#include <mutex>

#include "runtime/pack/column.hh"

namespace moses_ext {

constexpr uint32_t kPrecision = 16, kRange = 1 << kPrecision, kLowestState = 1 << 24;
// A smaller number is its own symbol. A larger one's symbol gives its first four bits, and the rest
// follow.
constexpr uint32_t kPlainBits = 10, kPlain = 1 << kPlainBits,
                   kSymbols = kPlain + 8 * (31 - kPlainBits);
constexpr uint32_t kMaxContexts = 1 << 20;

// How common a symbol is, in steps of half a bit.
inline uint64_t symbol_weight(uint32_t step) { return uint64_t(step % 2 ? 7 : 5) << step / 2; }

// Every context's shares. Any thread may ask; a context is worked out when one first does.
class Code {
 public:
  struct Share {
    uint32_t symbol, start, size;
  };

  Code(Reader &in, uint32_t contexts);

  // The share that holds a place in the range.
  Share at(uint32_t context, uint32_t slot) const {
    const uint16_t *guide = tables_[context].load(std::memory_order_acquire);
    if (!guide) guide = table(context);
    const uint16_t *arc = guide + guide[1 + (slot >> guide[0])];
    while (slot > arc[2]) arc += 2;
    return {arc[1], uint16_t(arc[0] + 1), uint16_t(arc[2] - arc[0] - 1) + 1u};
  }

  // Starts fetching the first part of its table, which for most is all.
  void expect(uint32_t context) const {
    const uintptr_t table = uintptr_t(tables_[context].load(std::memory_order_relaxed));
    for (size_t at = 0; at < 256; at += 64)
      __builtin_prefetch(reinterpret_cast<char *>(table + at));
  }

 private:
  // A table has a shift; a guide to the arcs at even steps through the range; and the arcs. An arc
  // is the last slot of the share before it, and its symbol.
  [[gnu::noinline]] const uint16_t *table(uint32_t context) const;

  std::vector<std::pair<uint32_t, std::string_view>>
      listed_;  // Any other context has only the symbol 0.
  mutable std::vector<std::atomic<const uint16_t *>> tables_;
  mutable std::deque<std::vector<uint16_t>> made_;
  mutable std::mutex mutex_;
};

// Reads one block. A function that says how something is coded calls a coder with each context, and
// with a way to get the number. An encoder takes it that way, and both return it.
class Decoder {
 public:
  Decoder(const Code &code, std::string_view bytes)
      : code_(&code), at_(bytes.data()), end_(at_ + bytes.size()) {
    refill();
  }

  void expect(uint32_t context) const { code_->expect(context); }

  template <class Given> uint32_t operator()(uint32_t context, Given &&) {
    refill();
    const uint32_t slot = state_ % kRange;
    const auto [symbol, start, size] = code_->at(context, slot);
    state_ = size * (state_ >> kPrecision) + slot - start;
    if (symbol < kPlain) return symbol;
    uint32_t number = 8 + (symbol - kPlain) % 8;
    for (uint32_t left = kPlainBits - 3 + (symbol - kPlain) / 8, bits; left; left -= bits) {
      refill();
      bits = std::min(left, kPrecision);
      number = number << bits | state_ % (1 << bits);
      state_ >>= bits;
    }
    return number;
  }

 private:
  // Takes bytes while the state is too low. Two are enough but at the start, and need no branch.
  void refill() {
    const uint32_t bytes =
        std::min<size_t>((state_ < kLowestState) + (state_ < kLowestState >> 8), end_ - at_);
    state_ = (uint64_t(state_) << 16 | uint8_t(at_[0]) << 8 | uint8_t(at_[1])) >> (16 - 8 * bytes);
    at_ += bytes;
  }

  const Code *code_;
  const char *at_, *end_;
  uint32_t state_ = 0;
};

// Items in blocks of one size. To reach one, those before it in its block are decoded.
class Blocks {
 public:
  Blocks(Reader &in, uint32_t items, uint32_t block_items, uint32_t contexts)
      : code_(in, contexts), sizes_(in), data_(in.bytes(sizes_.total())) {
    check(sizes_.size() == (items + block_items - 1) / block_items);
  }

  uint32_t size() const { return sizes_.size(); }

  Decoder operator[](uint32_t block) const {
    const auto [first, count] = sizes_[block];
    return {code_, data_.substr(first, count)};
  }

 private:
  Code code_;
  Ranges sizes_;
  std::string_view data_;
};

}  // namespace moses_ext
