// Reading the values that a packed file holds one after another, as docs/format.md names them.
#pragma once

#include <cfloat>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <string_view>

#include "runtime/base/fault.hh"

namespace moses_ext {

static_assert(FLT_EVAL_METHOD != 2, "wider registers would change scores: give -mfpmath=sse");
static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "numbers are read where they lie");

template <class Number> Number load(const void *place) {
  Number number;
  std::memcpy(&number, place, sizeof(number));
  return number;
}

class Reader {
 public:
  explicit Reader(std::string_view bytes) : rest_(bytes) {}

  bool done() const { return rest_.empty(); }

  std::string_view bytes(uint64_t size) {
    check(size <= rest_.size());
    const std::string_view taken = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return taken;
  }

  uint8_t byte() { return bytes(1)[0]; }

  // Seven bits in each byte, the lowest first. The eighth says that more follow.
  uint32_t number(uint32_t most = UINT32_MAX) {
    uint64_t value = 0;
    for (unsigned shift = 0, next = 128; next >= 128; shift += 7) {
      check(shift < 32);
      value |= uint64_t((next = byte()) % 128) << shift;
    }
    check(value <= most);
    return value;
  }

  // The length of a list. Each item takes a byte at least, so a damaged length cannot claim all
  // memory.
  uint32_t length() {
    const uint32_t length = number();
    check(length <= rest_.size());
    return length;
  }

  bool flag() { return number(1); }
  std::string_view text() { return bytes(number()); }

  // Bounded, so that no sum of scores overflows: scores that are not numbers cannot be sorted.
  float real(float most) {
    const float value = load<float>(bytes(4).data());
    check(std::abs(value) <= most);
    return value;
  }

 private:
  std::string_view rest_;
};

}  // namespace moses_ext
