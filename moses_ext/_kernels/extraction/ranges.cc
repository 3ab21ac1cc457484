// Dealing lines into ranges of the sort order, and thinning a range out.
#include "extraction/kernels.hh"
#include "extraction/records.hh"
#include "runtime/base/keys.hh"

namespace moses_ext {
namespace {

nb::tuple partition_lines(const nb::bytes &bytes, const nb::bytes &boundary_lines) {
  std::string_view text = view(bytes), rest = view(boundary_lines);
  std::vector<std::string_view> boundaries;
  while (!rest.empty()) boundaries.push_back(take_line(rest));
  std::vector<int64_t> offsets{0};
  Text out;
  without_gil([&] {
    std::vector<std::vector<std::string_view>> parts(boundaries.size() + 1);
    while (!text.empty()) {
      const std::string_view line = take_line(text);
      parts[std::upper_bound(boundaries.begin(), boundaries.end(), line) - boundaries.begin()]
          .push_back(line);
    }
    for (const auto &part : parts) {
      for (std::string_view line : part) out << line << '\n';
      offsets.push_back(out.size());
    }
  });
  return nb::make_tuple(out.to_bytes(), to_numpy(std::move(offsets)));
}

nb::bytes repeated_rules(const nb::bytes &bytes) {
  Text out;
  without_gil([&] {
    std::vector<std::string_view> lines;
    std::vector<std::pair<uint64_t, size_t>> gapped;  // The hash of a rule's sides, and its line.
    for (std::string_view text = view(bytes); !text.empty();) {
      auto [first, second] = split_fields<2>(lines.emplace_back(take_line(text)));
      const uint64_t key = pair_key(word_id(first), word_id(second));
      while (!first.empty() && next_token(first) != "[X][X]") {
      }
      if (!first.empty()) gapped.emplace_back(key, lines.size() - 1);  // A label follows any gap.
    }
    std::sort(gapped.begin(), gapped.end());
    for (size_t i = 0, end = 0; i < gapped.size(); i = end) {
      while (end < gapped.size() && gapped[end].first == gapped[i].first) ++end;
      if (end == i + 1) lines[gapped[i].second] = {};
    }
    for (std::string_view line : lines)
      if (!line.empty()) out << line << '\n';
  });
  return out.to_bytes();
}

}  // namespace

void bind_ranges(nb::module_ &module) {
  module.def("partition_lines", partition_lines);
  module.def("repeated_rules", repeated_rules);
}

}  // namespace moses_ext
