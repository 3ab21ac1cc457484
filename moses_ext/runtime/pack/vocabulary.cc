#include "runtime/pack/vocabulary.hh"

#include <numeric>

namespace moses_ext {
namespace {

// Whether a block's first word sorts after `word`. It is decoded only until the two differ.
bool starts_after(Decoder block, std::string_view word) {
  uint8_t last = ' ';
  for (const uint8_t wanted : word)
    if ((last = block(last, nullptr)) != wanted) return last != ' ' && last > wanted;
  return block(last, nullptr) != ' ';
}

}  // namespace

const std::vector<uint32_t> &Vocabulary::order(bool by_place) const {
  Order &order = orders_[by_place];
  if (order.made.load(std::memory_order_acquire)) return order.values;
  if (const std::lock_guard lock(mutex_); !order.made) {
    std::vector<uint32_t> up_to;  // How many words each class and the lower ones have.
    classes_.for_each([&](uint32_t, uint32_t own) {
      if (own >= up_to.size()) check(own < size()), up_to.resize(own + 1);
      ++up_to[own];
    });
    std::partial_sum(up_to.begin(), up_to.end(), up_to.begin());
    order.values.resize(size());
    classes_.for_each([&](uint32_t place, uint32_t own) {
      const uint32_t number = size() - up_to[own]--;
      order.values[by_place ? place : number] = by_place ? number : place;
    });
    order.made = true;
  }
  return order.values;
}

uint32_t Vocabulary::number(std::string_view wanted) const {
  if (!size()) return kAbsent;
  uint32_t block = 0;
  for (uint32_t left = spellings_.size(); left > 1; left -= left / 2)
    if (!starts_after(spellings_[block + left / 2], wanted)) block += left / 2;
  std::string word;
  Decoder decoder = spellings_[block];
  for (uint32_t place = block * kBlockWords; place < std::min(size(), (block + 1) * kBlockWords);
       ++place) {
    code_word(decoder, word, {});
    if (word >= wanted) return word == wanted ? order(true)[place] : kAbsent;
  }
  return kAbsent;
}

std::string Vocabulary::word(uint32_t number) const {
  check(number < size());
  const uint32_t place = order(false)[number];
  std::string word;
  Decoder decoder = spellings_[place / kBlockWords];
  for (uint32_t left = place % kBlockWords + 1; left--;) code_word(decoder, word, {});
  return word;
}

}  // namespace moses_ext
