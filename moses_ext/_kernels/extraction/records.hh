// Reading and writing lines whose fields are separated by " ||| ".
#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cstring>
#include <memory>

#include "common/arrays.hh"
#include "runtime/base/tokens.hh"

namespace moses_ext {

constexpr std::string_view kBar = " ||| ";

// Takes the text before the first `separator` off `text`, and the separator too.
inline std::string_view take_until(std::string_view &text, std::string_view separator) {
  const std::string_view head = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(text.size(), head.size() + separator.size()));
  return head;
}

inline std::string_view take_line(std::string_view &text) { return take_until(text, "\n"); }

// Fields that the line lacks are empty.
template <size_t kCount> std::array<std::string_view, kCount> split_fields(std::string_view line) {
  std::array<std::string_view, kCount> fields;
  for (std::string_view &field : fields) {
    // Bars are rare and spaces are not, so searching from the bar is several times as fast.
    field = take_until(line, kBar.substr(1));
    if (!field.empty() && field.back() == ' ') field.remove_suffix(1);
  }
  return fields;
}

// The fields of each line, in the order of `LC_ALL=C sort`.
template <size_t kCount> auto sorted_records(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) lines.push_back(take_line(text));
  std::sort(lines.begin(), lines.end());
  std::vector<std::array<std::string_view, kCount>> records(lines.size());
  std::transform(lines.begin(), lines.end(), records.begin(), split_fields<kCount>);
  return records;
}

inline double read_count(std::string_view field) {
  double count;
  require(parse_number(field, count), "a count must be a number");
  return count;
}

// Calls `visit(first, last)` for each run of records that agree in one field.
template <class Iterator, class Visit>
void for_each_run(Iterator first, Iterator end, int field, Visit visit) {
  for (Iterator last = first; first != end; first = last) {
    while (last != end && (*last)[field] == (*first)[field]) ++last;
    visit(first, last);
  }
}

// An output buffer. Numbers are written as a C++ stream writes them, with six significant digits.
class Text {
 public:
  Text &operator<<(std::string_view piece) {
    std::copy(piece.begin(), piece.end(), room(piece.size()));
    size_ += piece.size();
    return *this;
  }
  Text &operator<<(char c) {
    *room(1) = c;
    ++size_;
    return *this;
  }
  Text &operator<<(int number) {
    return 0 <= number && number < 10 ? *this << char('0' + number) : print(number);
  }
  Text &operator<<(double number) {
    if (0 <= number && number < 1e6 && number == int(number)) return *this << int(number);
    return print(number, std::chars_format::general, 6);
  }

  size_t size() const { return size_; }
  void truncate(size_t size) { size_ = size; }
  std::string_view slice(size_t begin, size_t end) const {
    return {data_.get() + begin, end - begin};
  }
  std::string_view all() const { return slice(0, size_); }
  nb::bytes to_bytes() const { return nb::bytes(data_.get(), size_); }

 private:
  template <class... Arguments> Text &print(Arguments... arguments) {
    char *at = room(32);
    size_ += std::to_chars(at, at + 32, arguments...).ptr - at;
    return *this;
  }
  char *room(size_t extra) {
    if (size_ + extra > capacity_) grow(2 * (size_ + extra));
    return data_.get() + size_;
  }
  void grow(size_t capacity) {
    std::unique_ptr<char[]> larger(new char[capacity]);
    std::memcpy(larger.get(), data_.get(), size_);
    data_ = std::move(larger);
    capacity_ = capacity;
  }

  size_t size_ = 0, capacity_ = 1 << 16;
  std::unique_ptr<char[]> data_{new char[capacity_]};
};

}  // namespace moses_ext
