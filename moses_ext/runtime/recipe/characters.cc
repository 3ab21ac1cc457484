#include "runtime/recipe/characters.hh"

#include "runtime/base/keys.hh"

namespace moses_ext {
namespace {

constexpr uint32_t kLastCode = 0x10ffff;

char32_t next_code(std::string_view bytes, size_t &at) {
  const uint8_t first = bytes[at++];
  if (first < 0x80) return first;
  const int more = first >= 0xf0 ? 3 : first >= 0xe0 ? 2 : 1;
  char32_t code = first & 0x3f >> more;
  bool valid = first >= 0xc2 && first < 0xf5 && at + more <= bytes.size();
  for (int i = 0; valid && i < more; code = code << 6 | (bytes[at++] & 0x3f), ++i)
    valid = (bytes[at] & 0xc0) == 0x80;
  if (!valid || code > kLastCode || code >> 11 == 0xd800 >> 11 ||
      code < (more == 3   ? 0x10000
              : more == 2 ? 0x800
                          : 0x80))
    throw Fault(MOSES_EXT_BAD_INPUT, "raw text must be UTF-8", "Convert it with iconv.");
  return code;
}

uint64_t key_of(char32_t first, char32_t second = 0) {
  return mix(uint64_t(first + 1) << 32 | second);
}

}  // namespace

Text from_utf8(std::string_view bytes) {
  Text text;
  for (size_t at = 0; at < bytes.size();) text += next_code(bytes, at);
  return text;
}

std::string utf8(TextView text) {
  std::string bytes;
  for (char32_t code : text) {
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    bytes += char(more ? 0xff80 >> more | code >> 6 * more : code);
    while (more--) bytes += char(0x80 | (code >> 6 * more & 0x3f));
  }
  return bytes;
}

Characters::Characters(Reader in) {
  std::vector<uint32_t> kinds(in.length());
  for (uint32_t &classes : kinds) classes = in.number() & ~kOpaque;
  check(!kinds.empty());
  for (uint32_t left = in.length(), end = 0; left--;) {
    end += in.number(kLastCode + 1 - end);
    runs_.emplace_back(end, kinds[in.number(kinds.size() - 1)]);
  }
  for (CaseMap *map : {&to_lower_, &to_upper_})
    for (uint32_t left = in.length(), last = 0; left--;) {
      const char32_t first = last + in.number(kLastCode - last);
      map->push_back({first, last = first + in.number(kLastCode - first), in.flag() + 1u,
                      from_utf8(in.text())});
      check(!map->back().result.empty() && map->back().result[0] + (last - first) <= kLastCode);
    }
  for (uint32_t left = in.length(), whole = 0; left--;) {
    const uint32_t step = in.number(2 * (kLastCode - whole));
    const std::pair<char32_t, char32_t> parts{in.number(kLastCode), in.number(kLastCode)};
    parts_.insert(key_of(whole += step / 2), parts);
    if (step % 2) wholes_.insert(key_of(parts.first, parts.second), whole);
  }
  for (char32_t code = 0; code < 0x500; ++code) common_.push_back(look_up(code));
}

const Characters::CaseRun *Characters::run_of(const CaseMap &map, char32_t code) {
  const auto run = std::partition_point(map.begin(), map.end(),
                                        [&](const CaseRun &own) { return own.last < code; });
  return run != map.end() && run->first <= code && (code - run->first) % run->stride == 0 ? &*run
                                                                                          : nullptr;
}

void Characters::append_mapped(const CaseMap &map, char32_t code, Text &out) {
  const CaseRun *run = run_of(map, code);
  out += run ? run->result[0] + (code - run->first) : code;
  if (run) out.append(run->result, 1);
}

uint32_t Characters::look_up(char32_t code) const {
  const auto run = std::partition_point(runs_.begin(), runs_.end(),
                                        [&](const auto &own) { return own.first <= code; });
  return (run == runs_.end() ? 0 : run->second) | (run_of(to_lower_, code)   ? +kUpper
                                                   : run_of(to_upper_, code) ? +kLower
                                                                             : 0);
}

uint32_t Characters::classes(TextView text) const {
  uint32_t all = 0;
  for (char32_t code : text) all |= classes(code);
  return all;
}

std::vector<Character> Characters::read(std::string_view bytes) const {
  std::vector<Character> text;
  text.reserve(bytes.size());
  for (size_t at = 0; at < bytes.size();) {
    const uint32_t start = at;
    const char32_t code = next_code(bytes, at);
    text.push_back({code, classes(code), start, uint32_t(at)});
  }
  return text;
}

Text Characters::lower(TextView text, bool dotted) const {
  Text out;
  for (size_t i = 0; i < text.size(); ++i) {
    const char32_t code = text[i];
    if (!(classes(code) & kUpper)) out += code;
    else if (dotted && (code == 'I' || code == U'İ')) out += code == 'I' ? U'ı' : U'i';
    else if (code == U'Σ' && i > 0 && !(classes(text.substr(i + 1, 1)) & (kLower | kUpper)))
      out += U'ς';
    else append_mapped(to_lower_, code, out);
  }
  return out;
}

Text Characters::upper(TextView text, bool dotted) const {
  Text out;
  for (char32_t code : text)
    dotted &&code == 'i' ? void(out += U'İ') : append_mapped(to_upper_, code, out);
  return out;
}

Text Characters::capitalised(TextView text, bool dotted) const {
  return text.empty() ? Text() : upper(text.substr(0, 1), dotted).append(text.substr(1));
}

void Characters::decompose(Character character, std::vector<Character> &out, int depth) const {
  const auto *parts =
      depth < 4 && !(character.classes & kOpaque) ? parts_.find(key_of(character.code)) : nullptr;
  if (!parts) return out.push_back(character);
  for (char32_t code : {parts->first, parts->second})
    if (code) decompose({code, classes(code), character.start, character.end}, out, depth + 1);
}

// Korean syllables are worked out, not listed.
char32_t Characters::composed(char32_t first, char32_t second) const {
  if (first - 0x1100 < 19 && second - 0x1161 < 21)
    return 0xac00 + ((first - 0x1100) * 21 + second - 0x1161) * 28;
  if (first - 0xac00 < 11172 && (first - 0xac00) % 28 == 0 && second - 0x11a8 < 27)
    return first + second - 0x11a7;
  const char32_t *whole = wholes_.find(key_of(first, second));
  return whole ? *whole : 0;
}

void Characters::compose(std::vector<Character> &text) const {
  if (std::none_of(text.begin(), text.end(),
                   [](const Character &own) { return own.classes & kUnstable; }))
    return;
  std::vector<Character> parts;
  for (const Character &character : text) decompose(character, parts, 0);
  const auto order = [](const Character &character) { return character.classes >> 24; };
  for (auto first = parts.begin(), last = first;
       (first = std::find_if(last, parts.end(), order)) != parts.end();) {
    last = std::find_if_not(first, parts.end(), order);
    const uint32_t start = first->start, end = last[-1].end;
    std::stable_sort(first, last,
                     [&](const Character &a, const Character &b) { return order(a) < order(b); });
    for (; first != last; ++first) first->start = start, first->end = end;
  }
  text.clear();
  size_t base = SIZE_MAX;
  for (const Character &part : parts) {
    const bool reaches =
        base != SIZE_MAX && (base + 1 == text.size() || order(text.back()) < order(part));
    if (const char32_t whole =
            reaches && !(text[base].classes & kOpaque) ? composed(text[base].code, part.code) : 0) {
      text[base] = {whole, classes(whole), text[base].start, part.end};
      continue;
    }
    if (!order(part)) base = text.size();
    text.push_back(part);
  }
}

}  // namespace moses_ext
