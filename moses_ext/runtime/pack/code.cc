#include "runtime/pack/code.hh"

namespace moses_ext {

Code::Code(Reader &in, uint32_t contexts) : tables_(contexts) {
  for (uint32_t left = in.length(), context = 0; left--; ++context) {
    check((context += in.number(kMaxContexts)) < contexts);
    listed_.emplace_back(context, in.text());
  }
}

const uint16_t *Code::table(uint32_t context) const {
  const std::lock_guard lock(mutex_);
  if (const uint16_t *made = tables_[context]) return made;
  const auto found = std::partition_point(listed_.begin(), listed_.end(),
                                          [&](const auto &own) { return own.first < context; });
  Reader in(found != listed_.end() && found->first == context ? found->second
                                                              : std::string_view("", 1));
  uint16_t symbols[kSymbols];
  uint64_t before[kSymbols + 1];
  uint32_t count = before[0] = 0;
  for (uint32_t symbol = 0; !count || !in.done(); ++count, ++symbol) {
    const uint8_t entry = in.byte();
    check((symbol += entry / 64 < 3 ? entry / 64 : 3 + in.number(kSymbols)) < kSymbols);
    symbols[count] = symbol;
    before[count + 1] = before[count] + symbol_weight(entry % 64);
  }
  uint32_t shift = kPrecision;
  while (kRange >> shift < count) --shift;
  const uint32_t arcs = 1 + (kRange >> shift);
  std::vector<uint16_t> &table = made_.emplace_back(arcs + 2 * count + 1);
  table[0] = shift;
  table[arcs] = kRange - 1;
  for (uint32_t i = 0, step = 0; i < count; ++i) {
    const uint32_t end = i + 1 + before[i + 1] * (kRange - count) / before[count];
    table[arcs + 2 * i + 1] = symbols[i];
    table[arcs + 2 * i + 2] = end - 1;
    for (; step << shift < end; ++step) table[1 + step] = arcs + 2 * i;
  }
  return tables_[context] = table.data();
}

}  // namespace moses_ext
