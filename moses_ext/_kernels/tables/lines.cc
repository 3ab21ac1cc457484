// Finding the lines of a block and the fields of a line, and copying lines out.
#include <algorithm>
#include <cstring>
#include <optional>

#include "common/block.hh"
#include "runtime/base/keys.hh"
#include "runtime/base/tokens.hh"
#include "tables/kernels.hh"

namespace moses_ext {
namespace {

nb::object find_rows(const nb::bytes &bytes) {
  const std::string_view text = view(bytes);
  require(text.size() < UINT32_MAX, "a block must be under 4 GiB");
  std::vector<uint32_t> bounds;
  without_gil([&] {
    bounds.reserve(text.size() / 32);
    for (size_t start = 0, end; (end = text.find('\n', start)) != text.npos; start = end + 1) {
      if (std::all_of(&text[start], &text[end], is_blank)) continue;
      bounds.push_back(start);
      bounds.push_back(end);
    }
  });
  const size_t rows = bounds.size() / 2;
  return to_numpy(std::move(bounds), {rows, 2});
}

// The first "|||" at or after `from`, or the end of the line. Factors are joined by single bars.
size_t find_separator(std::string_view line, size_t from) {
  for (size_t at = from; (at = line.find('|', at)) != line.npos && at + 2 < line.size(); ++at)
    if (line[at + 1] == '|' && line[at + 2] == '|') return at;
  return line.size();
}

bool same_words(std::string_view a, std::string_view b) {
  if (a == b) return true;
  for (std::string_view word; (word = next_token(a)) == next_token(b);)
    if (word.empty()) return true;
  return false;
}

size_t last_group_start(const nb::bytes &bytes, int skipped) {
  std::string_view text = view(bytes);
  std::optional<std::string_view> last_source;
  while (text.size() > 1) {
    const size_t start = text.rfind('\n', text.size() - 2) + 1;
    const std::string_view line = text.substr(start, text.size() - 1 - start);
    size_t from = 0, to = find_separator(line, 0);
    for (int field = 0; field < skipped; ++field) to = find_separator(line, from = to + 3);
    if (to < line.size()) {
      const std::string_view source = line.substr(from, to - from);
      if (last_source && !same_words(source, *last_source)) return text.size();
      last_source = source;
    } else if (!std::all_of(line.begin(), line.end(), is_blank)) {
      return text.size();  // A malformed line, which parsing will name.
    }
    text = text.substr(0, start);
  }
  return 0;
}

nb::object find_fields(const nb::bytes &bytes, In<uint32_t> rows, int skipped, int required) {
  const std::string_view text = view(bytes);
  const size_t count = rows.size() / 2;
  std::vector<uint32_t> bounds;
  without_gil([&] {
    bounds.resize(count * kFieldCount * 2);
    for (size_t row = 0; row < count; ++row) {
      const size_t offset = rows.data()[2 * row];
      const std::string_view line = text.substr(offset, rows.data()[2 * row + 1] - offset);
      int field = -skipped;
      for (size_t start = 0; start <= line.size() && field < kFieldCount; ++field) {
        const size_t end = find_separator(line, start);
        if (field >= 0) {
          bounds[2 * (row * kFieldCount + field)] = offset + start;
          bounds[2 * (row * kFieldCount + field) + 1] = offset + end;
        }
        start = end + 3;
      }
      if (field < required) throw BadRow{row, "fields", std::string(line)};
    }
  });
  return to_numpy(std::move(bounds), {count, kFieldCount, 2});
}

nb::tuple first_fields(const nb::bytes &bytes, In<uint32_t> rows) {
  const std::string_view text = view(bytes);
  std::vector<uint64_t> keys(rows.size() / 2);
  std::vector<uint32_t> lengths(keys.size());
  without_gil([&] {
    std::string_view previous;
    uint64_t key = kEmptyPhrase;
    uint32_t length = 0;
    for (size_t row = 0; row < keys.size(); ++row) {
      const uint32_t *bound = rows.data() + 2 * row;
      const std::string_view line = text.substr(bound[0], bound[1] - bound[0]);
      const std::string_view field = line.substr(0, find_separator(line, 0));
      if (field.size() == line.size()) throw BadRow{row, "fields", std::string(line)};
      if (field != previous) {
        key = kEmptyPhrase, length = 0;
        for (std::string_view rest = previous = field, word; !(word = next_token(rest)).empty();
             ++length)
          key = extend_key(key, word_id(word));
      }
      keys[row] = key, lengths[row] = length;
    }
  });
  return nb::make_tuple(to_numpy(std::move(keys)), to_numpy(std::move(lengths)));
}

nb::bytes copy_rows(const nb::bytes &bytes, In<uint32_t> rows) {
  const std::string_view text = view(bytes);
  std::string kept;
  without_gil([&] {
    for (const uint32_t *row = rows.data(); row + 1 < rows.data() + rows.size(); row += 2)
      kept += text.substr(row[0], row[1] + 1 - row[0]);
  });
  return nb::bytes(kept.data(), kept.size());
}

nb::bytes tag_rows(const nb::bytes &bytes, In<uint32_t> rows, In<uint32_t> fields,
                   In<int64_t> numbers, int field, const nb::bytes &before,
                   const nb::bytes &after) {
  const std::string_view text = view(bytes), opening = view(before), closing = view(after);
  require(field > 0 && field < kFieldCount, "no such field");
  require(rows.size() == 2 * numbers.size() && fields.size() == rows.size() * kFieldCount,
          "one number a row");
  std::string tagged;
  without_gil([&] {
    for (size_t row = 0; row < numbers.size(); ++row) {
      const auto end_of = [&](int k) { return fields.data()[2 * (row * kFieldCount + k) + 1]; };
      int present = field;
      while (present > 0 && end_of(present) == 0) --present;
      const size_t start = rows.data()[2 * row], cut = end_of(present),
                   end = rows.data()[2 * row + 1];
      tagged += text.substr(start, cut - start);
      for (; present < field; ++present) tagged += " |||";
      tagged.append(opening).append(std::to_string(numbers.data()[row])).append(closing);
      tagged += text.substr(cut, end + 1 - cut);
    }
  });
  return nb::bytes(tagged.data(), tagged.size());
}

}  // namespace

void bind_lines(nb::module_ &module) {
  module.def("last_group_start", last_group_start);
  module.def("first_fields", first_fields);
  module.def("find_rows", find_rows);
  module.def("find_fields", find_fields);
  module.def("copy_rows", copy_rows);
  module.def("tag_rows", tag_rows);
}

}  // namespace moses_ext
