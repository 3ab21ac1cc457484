// Words with factors, such as "house|NN".
#pragma once

#include <string_view>

namespace moses_ext {

// A word that starts with the delimiter stays whole, as does any word if the delimiter is empty.
inline std::string_view first_factor(std::string_view word, std::string_view delimiter) {
  const size_t end = word.find(delimiter);
  return end ? word.substr(0, end) : word;
}

}  // namespace moses_ext
