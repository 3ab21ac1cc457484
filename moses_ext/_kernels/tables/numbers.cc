// Reading and rewriting the numeric fields of table rows.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <charconv>

#include "common/block.hh"
#include "runtime/base/tokens.hh"
#include "tables/kernels.hh"

namespace moses_ext {
namespace {

nb::object parse_numbers(const nb::bytes &text, In<uint32_t> fields, int field, size_t width,
                         bool exact) {
  require(field >= 0 && field < kFieldCount, "no such field");
  const BlockText block(text, fields);
  std::vector<double> values;
  without_gil([&] {
    for (size_t row = 0; row < block.rows; ++row) {
      const std::string_view whole = block.field(row, Field(field));
      std::string_view rest = whole;
      size_t found = 0;
      for (std::string_view token; !(token = next_token(rest)).empty(); ++found) {
        double value;
        if (!parse_number(token, value)) throw BadRow{row, "number", std::string(token)};
        if (found < width) values.push_back(value);
      }
      if (exact && found != width) throw BadRow{row, "width", std::string(whole)};
      values.resize((row + 1) * width, NAN);
    }
  });
  return to_numpy(std::move(values), {block.rows, width});
}

nb::object parse_named(const nb::bytes &text, In<uint32_t> fields,
                       const std::vector<std::string> &names) {
  const BlockText block(text, fields);
  std::vector<double> values(block.rows * names.size());
  without_gil([&] {
    std::string features, positional;
    for (size_t row = 0; row < block.rows; ++row) {
      features = block.field(row, kScores);
      std::replace(features.begin(), features.end(), ';', ' ');
      std::string_view rest = features, token;
      for (size_t position = 0; !(token = next_token(rest)).empty(); ++position) {
        const size_t equals = token.find('=');
        std::string_view name = token.substr(0, equals);
        if (equals == token.npos) name = positional = "PhraseModel_" + std::to_string(position);
        double value;
        if (!parse_number(token.substr(equals + 1), value))
          throw BadRow{row, "number", std::string(token)};
        const size_t column = std::find(names.begin(), names.end(), name) - names.begin();
        if (column < names.size()) values[row * names.size() + column] = value;
      }
    }
  });
  return to_numpy(std::move(values), {block.rows, names.size()});
}

nb::bytes replace_numbers(const nb::bytes &bytes, In<uint32_t> rows, In<uint32_t> fields, int field,
                          In<double> values) {
  const BlockText block(bytes, fields);
  require(field >= 0 && field < kFieldCount, "no such field");
  require(rows.size() == 2 * block.rows && values.size() % std::max<size_t>(block.rows, 1) == 0,
          "as many numbers a row");
  const std::string_view text = view(bytes);
  std::string changed;
  without_gil([&] {
    changed.reserve(text.size());
    const double *value = values.data();
    for (size_t row = 0; row < block.rows; ++row) {
      size_t copied = rows.data()[2 * row];
      std::string_view rest = block.field(row, Field(field));
      for (const double *last = value + values.size() / block.rows; value != last; ++value) {
        const std::string_view token = next_token(rest);
        if (token.empty() || std::isnan(*value)) continue;
        char digits[32];
        changed += text.substr(copied, token.data() - text.data() - copied);
        changed.append(
            digits,
            std::to_chars(digits, std::end(digits), *value, std::chars_format::general, 3).ptr);
        copied = token.data() + token.size() - text.data();
      }
      changed += text.substr(copied, rows.data()[2 * row + 1] + 1 - copied);
    }
  });
  return nb::bytes(changed.data(), changed.size());
}

}  // namespace

void bind_numbers(nb::module_ &module) {
  module.def("parse_numbers", parse_numbers);
  module.def("parse_named", parse_named);
  module.def("replace_numbers", replace_numbers);
}

}  // namespace moses_ext
