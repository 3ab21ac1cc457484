// Up to about a million lines of a table: a trie of their source sides, and the rest of each in
// coded blocks.
#pragma once

#include "runtime/pack/line_code.hh"
#include "runtime/pack/vocabulary.hh"

namespace moses_ext {

// Nodes are numbered by depth, and then by parent. The root is 0, and has a child for each source
// word.
struct Segment {
  explicit Segment(Reader &in)
      : size(in.number(INT32_MAX)),
        source(in),
        target(in),
        gaps(in.number(source.size())),
        children(in),
        keys(in),
        lines(in),
        code(in),
        blocks(in, size, kBlockLines, code.contexts) {
    check(children.size() == keys.size() + 1 && children.total() == keys.size() &&
          lines.size() == children.size());
    check(lines.total() == size && children[0].count == source.size() && in.done());
  }

  // 0 if there is none.
  uint32_t child(uint32_t node, uint32_t word) const {
    if (word >= source.size()) return 0;
    if (node == 0) return 1 + word;
    const auto [first, count] = children[node];
    const uint32_t place = keys.find(first, count, word);
    return place < count ? 1 + first + place : 0;
  }

  const uint32_t size;
  const Vocabulary source, target;
  const uint32_t gaps;    // So many of the first source words are a rule's gaps.
  const Ranges children;  // Of each node, among those after the root.
  const Column keys;      // The last source word of each node after the root.
  const Ranges lines;     // Of each node.
  const LineCode code;
  const Blocks blocks;
};

// Appends them as a table writes them: "0-0 1-2".
inline void write_links(const CodedLine &line, std::string &out) {
  const auto write = [&](uint32_t place) -> std::string & {
    return place < 10 ? out += char('0' + place) : out += std::to_string(place);
  };
  for (const uint32_t &cell : line.links) {
    write(cell % line.source_length) += '-';
    write(cell / line.source_length);
    if (&cell != &line.links.back()) out += ' ';
  }
}

}  // namespace moses_ext
