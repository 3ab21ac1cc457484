// From half-scored pairs to the lines of a table: sorts them by source side, and adds p(e|f).
#include "extraction/kernels.hh"
#include "extraction/records.hh"

namespace moses_ext {
namespace {

enum Field {
  kSource,
  kTarget,
  kLinks,
  kInverseScores,
  kLexical,
  kTargetCount,
  kCount,
  kOrientations,
  kFields
};
using Pair = std::array<std::string_view, kFields>;

nb::tuple finish_table(const nb::bytes &bytes) {
  const std::string_view text = view(bytes);
  Text table, reordering;
  without_gil([&] {
    const auto pairs = sorted_records<kFields>(text);
    for_each_run(pairs.begin(), pairs.end(), kSource, [&](auto first, auto last) {
      double source_count = 0;
      std::for_each(first, last,
                    [&](const Pair &pair) { source_count += read_count(pair[kCount]); });
      std::for_each(first, last, [&](const Pair &pair) {
        table << pair[kSource] << kBar << pair[kTarget] << kBar << pair[kInverseScores] << ' '
              << read_count(pair[kCount]) / source_count << ' ' << pair[kLexical] << kBar
              << pair[kLinks] << kBar << pair[kTargetCount] << ' ' << source_count << ' '
              << pair[kCount] << " ||| |||\n";
        if (!pair[kOrientations].empty())
          reordering << pair[kSource] << kBar << pair[kTarget] << kBar << pair[kOrientations]
                     << '\n';
      });
    });
  });
  return nb::make_tuple(table.to_bytes(), reordering.to_bytes());
}

}  // namespace

void bind_table(nb::module_ &module) { module.def("finish_table", finish_table); }

}  // namespace moses_ext
