// Rewriting hierarchical rules from Moses' notation to cdec's, and back.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "common/block.hh"
#include "extraction/records.hh"
#include "runtime/base/tokens.hh"

namespace moses_ext {
namespace {

// A word, or a gap and its number in source order.
struct Symbol {
  std::string_view text;
  int gap = 0;
};
using Side = std::vector<Symbol>;

void split(std::string_view text, Side &side) {
  side.clear();
  for (std::string_view token; !(token = next_token(text)).empty();) side.push_back({token});
}

void require_label(bool plain, std::string_view token, size_t row) {
  if (!plain) throw BadRow{row, "the label in {token} is not X", std::string(token)};
}

void read_moses_side(std::string_view text, size_t row, Side &side) {
  split(text, side);
  require_label(!side.empty() && side.back().text == "[X]", text, row);
  side.pop_back();
  int gaps = 0;
  for (Symbol &symbol : side) {
    if (symbol.text == "<s>" || symbol.text == "</s>")
      throw BadRow{row, "cdec's rules cannot hold {token}", std::string(symbol.text)};
    if (!is_bracketed(symbol.text)) continue;
    require_label(symbol.text == "[X][X]", symbol.text, row);
    symbol.gap = ++gaps;
  }
}

void read_cdec_side(std::string_view text, bool is_source, size_t row, Side &side) {
  split(text, side);
  int gaps = 0;
  for (Symbol &symbol : side) {
    uint32_t number = 0;
    if (is_bracketed(symbol.text)) {
      const std::string_view inside = symbol.text.substr(1, symbol.text.size() - 2);
      if (is_source) {
        require_label(inside.substr(0, inside.find(',')) == "X", symbol.text, row);
        number = ++gaps;
      } else {
        parse_index(inside.substr(inside.find(',') + 1), number);
      }
      symbol.gap = number;
    }
    if (!symbol.gap && (is_bracketed(symbol.text) || symbol.text.find('|') != text.npos))
      throw BadRow{row, "Moses cannot read the word {token}", std::string(symbol.text)};
  }
}

// Calls `visit(f, e)` for each link.
template <class Visit> void for_each_link(std::string_view links, const Side &source,
                                          const Side &target, size_t row, Visit visit) {
  for (std::string_view link; !(link = next_token(links)).empty();) {
    uint32_t f, e;
    if (!parse_link(link, f, e) || f >= source.size() || e >= target.size())
      throw BadRow{row, "link", std::string(link)};
    visit(int(f), int(e));
  }
}

nb::bytes to_cdec(const nb::bytes &text, In<uint32_t> fields, const std::vector<std::string> &names,
                  In<double> values) {
  const BlockText block(text, fields);
  require(values.size() == block.rows * names.size(), "one value for each row and name");
  Text out, word_links;
  without_gil([&] {
    Side source, target;
    const double *value = values.data();
    for (size_t row = 0; row < block.rows; ++row) {
      read_moses_side(block.field(row, kSource), row, source);
      read_moses_side(block.field(row, kTarget), row, target);
      word_links.truncate(0);
      for_each_link(block.field(row, kLinks), source, target, row, [&](int f, int e) {
        if (source[f].gap && target[e].gap) target[e].gap = source[f].gap;
        if (!source[f].gap && !target[e].gap) word_links << ' ' << f << '-' << e;
      });
      out << "[X] |||";
      for (const Side *side : {&source, &target}) {
        for (const auto &[word, gap] : *side)
          gap ? out << " [X," << gap << ']' : out << ' ' << word;
        out << " |||";
      }
      for (const std::string &name : names)
        if (const double next = *value++; !std::isnan(next)) out << ' ' << name << '=' << next;
      out << (word_links.size() ? " |||" : "") << word_links.slice(0, word_links.size()) << '\n';
    }
  });
  return out.to_bytes();
}

nb::bytes to_moses(const nb::bytes &text, In<uint32_t> fields, In<double> scores,
                   In<double> counts) {
  const BlockText block(text, fields);
  require(scores.ndim() == 2 && scores.shape(0) == block.rows && counts.size() == block.rows,
          "one for each row");
  constexpr auto kHead = Field(0), kCdecSource = Field(1), kCdecTarget = Field(2),
                 kCdecLinks = Field(4);
  Text out;
  without_gil([&] {
    Side source, target;
    std::vector<std::pair<int, int>> links;
    const double *score = scores.data();
    for (size_t row = 0; row < block.rows; ++row) {
      std::string_view head = block.field(row, kHead);
      require_label(next_token(head) == "[X]", block.field(row, kHead), row);
      read_cdec_side(block.field(row, kCdecSource), true, row, source);
      read_cdec_side(block.field(row, kCdecTarget), false, row, target);
      links.clear();
      for_each_link(block.field(row, kCdecLinks), source, target, row, [&](int f, int e) {
        if (!source[f].gap && !target[e].gap) links.emplace_back(e, f);
      });
      for (size_t e = 0; e < target.size(); ++e)
        for (size_t f = 0; target[e].gap && f < source.size(); ++f)
          if (source[f].gap == target[e].gap) links.emplace_back(e, f);
      std::sort(links.begin(), links.end());
      for (const Side *side : {&source, &target}) {
        for (const auto &[word, gap] : *side) out << (gap ? "[X][X]" : word) << ' ';
        out << "[X] ||| ";
      }
      for (size_t column = 0; column < scores.shape(1); ++column) out << *score++ << ' ';
      out << "|||";
      for (const auto &[e, f] : links) out << ' ' << f << '-' << e;
      if (const double count = counts.data()[row]; !std::isnan(count)) out << " ||| 0 0 " << count;
      out << '\n';
    }
  });
  return out.to_bytes();
}

}  // namespace
}  // namespace moses_ext

NB_MODULE(conversion, module) {
  moses_ext::translate_bad_rows();
  module.def("to_cdec", moses_ext::to_cdec);
  module.def("to_moses", moses_ext::to_moses);
}
