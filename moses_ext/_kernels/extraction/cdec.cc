// Our own rule table's lines, rewritten as cdec's.
#include "extraction/kernels.hh"
#include "extraction/records.hh"

namespace moses_ext {
namespace {

constexpr std::string_view kFeatures[] = {"FgivenE=", "LexFgivenE=", "EgivenF=", "LexEgivenF="};

// A word, or a gap and its number in source order.
struct Symbol {
  std::string_view word;
  int gap = 0;
};

void read_side(std::string_view side, std::vector<Symbol> &symbols) {
  symbols.clear();
  int gaps = 0;
  for (std::string_view word; !(word = next_token(side)).empty();)
    if (word != "[X]") symbols.push_back({word, word == "[X][X]" ? ++gaps : 0});
}

void write_side(const std::vector<Symbol> &symbols, Text &out) {
  for (const Symbol &symbol : symbols) {
    if (symbol.gap) {
      out << "[X," << symbol.gap << "] ";
    } else {
      out << symbol.word << ' ';
    }
  }
  out << "||| ";
}

nb::bytes cdec_rules(const nb::bytes &bytes) {
  std::string_view text = view(bytes);
  Text out, word_links;
  without_gil([&] {
    std::vector<Symbol> source, target;
    while (!text.empty()) {
      auto [source_text, target_text, scores, links] = split_fields<4>(take_line(text));
      read_side(source_text, source);
      read_side(target_text, target);
      word_links.truncate(0);
      for (std::string_view link; !(link = next_token(links)).empty();) {
        uint32_t f, e;
        require(parse_link(link, f, e) && f < source.size() && e < target.size(), "links must stay inside");
        target[e].gap = source[f].gap;
        if (!source[f].gap) word_links << ' ' << link;
      }
      write_side(source, out << "[X] ||| ");
      write_side(target, out);
      for (std::string_view feature : kFeatures) {
        double probability;
        require(parse_number(next_token(scores), probability) && probability > 0, "scores must be positive");
        out << feature << -std::log10(probability) << ' ';
      }
      out << "RuleCount=1" << (word_links.size() ? " |||" : "") << word_links.all() << '\n';
    }
  });
  return out.to_bytes();
}

}  // namespace

void bind_cdec(nb::module_ &module) { module.def("cdec_rules", cdec_rules); }

}  // namespace moses_ext
