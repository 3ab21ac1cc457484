// From half-scored pairs to the lines of a table: sorts them by source side, and adds p(e|f).
#include <optional>

#include "extraction/kernels.hh"
#include "extraction/records.hh"

namespace moses_ext {
namespace finishing {

enum Field {
  kSource,
  kTarget,
  kLinks,
  kInverseScores,
  kLexical,
  kTargetCount,
  kCount,
  kTargetSources,
  kOrientations,
  kFields
};
using Pair = std::array<std::string_view, kFields>;

// Kneser-Ney smoothing of phrase pairs (Foster et al. 2006), as Moses' consolidate has it.
struct Smoothing {
  explicit Smoothing(nb::handle given) : pairs(nb::cast<double>(given.attr("pairs"))) {
    for (nb::handle value : given.attr("discounts")) discounts.push_back(nb::cast<double>(value));
    for (nb::handle value : given.attr("bins")) bins.push_back(nb::cast<double>(value));
    require(discounts.size() == 3, "there must be three discounts");
  }

  void write_scores(const Pair &pair, double source_count, double targets, Text &out) const {
    const double count = read_count(pair[kCount]);
    // A rule's count may be a fraction, which loses the same share as a count of 1.
    const double discount = discounts[std::clamp(count, 1., 3.) - 1] * std::min(count, 1.);
    const double left = count - discount * (1 - targets * read_count(pair[kTargetSources]) / pairs);
    out << left / read_count(pair[kTargetCount])
        << pair[kInverseScores].substr(pair[kInverseScores].find(' ')) << ' ' << left / source_count
        << ' ' << pair[kLexical];
    const auto own = std::lower_bound(bins.begin(), bins.end(), count);
    for (auto bin = bins.begin(); bin != bins.end(); ++bin) out << (bin == own ? " 2.718" : " 1");
  }

  double pairs;
  std::vector<double> discounts, bins;
};

nb::tuple finish_table(const nb::bytes &bytes, nb::handle given) {
  const std::string_view text = view(bytes);
  const auto smoothing = given.is_none() ? std::nullopt : std::make_optional<Smoothing>(given);
  Text table, reordering;
  without_gil([&] {
    const auto pairs = sorted_records<kFields>(text);
    for_each_run(pairs.begin(), pairs.end(), kSource, [&](auto first, auto last) {
      double source_count = 0;
      std::for_each(first, last,
                    [&](const Pair &pair) { source_count += read_count(pair[kCount]); });
      std::for_each(first, last, [&](const Pair &pair) {
        table << pair[kSource] << kBar << pair[kTarget] << kBar;
        if (smoothing) smoothing->write_scores(pair, source_count, last - first, table);
        else
          table << pair[kInverseScores] << ' ' << read_count(pair[kCount]) / source_count << ' '
                << pair[kLexical];
        table << kBar << pair[kLinks] << kBar << pair[kTargetCount] << ' ' << source_count << ' '
              << pair[kCount] << " ||| |||\n";
        if (!pair[kOrientations].empty())
          reordering << pair[kSource] << kBar << pair[kTarget] << kBar << pair[kOrientations]
                     << '\n';
      });
    });
  });
  return nb::make_tuple(table.to_bytes(), reordering.to_bytes());
}

}  // namespace finishing

using finishing::finish_table;

void bind_table(nb::module_ &module) {
  module.def("finish_table", finish_table, nb::arg(), nb::arg().none());
}

}  // namespace moses_ext
