// Reading the numeric fields of table rows.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "common/block.hh"
#include "runtime/base/tokens.hh"
#include "tables/kernels.hh"

namespace moses_ext {
namespace {

nb::object parse_numbers(const nb::bytes &text, In<uint32_t> fields, int field, size_t width, bool exact) {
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

nb::object parse_named(const nb::bytes &text, In<uint32_t> fields, const std::vector<std::string> &names) {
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
        if (!parse_number(token.substr(equals + 1), value)) throw BadRow{row, "number", std::string(token)};
        const size_t column = std::find(names.begin(), names.end(), name) - names.begin();
        if (column < names.size()) values[row * names.size() + column] = value;
      }
    }
  });
  return to_numpy(std::move(values), {block.rows, names.size()});
}

}  // namespace

void bind_numbers(nb::module_ &module) {
  module.def("parse_numbers", parse_numbers);
  module.def("parse_named", parse_named);
}

}  // namespace moses_ext
