// Sorting a language model's n-grams, and printing them.
#include "extraction/kernels.hh"
#include "extraction/records.hh"

namespace moses_ext {
namespace {

nb::object deal(const In<int32_t> &piles, const InOut<int64_t> &tops) {
  return to_numpy(without_gil([&] {
    std::vector<int64_t> places(piles.size());
    const size_t count = tops.size();
    for (size_t i = 0; i < places.size(); ++i) {
      require(size_t(piles.data()[i]) < count, "each pile must have a top");
      places[i] = tops.data()[piles.data()[i]]++;
    }
    return places;
  }));
}

// As %.7g. Nearly every number is a logarithm between -10 and -0.0001, which takes a short cut.
void put_number(Text &out, double number) {
  static constexpr double kScales[] = {1e6, 1e7, 1e8, 1e9, 1e10};
  char digits[32];
  for (int zeros = 0; zeros < 5; ++zeros) {
    const double scaled = -number * kScales[zeros];
    if (scaled < 1e6) continue;
    if (!(scaled < 9999999)) break;
    const uint32_t rounded = scaled + 0.5;
    // The product is off by 1e-9 at most, which matters only near a tie.
    if (std::abs(scaled - rounded) > 0.499999) break;
    std::memcpy(digits, "-0.0000", 7);
    char *first = digits + 2 + zeros, *end = std::to_chars(first, first + 7, rounded).ptr;
    if (!zeros) digits[1] = *first, *first = '.';
    while (end[-1] == '0') --end;
    out << std::string_view(digits, end - digits - (end[-1] == '.'));
    return;
  }
  const char *end =
      std::to_chars(digits, std::end(digits), number, std::chars_format::general, 7).ptr;
  out << std::string_view(digits, end - digits);
}

nb::bytes arpa_lines(const In<int32_t> &ids, const nb::bytes &spellings, const In<int64_t> &offsets,
                     const In<double> &numbers) {
  require(ids.ndim() == 2 && numbers.ndim() == 2 && ids.shape(0) == numbers.shape(1) &&
              numbers.shape(0),
          "each n-gram must have its numbers");
  const std::string_view words = view(spellings);
  const size_t rows = ids.shape(0), length = ids.shape(1), bounds = offsets.size();
  Text out;
  without_gil([&] {
    for (size_t row = 0; row < rows; ++row) {
      put_number(out, numbers.data()[row]);
      for (size_t i = 0; i < length; ++i) {
        const size_t id = uint32_t(ids.data()[row * length + i]);
        require(id + 1 < bounds, "each id must have a spelling");
        const int64_t *bound = offsets.data() + id;
        out << (i ? ' ' : '\t') << words.substr(bound[0], bound[1] - bound[0]);
      }
      if (numbers.shape(0) > 1) put_number(out << '\t', numbers.data()[rows + row]);
      out << '\n';
    }
  });
  return out.to_bytes();
}

}  // namespace

void bind_ngrams(nb::module_ &module) {
  module.def("deal", deal, nb::arg(), nb::arg().noconvert());
  module.def("arpa_lines", arpa_lines);
}

}  // namespace moses_ext
