#include "decoder/part_writer.hh"

#include <functional>
#include <numeric>
#include <utility>

#include "runtime/pack/vocabulary.hh"

namespace moses_ext {
namespace {

uint32_t bits_of(uint32_t value) { return value ? 32 - __builtin_clz(value) : 0; }

// How many of a number's lowest bits follow its symbol.
uint32_t loose_bits(uint32_t number) { return number < kPlain ? 0 : bits_of(number) - 4; }

uint32_t symbol_of(uint32_t number) {
  return number < kPlain
             ? number
             : kPlain + 8 * (bits_of(number) - 1 - kPlainBits) + (number >> loose_bits(number)) % 8;
}

// Appends numbers of one width, the lowest bit first.
void append_bits(const uint32_t *values, size_t count, uint32_t width, std::string &out) {
  uint64_t held = 0;
  uint32_t bits = 0;
  for (size_t i = 0; i < count; ++i) {
    held |= uint64_t(values[i]) << bits;
    for (bits += width; bits >= 8; bits -= 8, held >>= 8) out += char(held);
  }
  if (bits) out += char(held);
}

}  // namespace

void PartWriter::column(const Numbers &values) {
  Numbers widths;
  std::string data;
  for (size_t first = 0; first < values.size(); first += Column::kRun) {
    uint32_t run[Column::kRun] = {};
    std::copy_n(&values[first], std::min<size_t>(Column::kRun, values.size() - first), run);
    widths.push_back(bits_of(*std::max_element(run, std::end(run))));
    require(widths.back() < 32, "a number has at most 31 bits");
    append_bits(run, Column::kRun, widths.back(), data);
  }
  const uint32_t width_bits =
      bits_of(std::accumulate(widths.begin(), widths.end(), 1u, std::bit_or()));
  number(values.size());
  number(width_bits);
  append_bits(widths.data(), widths.size(), width_bits, bytes);
  bytes += data;
}

void PartWriter::ranges(const Numbers &counts) {
  Numbers sums((counts.size() + Column::kRun - 1) / Column::kRun);
  for (size_t i = 0; i < counts.size(); ++i) sums[i / Column::kRun] += counts[i];
  column(counts);
  column(sums);
}

// A class is a run of words that are in alphabetical order.
void PartWriter::vocabulary(const std::vector<std::string_view> &words) {
  std::vector<std::pair<std::string_view, uint32_t>> sorted;
  for (uint32_t i = words.size(), own = 0; i-- > 0; own += i > 0 && words[i - 1] > words[i]) {
    if (words[i].size() > kMaxWordBytes)
      throw Fault(MOSES_EXT_BAD_INPUT, "a packed word has at most 65,536 bytes",
                  "Remove the line that has a longer one.");
    sorted.emplace_back(words[i], own);
  }
  std::sort(sorted.begin(), sorted.end());
  Numbers classes;
  for (const auto &[word, own] : sorted) classes.push_back(own);
  column(classes);
  blocks(sorted.size(), kBlockWords, kSpellingContexts,
         [&](auto &encoder, uint32_t first, uint32_t end) {
           for (std::string word; first < end; ++first)
             code_word(encoder, word, sorted[first].first);
         });
}

void PartWriter::Encoder::count_block() {
  for (const auto &[context, number] : block_) {
    Numbers &counts = cells_[context];
    if (symbol_of(number) >= counts.size()) counts.resize(symbol_of(number) + 1);
    ++counts[symbol_of(number)];
  }
  block_.clear();
}

void PartWriter::Encoder::write_code(PartWriter &out) {
  const size_t start = out.bytes.size();
  // A context that has only the symbol 0 is left out.
  out.number(std::count_if(cells_.begin(), cells_.end(),
                           [](const Numbers &counts) { return counts.size() > 1; }));
  for (uint32_t context = 0, next_context = 0; context < cells_.size(); ++context) {
    const Numbers &counts = cells_[context];
    if (counts.size() <= 1) continue;
    out.number(context - std::exchange(next_context, context + 1));
    PartWriter own;
    for (uint32_t symbol = 0, next = 0; symbol < counts.size(); ++symbol) {
      if (!counts[symbol]) continue;
      uint32_t step = 0;
      while (step < 63 &&
             symbol_weight(step) + symbol_weight(step + 1) < 10 * uint64_t(counts[symbol]))
        ++step;
      const uint32_t skipped = symbol - std::exchange(next, symbol + 1);
      own.bytes += char(64 * std::min(skipped, 3u) + step);
      if (skipped >= 3) own.number(skipped - 3);
    }
    out.number(own.bytes.size());
    out.bytes += own.bytes;
  }
  Reader written(std::string_view(out.bytes).substr(start));
  const Code code(written, cells_.size());
  for (uint32_t context = 0; context < cells_.size(); ++context)
    for (uint32_t slot = 0; !cells_[context].empty() && slot < kRange;) {
      const Code::Share share = code.at(context, slot);
      cells_[context][share.symbol] = slot << kPrecision | (share.size - 1);
      slot += share.size;
    }
}

// The state starts from 0, not from kLowestState, which saves three bytes in each block.
void PartWriter::Encoder::write_block() {
  const size_t before = data.size();
  uint64_t state = 0;
  const auto put = [&](uint32_t start, uint64_t share, uint32_t precision) {
    for (; state >= (uint64_t(kLowestState) >> precision << 8) * share; state >>= 8)
      data += char(state);
    state = (state / share << precision) + state % share + start;
  };
  for (; !block_.empty(); block_.pop_back()) {
    const auto [context, number] = block_.back();
    const uint32_t loose = loose_bits(number), late = loose - std::min(loose, kPrecision),
                   cell = cells_[context][symbol_of(number)];
    if (late) put(number % (1 << late), 1, late);
    if (loose) put((number >> late) % (1 << (loose - late)), 1, loose - late);
    put(cell >> kPrecision, cell % kRange + 1, kPrecision);
  }
  for (; state; state >>= 8) data += char(state);
  std::reverse(data.begin() + before, data.end());
  sizes.push_back(data.size() - before);
}

}  // namespace moses_ext
