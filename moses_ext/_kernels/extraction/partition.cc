// Dealing lines into ranges of the sort order.
#include "extraction/kernels.hh"
#include "extraction/records.hh"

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
      parts[std::upper_bound(boundaries.begin(), boundaries.end(), line) - boundaries.begin()].push_back(line);
    }
    for (const auto &part : parts) {
      for (std::string_view line : part) out << line << '\n';
      offsets.push_back(out.size());
    }
  });
  return nb::make_tuple(out.to_bytes(), to_numpy(std::move(offsets)));
}

}  // namespace

void bind_partition(nb::module_ &module) { module.def("partition_lines", partition_lines); }

}  // namespace moses_ext
