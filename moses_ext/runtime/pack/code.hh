// Numbers in blocks, each of which is entropy-coded by itself with rANS (Duda 2013). A number has a
// context, and each context has its own fixed share of the range for each symbol.
#pragma once

#include "runtime/pack/column.hh"

namespace moses_ext {

constexpr uint32_t kPrecision = 16, kRange = 1 << kPrecision, kLowestState = 1 << 24;
// A smaller number is its own symbol. A larger one's symbol gives its first four bits, and the rest follow.
constexpr uint32_t kPlainBits = 10, kPlain = 1 << kPlainBits, kSymbols = kPlain + 8 * (31 - kPlainBits);
constexpr uint32_t kMaxContexts = 1 << 20;

// How common a symbol is, in steps of half a bit.
inline uint64_t symbol_weight(uint32_t step) { return uint64_t(step % 2 ? 7 : 5) << step / 2; }

// Every context's shares.
class Code {
 public:
  // A symbol's share reaches to the start of the next arc, modulo the range.
  struct Arc {
    uint16_t start, symbol;
    uint32_t share() const { return uint16_t(this[1].start - start - 1) + 1; }
  };

  Code(Reader &in, uint32_t contexts) : arcs_{{0, 0}}, guide_{0} {
    check(contexts <= kMaxContexts);
    contexts_.resize(contexts);
    for (uint32_t left = in.length(), context = 0; left--; ++context) {
      check((context += in.number(kMaxContexts)) < contexts);
      read_context(in, contexts_[context]);
    }
    arcs_.push_back({0, 0});
  }

  const Arc &at(uint32_t context, uint32_t slot) const {
    const Context &own = contexts_[context];
    const Arc *arc = &arcs_[own.first + guide_[own.guide + (slot >> own.shift)]];
    while (slot - arc->start >= arc->share()) ++arc;
    return *arc;
  }

 private:
  // One that the file leaves out has the one symbol 0.
  struct Context {
    uint32_t first = 0, guide = 0, shift = kPrecision;
  };

  void read_context(Reader &in, Context &context) {
    const uint32_t count = in.number(kSymbols);
    check(count > 0);
    context = {uint32_t(arcs_.size()), uint32_t(guide_.size()), kPrecision};
    uint64_t before[kSymbols + 1];
    before[0] = 0;
    for (uint32_t i = 0, symbol = 0; i < count; ++i, ++symbol) {
      const uint8_t entry = in.byte();
      check((symbol += entry / 64 < 3 ? entry / 64 : 3 + in.number(kSymbols)) < kSymbols);
      arcs_.push_back({0, uint16_t(symbol)});
      before[i + 1] = before[i] + symbol_weight(entry % 64);
    }
    Arc *const arcs = &arcs_[context.first];
    for (uint32_t i = 0; i < count; ++i) arcs[i].start = i + before[i] * (kRange - count) / before[count];
    while (kRange >> context.shift < count) --context.shift;
    for (uint32_t slot = 0, i = 0; slot < kRange; slot += 1 << context.shift) {
      while (i + 1 < count && arcs[i + 1].start <= slot) ++i;
      guide_.push_back(i);
    }
  }

  std::vector<Context> contexts_;
  std::vector<Arc> arcs_;
  std::vector<uint16_t> guide_;  // For each context, its arcs at even steps through the range.
};

// Reads one block. A function that says how something is coded calls a coder with each context, and with
// a way to get the number. An encoder takes it that way, and both return it.
class Decoder {
 public:
  Decoder(const Code &code, std::string_view bytes) : code_(&code), at_(bytes.data()), end_(at_ + bytes.size()) {}

  template <class Given> uint32_t operator()(uint32_t context, Given &&) {
    refill();
    const uint32_t slot = state_ % kRange;
    const Code::Arc &arc = code_->at(context, slot);
    state_ = arc.share() * (state_ >> kPrecision) + slot - arc.start;
    if (arc.symbol < kPlain) return arc.symbol;
    uint32_t number = 8 + (arc.symbol - kPlain) % 8;
    for (uint32_t left = kPlainBits - 3 + (arc.symbol - kPlain) / 8, bits; left; left -= bits) {
      refill();
      bits = std::min(left, kPrecision);
      number = number << bits | state_ % (1 << bits);
      state_ >>= bits;
    }
    return number;
  }

 private:
  void refill() {
    while (state_ < kLowestState && at_ != end_) state_ = state_ << 8 | uint8_t(*at_++);
  }

  const Code *code_;
  const char *at_, *end_;
  uint32_t state_ = 0;
};

// Items in blocks of 16. To reach one, those before it in its block are decoded.
class Blocks {
 public:
  static constexpr uint32_t kItems = 16;

  Blocks(Reader &in, uint32_t items, uint32_t contexts) : code_(in, contexts), sizes_(in), data_(in.bytes(sizes_.total())) {
    check(sizes_.size() == (items + kItems - 1) / kItems);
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
