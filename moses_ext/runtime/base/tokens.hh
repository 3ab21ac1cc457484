// Tokens and numbers in text, read as Moses reads them: only space and tab separate.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <string>
#include <string_view>

namespace moses_ext {

inline bool is_blank(char c) { return c == ' ' || c == '\t'; }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

// As a rule's gaps and labels are written.
inline bool is_bracketed(std::string_view token) {
  return token.size() > 2 && token.front() == '[' && token.back() == ']';
}

// The first blank, or `end`. Eight bytes at a time, as the processor cannot guess where a word
// ends.
inline const char *find_blank(const char *p, const char *end) {
  constexpr uint64_t kOnes = 0x0101010101010101;
  for (; __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && end - p >= 8; p += 8) {
    uint64_t bytes;
    std::memcpy(&bytes, p, 8);
    const uint64_t spaces = bytes ^ kOnes * ' ', tabs = bytes ^ kOnes * '\t';
    if (const uint64_t zeros = (((spaces - kOnes) & ~spaces) | ((tabs - kOnes) & ~tabs)) & kOnes
                                                                                               << 7)
      return p + __builtin_ctzll(zeros) / 8;
  }
  while (p != end && !is_blank(*p)) ++p;
  return p;
}

// Takes the first token off `text`. The result is empty when none is left.
inline std::string_view next_token(std::string_view &text) {
  const char *p = text.data(), *end = p + text.size();
  while (p != end && is_blank(*p)) ++p;
  const char *start = p;
  p = find_blank(p, end);
  text = {p, size_t(end - p)};
  return {start, size_t(p - start)};
}

// Reads a whole token as a finite decimal number, whatever the locale.
inline bool parse_number(std::string_view token, double &value) {
  static constexpr double kPowers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                       1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                       1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
  const char *p = token.data(), *end = p + token.size();
  const auto take_sign = [&] { return p != end && (*p == '-' || *p == '+') && *p++ == '-'; };
  const bool negative = take_sign();
  uint64_t mantissa = 0;
  long exponent = 0;
  bool any_digit = false, fraction = false;
  for (; p != end; ++p) {
    if (*p == '.' && !fraction) {
      fraction = true;
    } else if (!is_digit(*p)) {
      break;
    } else if (any_digit = true; mantissa < 1000000000000000000) {
      mantissa = mantissa * 10 + (*p - '0');
      exponent -= fraction;
    } else {
      exponent += !fraction;
    }
  }
  if (!any_digit) return false;
  if (p != end && (*p == 'e' || *p == 'E')) {
    ++p;
    const bool downward = take_sign();
    if (p == end) return false;
    long written = 0;
    for (; p != end && is_digit(*p); ++p)
      written = written < 100000 ? written * 10 + (*p - '0') : written;
    exponent += downward ? -written : written;
  }
  if (p != end) return false;
  if (mantissa >> 53 == 0 && std::labs(exponent) <= 22) {
    // Both operands are exact, so the one rounding is the right one.
    value = exponent < 0 ? mantissa / kPowers[-exponent] : mantissa * kPowers[exponent];
  } else {
    value =
        std::strtod((std::to_string(mantissa) + 'e' + std::to_string(exponent)).c_str(), nullptr);
  }
  if (negative) value = -value;
  return std::isfinite(value);
}

inline bool parse_index(std::string_view digits, uint32_t &value) {
  if (digits.empty() || digits.size() > 9) return false;
  value = 0;
  for (char c : digits) {
    if (!is_digit(c)) return false;
    value = value * 10 + (c - '0');
  }
  return true;
}

// Reads an alignment link, "3-4".
inline bool parse_link(std::string_view token, uint32_t &source, uint32_t &target) {
  const size_t dash = token.find('-');
  return dash != token.npos && parse_index(token.substr(0, dash), source) &&
         parse_index(token.substr(dash + 1), target);
}

}  // namespace moses_ext
