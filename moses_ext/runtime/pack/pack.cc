#include "runtime/pack/pack.hh"

namespace moses_ext {
namespace {

std::string grouped(uint64_t number) {
  std::string digits = std::to_string(number);
  for (size_t end = digits.size(); end > 3;) digits.insert(end -= 3, ",");
  return digits;
}

}  // namespace

std::array<uint64_t, 2> checksum(std::string_view body) {
  // Eight sums side by side, which the compiler can take at once, and then join.
  constexpr size_t kLanes = 8;
  uint64_t sums[kLanes] = {}, weighted[kLanes] = {}, sum = 0, sum_of_sums = 0;
  size_t at = 0;
  for (; at + 4 * kLanes <= body.size(); at += 4 * kLanes)
    for (size_t lane = 0; lane < kLanes; ++lane)
      weighted[lane] += sums[lane] += load<uint32_t>(&body[at + 4 * lane]);
  for (size_t lane = 0; lane < kLanes; ++lane)
    sum += sums[lane], sum_of_sums += kLanes * weighted[lane] - lane * sums[lane];
  for (; at + 4 <= body.size(); at += 4) sum_of_sums += sum += load<uint32_t>(&body[at]);
  return {sum, sum_of_sums};
}

uint64_t check_header(std::string_view start) {
  const std::string_view head = start.substr(0, kMagic.size() - 2);  // Before the line end.
  if (head.empty() || head != kMagic.substr(0, head.size()))
    refuse_model("this is not a packed model", "Give a file that pack wrote.");
  if (start.size() < kHeaderBytes)
    refuse_model("it is cut short, after " + grouped(start.size()) + " bytes");
  if (start.substr(0, kMagic.size()) != kMagic)
    refuse_model("its start is damaged", "Copy it again, as a binary file.");
  if (const uint32_t version = load<uint32_t>(&start[12]); version != kFormatVersion)
    refuse_model("its format is version " + std::to_string(version) + ", and the runtime reads " +
                     std::to_string(kFormatVersion),
                 version > kFormatVersion ? "Upgrade moses-ext."
                                          : "Convert it with 'moses-ext pack OLD --out NEW'.");
  return load<uint64_t>(&start[16]);
}

Pack::Pack(std::string_view bytes) : bytes(bytes) {
  if (const uint64_t size = check_header(bytes); size != bytes.size())
    refuse_model(bytes.size() < size
                     ? "it is cut short: " + grouped(bytes.size()) + " bytes of " + grouped(size)
                     : "it is too long: it should end after " + grouped(size) + " bytes");
  const std::string_view body = bytes.substr(kHeaderBytes);
  if (checksum(body) != load<std::array<uint64_t, 2>>(&bytes[24]))
    refuse_model("it is damaged: its checksum is wrong");
  check(body.size() % 4 == 0 && body.size() >= kSpareBytes);
  Reader in(body.substr(0, body.size() - kSpareBytes));
  for (uint32_t left = in.length(); left--;) {
    const Part &part = parts.emplace_back(Part{in.text(), Kind(in.number(kSegment)), in.text()});
    const std::string name(part.name);
    Reader own(part.bytes);
    if (part.kind == kFile) resources.files[name] = part.bytes;
    if (part.kind == kNGrams) resources.models[name] = read_ngrams(part.bytes);
    if (part.kind == kSegment) tables[name].emplace_back(own);
  }
}

}  // namespace moses_ext
