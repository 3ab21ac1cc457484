// Lines of tokens in blocks, each of which is entropy-coded by itself with rANS (Duda 2013).
//
// The code is an automaton: a state has a share of the range for each token that can come next, and
// the token names the next state. Each field of a line starts with what it keeps of the line before.
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cstring>
#include <numeric>
#include <string>
#include <utility>

#include "tables/kernels.hh"

namespace moses_ext {
namespace {

constexpr int kPrecision = 24, kGuideBits = 7;
constexpr uint64_t kLowest = uint64_t(1) << 32;
constexpr size_t kBlockLines = 32, kMaxTokens = 1000;
constexpr uint32_t kEnd = ~uint32_t(0);
constexpr std::string_view kSourceEnd = "|||\n";

struct Arc {
  uint32_t start, share, token, next;
};

// Shares are in proportion to counts. Tokens are given as steps, which compress better.
nb::object make_arcs(In<uint32_t> fanouts, In<uint32_t> counts, In<uint32_t> token_steps, In<uint32_t> next_states) {
  require(token_steps.size() == counts.size() && next_states.size(), "each arc needs a token");
  std::vector<uint32_t> arcs(4 * counts.size());
  size_t at = 0;
  for (uint32_t state = 0, token = 0; state < fanouts.size(); ++state) {
    const size_t fanout = fanouts.data()[state], end = at + fanout;
    require(fanout < 1 << kPrecision && end <= counts.size(), "no such arc");
    const uint64_t total = std::max<uint64_t>(1, std::accumulate(counts.data() + at, counts.data() + end, uint64_t(0)));
    for (uint32_t start = 0; at < end; ++at) {
      const uint32_t share = 1 + counts.data()[at] * ((1 << kPrecision) - fanout) / total;
      token += token_steps.data()[at];
      const Arc arc{start, share, token, next_states.data()[std::min<size_t>(token, next_states.size() - 1)]};
      std::memcpy(&arcs[4 * at], &arc, sizeof(arc));
      start += share;
    }
  }
  return to_numpy(std::move(arcs), {counts.size(), 4});
}

const Arc *as_arcs(const In<uint32_t> &arcs) { return reinterpret_cast<const Arc *>(arcs.data()); }

// The coder starts from 0, not from kLowest, which saves four bytes in each block.
nb::tuple encode_blocks(In<uint32_t> arcs, In<uint32_t> taken, In<int64_t> bounds) {
  std::vector<uint8_t> data;
  std::vector<uint32_t> sizes;
  without_gil([&] {
    for (size_t block = 1; block < bounds.size(); ++block) {
      const size_t before = data.size(), first = bounds.data()[block - 1];
      uint64_t x = 0;
      for (size_t i = bounds.data()[block]; i-- > first;) {
        require(i < taken.size() && taken.data()[i] < arcs.size() / 4, "no such arc");
        const Arc &arc = as_arcs(arcs)[taken.data()[i]];
        require(arc.share > 0, "an arc needs a share");
        for (; x >= (kLowest >> kPrecision << 8) * arc.share; x >>= 8) data.push_back(x);
        x = (x / arc.share << kPrecision) + x % arc.share + arc.start;
      }
      for (; x; x >>= 8) data.push_back(x);
      std::reverse(data.begin() + before, data.end());
      sizes.push_back(data.size() - before);
    }
  });
  return nb::make_tuple(to_numpy(std::move(data)), to_numpy(std::move(sizes)));
}

class CodedLines {
 public:
  CodedLines(In<uint8_t> data, In<int64_t> bounds, size_t fields, In<uint32_t> arcs, In<uint32_t> fanouts,
             const nb::bytes &spellings)
      : data_(data), bounds_(bounds), arcs_(arcs), fields_(fields), spellings_(spellings) {
    require(fields && 2 * fields <= fanouts.size() && bounds.size(), "each field needs two states");
    for (size_t state = 0, end = 0; state < fanouts.size(); ++state) {
      size_t at = std::exchange(end, end + fanouts.data()[state]);
      require(at < end && end <= arcs.size() / 4, "no such arc");
      for (uint32_t step = 0; step <= 1 << kGuideBits; ++step) {
        while (at + 1 < end && as_arcs(arcs)[at + 1].start <= step << (kPrecision - kGuideBits)) ++at;
        guide_.push_back(at);
      }
    }
    const std::string_view text = view(spellings);
    for (size_t start = 0, end; (end = text.find('\n', start)) != text.npos; start = end + 1)
      tokens_.push_back(text.substr(start, end - start));
  }

  std::vector<nb::bytes> read(In<int64_t> blocks, size_t lines, const std::vector<std::vector<int>> &layouts,
                              const nb::callable &sift) const {
    require(lines <= blocks.size() * kBlockLines, "each line needs a block");
    for (const auto &layout : layouts)
      for (int field : layout) require(field < int(fields_), "no such field");
    std::vector<Stream> streams;
    std::vector<Field> line(fields_);
    std::string sources;
    std::vector<size_t> starts{0};
    // A block's source sides come first, so that no more of it is decoded than is wanted.
    without_gil([&] {
      for (size_t i = 0; i < lines; ++i) {
        if (i % kBlockLines == 0) streams.push_back(open(blocks.data()[i / kBlockLines]));
        next_field(streams.back(), 0, i % kBlockLines, line[0]);
        print(line[0], sources);
        starts.push_back(sources.append(kSourceEnd).size());
      }
    });
    const auto wanted = nb::cast<In<bool>>(sift(nb::bytes(sources.data(), sources.size())));
    require(wanted.size() == lines, "each line is wanted or not");
    std::vector<std::string> texts(layouts.size());
    without_gil([&] {
      for (size_t i = 0, decoded = 0; i < lines; ++i) {
        if (!wanted.data()[i]) continue;
        for (decoded = std::max(decoded, i - i % kBlockLines); decoded <= i; ++decoded)
          for (size_t field = 1; field < fields_; ++field)
            next_field(streams[i / kBlockLines], field, decoded % kBlockLines, line[field]);
        for (size_t j = 0; j < layouts.size(); ++j) {
          std::string &text = texts[j].append(sources, starts[i], starts[i + 1] - starts[i] - kSourceEnd.size());
          for (int field : layouts[j]) {
            text += "||| ";
            if (field > 0) print(line[field], text);
          }
          if (!text.empty()) text.back() = '\n';
        }
      }
    });
    std::vector<nb::bytes> results;
    for (const std::string &text : texts) results.emplace_back(text.data(), text.size());
    return results;
  }

 private:
  using Field = std::vector<const Arc *>;
  struct Stream {
    const uint8_t *at, *end;
    uint64_t x = 0;
  };

  Stream open(size_t block) const {
    require(block < bounds_.size() - 1, "no such block");
    const size_t start = bounds_.data()[block], end = bounds_.data()[block + 1];
    require(start <= end && end <= data_.size(), "a block must lie inside the data");
    return {data_.data() + start, data_.data() + end};
  }

  const Arc *follow(Stream &stream, size_t state) const {
    while (stream.x < kLowest && stream.at != stream.end) stream.x = stream.x << 8 | *stream.at++;
    const uint32_t slot = stream.x & ((1 << kPrecision) - 1);
    const size_t place = state * ((1 << kGuideBits) + 1) + (slot >> (kPrecision - kGuideBits));
    require(place < guide_.size(), "no such state");
    const Arc *arc = as_arcs(arcs_) + guide_[place];
    for (uint32_t left = guide_[place + 1] - guide_[place] + 1; left > 1; left -= left / 2)
      arc += arc[left / 2].start <= slot ? left / 2 : 0;
    stream.x = arc->share * (stream.x >> kPrecision) + slot - arc->start;
    return arc;
  }

  // State f says how much of field f stays: 0 for all, else one more than its tokens. State fields + f starts it.
  void next_field(Stream &stream, size_t field, size_t line, Field &arcs) const {
    const uint32_t kept = line ? follow(stream, field)->token : 1;
    if (!kept) return;
    arcs.resize(std::min<size_t>(kept - 1, arcs.size()));
    for (uint32_t state = arcs.empty() ? fields_ + field : arcs.back()->next; state != kEnd;) {
      require(arcs.size() < kMaxTokens, "a field must end");
      state = arcs.emplace_back(follow(stream, state))->next;
    }
  }

  void print(const Field &arcs, std::string &text) const {
    for (const Arc *arc : arcs)
      if (const std::string_view token = tokens_.at(arc->token); !token.empty()) text.append(token) += ' ';
  }

  const In<uint8_t> data_;
  const In<int64_t> bounds_;
  const In<uint32_t> arcs_;
  const size_t fields_;
  const nb::bytes spellings_;
  std::vector<std::string_view> tokens_;
  std::vector<uint32_t> guide_;  // For each state, the arcs at even steps through the range.
};

}  // namespace

void bind_coded_lines(nb::module_ &module) {
  module.attr("BLOCK_LINES") = kBlockLines;
  module.attr("MAX_TOKENS") = kMaxTokens;
  module.def("make_arcs", make_arcs);
  module.def("encode_blocks", encode_blocks);
  nb::class_<CodedLines>(module, "CodedLines")
      .def(nb::init<In<uint8_t>, In<int64_t>, size_t, In<uint32_t>, In<uint32_t>, const nb::bytes &>())
      .def("read", &CodedLines::read);
}

}  // namespace moses_ext
