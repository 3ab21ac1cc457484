// Decoding a segment's lines.
//
// Each symbol waits for its context's table, which has mostly left the processor's caches, and the
// next symbol of the block waits for that one. So several blocks are decoded in turns, and their
// waits overlap.
#pragma once

#include "runtime/pack/segment.hh"

namespace moses_ext {

// One thread's. It keeps its memory from call to call.
class LineReader {
 public:
  // Calls `visit(range, row, line)` for the lines of each range, in order.
  template <class Visit>
  void read(const Segment &segment, const std::vector<Ranges::Range> &ranges, Visit &&visit) {
    const auto finish = [&] {
      decode(segment.code);
      for (size_t i = 0; i < lanes_.size(); ++i)
        for (uint32_t row = lanes_[i].first; row < lanes_[i].end; ++row)
          visit(lanes_[i].range, row, std::as_const(lines_[row % kBlockLines][i]));
      lanes_.clear();
    };
    lanes_.clear();
    for (size_t range = 0; range < ranges.size(); ++range) {
      for (uint32_t row = ranges[range].first, end = row + ranges[range].count; row < end;) {
        const uint32_t block = row / kBlockLines, last = std::min(end, (block + 1) * kBlockLines);
        lanes_.push_back({segment.blocks[block], range, std::exchange(row, last), last});
        if (lanes_.size() == kLanes) finish();
      }
    }
    finish();
  }

 private:
  static constexpr size_t kLanes = 32;

  // A block, and the rows that are wanted of it.
  struct Lane {
    Decoder decoder;
    size_t range;
    uint32_t first, end;
  };

  [[gnu::flatten]] void decode(const LineCode &code) {
    std::array<uint8_t, kLanes> busy;
    for (uint32_t place = 0; place < kBlockLines; ++place) {
      size_t count = 0;
      for (size_t i = 0; i < lanes_.size(); ++i)
        busy[count] = i, count += place <= (lanes_[i].end - 1) % kBlockLines;
      const auto in_turn = [&](auto &&step) {
        for (size_t i = 0; i < count; ++i) step(lanes_[busy[i]].decoder, lines_[place][busy[i]]);
      };
      for (size_t i = 0; i < count; ++i)
        lines_[place][busy[i]].follow(place ? &lines_[place - 1][busy[i]] : nullptr);
      in_turn([&](Decoder &decoder, CodedLine &line) { code.code_pair(decoder, line, line); });
      for (size_t column = 0; column < code.width(); ++column) {
        in_turn([&](Decoder &decoder, CodedLine &line) {
          decoder.expect(code.score_context(column, line));
        });
        in_turn([&](Decoder &decoder, CodedLine &line) {
          code.code_score(decoder, column, line, line);
        });
      }
    }
  }

  std::vector<Lane> lanes_;
  CodedLine lines_[kBlockLines][kLanes];
};

}  // namespace moses_ext
