// The numbers and placeholders of tokenised text, which a translation may neither lose nor invent.
#pragma once

#include <algorithm>

#include "runtime/base/keys.hh"
#include "runtime/base/tokens.hh"

namespace moses_ext {

// Takes the first character off a text that is not empty. A stray byte stands for itself.
inline uint32_t next_code(std::string_view &text) {
  uint32_t code = uint8_t(text[0]);
  const size_t size = std::min<size_t>(code < 0xC0   ? 1
                                       : code < 0xE0 ? 2
                                       : code < 0xF0 ? 3
                                                     : 4,
                                       text.size());
  if (size > 1) code &= 0x7F >> size;
  for (size_t i = 1; i < size; ++i) code = code << 6 | (text[i] & 0x3F);
  text.remove_prefix(size);
  return code;
}

// In any of the commoner scripts; -1 for another character.
inline int digit_value(uint32_t code) {
  if (code < 0x660) return code - '0' < 10 ? int(code - '0') : -1;
  if (code >= 0x966 && code < 0xDF0)
    return (code - 0x966) % 0x80 < 10 ? int((code - 0x966) % 0x80) : -1;
  for (uint32_t zero : {0x660, 0x6F0, 0xE50, 0xED0, 0xF20, 0x1040, 0x17E0, 0xFF10})
    if (code - zero < 10) return code - zero;
  return -1;
}

// Such as "%s", "{name}", "$name" or a recipe's mask.
inline bool is_placeholder(std::string_view token) {
  if (token.size() < 2) return false;
  return token[0] == '%' || token[0] == '{' || (token[0] == '$' && !is_digit(token[1])) ||
         (token[0] == '@' && token.back() == '@');
}

// Equal for texts that have the same ones in any order, and 0 for none. "1 250,5" is "1,250.5", but
// not "1" and "250.5".
inline uint64_t facts_of(std::string_view text) {
  uint64_t sum = 0, number = 0;
  size_t group = 0;              // The digits in the number's last run.
  uint32_t sign = 0, signs = 0;  // What came since.
  for (std::string_view token; !(token = next_token(text)).empty(); sign = ' ', ++signs) {
    if (is_placeholder(token)) {
      sum += word_id(token);
      signs += 2;
      continue;
    }
    while (!token.empty()) {
      if (token.size() > 2 && token[0] == '&' && token[1] == '#')
        token.remove_prefix(std::min(token.find(';'), token.size() - 1));
      size_t digits = 0;
      for (std::string_view rest = token; !rest.empty() && digit_value(next_code(rest)) >= 0;)
        ++digits;
      if (!digits) {
        sign = next_code(token), ++signs;
        continue;
      }
      const bool point = sign == '.' || sign == ',' || sign == 0x66B;
      const bool space = sign == ' ' || sign == '\'' || sign == 0xA0 || sign == 0x2009 ||
                         sign == 0x202F || sign == 0x66C;
      if (!number || signs != 1 || !(point || space) || digits != 3 || group > 3) {
        const bool decimals = number && signs == 1 && point;
        sum += decimals ? 0 : number;
        number = decimals ? extend_key(number, '.') : kEmptyPhrase;
      }
      for (group = digits, signs = 0; digits; --digits)
        number = extend_key(number, digit_value(next_code(token)));
    }
  }
  return sum + number;
}

}  // namespace moses_ext
