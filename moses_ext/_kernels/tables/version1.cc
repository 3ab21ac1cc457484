// The lines of a packed file of version 1, which is converted as it is opened.
//
// Blocks of 32 lines are entropy-coded with rANS. The code is an automaton: a state has a share of
// the range for each token that can come next, and the token names the next state. Each field of a
// line starts with what it keeps of the line before, and a block's source sides come first.
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <numeric>
#include <string>

#include "tables/kernels.hh"

namespace moses_ext {
namespace {

constexpr int kPrecision = 24;
constexpr size_t kBlockLines = 32, kMaxTokens = 1000;
constexpr uint32_t kEnd = ~uint32_t(0);

struct Arc {
  uint32_t start, share, token, next;
};
using State = std::vector<Arc>;
using Field = std::vector<const Arc *>;

// Shares are in proportion to counts. Tokens are given as steps.
std::vector<State> states_of(In<uint32_t> fanouts, In<uint32_t> counts, In<uint32_t> steps,
                             In<uint32_t> next_states) {
  require(steps.size() == counts.size() && next_states.size(), "each arc needs a token");
  std::vector<State> states(fanouts.size());
  for (uint32_t state = 0, token = 0, at = 0; state < states.size(); ++state) {
    const size_t fanout = fanouts.data()[state], end = at + fanout;
    require(fanout && fanout < 1 << kPrecision && end <= counts.size(), "no such arc");
    const uint64_t total = std::max<uint64_t>(
        1, std::accumulate(counts.data() + at, counts.data() + end, uint64_t(0)));
    for (uint32_t start = 0; at < end; start += states[state].back().share, ++at) {
      token += steps.data()[at];
      states[state].push_back(
          {start, uint32_t(1 + counts.data()[at] * ((1 << kPrecision) - fanout) / total), token,
           next_states.data()[std::min<size_t>(token, next_states.size() - 1)]});
    }
  }
  return states;
}

struct Stream {
  const std::vector<State> &states;
  size_t fields;
  std::string_view bytes;
  uint64_t x = 0;

  const Arc *follow(size_t state) {
    for (; x >> 32 == 0 && !bytes.empty(); bytes.remove_prefix(1)) x = x << 8 | uint8_t(bytes[0]);
    const uint32_t slot = x % (1 << kPrecision);
    const Arc *arc = states.at(state).data();
    for (size_t left = states[state].size(); left > 1; left -= left / 2)
      arc += arc[left / 2].start <= slot ? left / 2 : 0;
    x = arc->share * (x >> kPrecision) + slot - arc->start;
    return arc;
  }

  // State f says how much of field f stays: 0 for all, else one more than its tokens. State fields
  // + f starts it.
  void next_field(size_t field, size_t line, Field &arcs) {
    const uint32_t kept = line ? follow(field)->token : 1;
    if (!kept) return;
    arcs.resize(std::min<size_t>(kept - 1, arcs.size()));
    for (uint32_t state = arcs.empty() ? fields + field : arcs.back()->next; state != kEnd;) {
      require(arcs.size() < kMaxTokens, "a field must end");
      state = arcs.emplace_back(follow(state))->next;
    }
  }
};

nb::bytes version1_lines(const nb::bytes &data, In<uint32_t> sizes, size_t lines, size_t fields,
                         const std::vector<In<uint32_t>> &code,
                         const std::vector<nb::bytes> &tokens,
                         const std::vector<std::vector<uint32_t>> &layout) {
  const std::vector<State> states = states_of(code.at(0), code.at(1), code.at(2), code.at(3));
  require(fields && 2 * fields <= states.size() && lines <= sizes.size() * kBlockLines,
          "each line needs a block");
  std::string text;
  std::vector<Field> line(fields), sources(kBlockLines);
  for (size_t first = 0, start = 0; first < lines;
       start += sizes.data()[first / kBlockLines], first += kBlockLines) {
    Stream stream{states, fields, view(data).substr(start, sizes.data()[first / kBlockLines])};
    const size_t count = std::min(kBlockLines, lines - first);
    for (size_t i = 0; i < count; ++i) stream.next_field(0, i, line[0]), sources[i] = line[0];
    for (size_t i = 0; i < count; ++i) {
      line[0] = sources[i];
      for (size_t field = 1; field < fields; ++field) stream.next_field(field, i, line[field]);
      for (const std::vector<uint32_t> &joined : layout) {
        for (uint32_t field : joined)
          for (const Arc *arc : line.at(field))
            if (const std::string_view token = view(tokens.at(arc->token)); !token.empty())
              text.append(token) += ' ';
        text += &joined == &layout.back() ? "\n" : "||| ";
      }
    }
  }
  return to_bytes(text);
}

}  // namespace

void bind_version1(nb::module_ &module) { module.def("version1_lines", version1_lines); }

}  // namespace moses_ext
