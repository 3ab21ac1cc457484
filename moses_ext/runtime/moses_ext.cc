// The C interface: files, statuses and places in bytes.
#include <cerrno>
#include <cstdio>
#include <system_error>

#include "runtime/base/tokens.hh"
#include "runtime/pack/pack.hh"
#include "runtime/text/raw.hh"

using namespace moses_ext;

namespace {

constexpr size_t kMaxCount = 10000;

using Bytes = std::unique_ptr<char, void (*)(void *)>;

thread_local char message[4608];  // Reporting must not need memory.

template <class Work> moses_ext_status guarded(const char *path, Work &&work) noexcept {
  const auto report = [&](moses_ext_status status, const char *cause, const char *remedy) {
    std::snprintf(message, sizeof(message), "%.4096s%s%s. %s", path ? path : "", path ? ": " : "",
                  cause, remedy);
    return status;
  };
  try {
    return work(), MOSES_EXT_OK;
  } catch (const Fault &fault) {
    return report(fault.status, fault.what(), fault.remedy);
  } catch (const std::bad_alloc &) {
    return report(MOSES_EXT_NO_MEMORY, "there is not enough memory",
                  "Free some, or give shorter sentences.");
  } catch (const std::exception &fault) {
    return report(MOSES_EXT_BAD_MODEL, fault.what(), "Copy or pack the model again.");
  }
}

void require_argument(bool given) {
  if (!given)
    throw Fault(MOSES_EXT_BAD_INPUT, "an argument is NULL or out of range", "See moses_ext.h.");
}

// A byte past the size that the header gives is asked for too, to notice a file that is too long.
Bytes read_file(const char *path, size_t &size) {
  const auto close = [](std::FILE *open) { std::fclose(open); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path, "rb"), close);
  const auto read = [&](char *place, size_t most) {
    const size_t found = file ? std::fread(place, 1, most, file.get()) : 0;
    if (!file || std::ferror(file.get()))
      throw Fault(MOSES_EXT_CANNOT_READ, std::generic_category().message(errno), "Check the path.");
    return found;
  };
  char header[kHeaderBytes];
  uint64_t most =
      std::max<uint64_t>(check_header({header, read(header, kHeaderBytes)}), kHeaderBytes);
  if (std::fseek(file.get(), 0, SEEK_END) == 0) {  // Then a damaged size cannot claim all memory.
    most = std::min<uint64_t>(most, std::max<long>(std::ftell(file.get()), kHeaderBytes));
    std::fseek(file.get(), kHeaderBytes, SEEK_SET);
  }
  if (most > PTRDIFF_MAX) throw std::bad_alloc();
  Bytes bytes(HugePageAllocator<char>().allocate(most + 1), std::free);
  size =
      kHeaderBytes + read(std::copy_n(header, kHeaderBytes, bytes.get()), most + 1 - kHeaderBytes);
  return bytes;
}

Plan plan_of(const Pack &pack) {
  check(pack.resources.files.count("#plan"));
  Plan plan(pack.resources.files.at("#plan"));
  plan.keeps_links = true;
  return plan;
}

bool has_markup(const Plan &plan, std::string_view text) {
  const auto alike = [](char a, char b) {
    return (a >= 'A' && a <= 'Z' ? a - 'A' + 'a' : a) == b || a == b;
  };
  return std::any_of(
      plan.markup_signs.begin(), plan.markup_signs.end(), [&](const std::string &sign) {
        return std::search(text.begin(), text.end(), sign.begin(), sign.end(), alike) != text.end();
      });
}

// A word with too few factors stays whole.
std::string_view surface(const Plan &plan, std::string_view word) {
  const std::string &delimiter = plan.factor_delimiter;
  if (delimiter.empty() || word.find(delimiter) == 0) return word;
  size_t start = 0;
  for (size_t left = plan.surface_factor; left--; start += delimiter.size())
    if ((start = word.find(delimiter, start)) == word.npos) return word;
  return word.substr(start, word.find(delimiter, start) - start);
}

Written written(const Translation &translation, const std::vector<moses_ext_range> &source) {
  Written found;
  found.score = translation.score;
  std::vector<moses_ext_range> target;
  for (const std::string &word : translation.words) {
    if (!target.empty()) found.text += ' ';
    target.push_back({found.text.size(), found.text.append(word).size()});
  }
  const auto range = [](const std::vector<moses_ext_range> &words, size_t start, size_t end) {
    const size_t last = end ? words[end - 1].end : 0;
    return moses_ext_range{start < end ? words[start].start : last, last};
  };
  for (const auto &[f, e] : translation.links) found.links.push_back({source[f], target[e]});
  for (const auto &[f, f_end, e, e_end] : translation.spans)
    found.spans.push_back({range(source, f, f_end), range(target, e, e_end)});
  for (uint32_t f : translation.unknown) found.unknown.push_back(source[f]);
  return found;
}

std::vector<Written> translate_tokens(Translator &translator, std::string_view text, size_t count) {
  std::string_view rest = text;
  while (!rest.empty() && (rest.back() == '\n' || rest.back() == '\r')) rest.remove_suffix(1);
  if (rest.find('\n') != rest.npos)
    throw Fault(MOSES_EXT_BAD_INPUT, "the text has several lines", "Give one at a time.");
  if (has_markup(translator.plan, rest))
    throw Fault(MOSES_EXT_BAD_INPUT, "the line has Moses' markup, which the runtime does not read",
                "Use 'moses-ext translate'.");
  Input input;
  std::vector<moses_ext_range> places;
  for (std::string_view word;
       input.words.size() <= kMaxSentenceWords && !(word = next_token(rest)).empty();) {
    if (surface(translator.plan, word).empty()) continue;
    input.words.push_back(surface(translator.plan, word));
    places.push_back({size_t(word.data() - text.data()), size_t(rest.data() - text.data())});
  }
#ifdef __EMSCRIPTEN__
  // Reading a derivation recurses, and a browser's stack is small. Raw text comes in short pieces.
  if (input.words.size() > 1000)
    throw Fault(MOSES_EXT_BAD_INPUT, "the sentence has over 1,000 words", "Give one at a time.");
#endif
  std::vector<Written> found;
  for (const Translation &one : translator.translate(std::move(input), count))
    found.push_back(written(one, places));
  return found;
}

}  // namespace

struct moses_ext_model {
  moses_ext_model(Bytes owned, std::string_view bytes)
      : owned(std::move(owned)), pack(bytes), translator(pack, plan_of(pack)) {}

  // It is read when raw text first comes, so that tokenised text neither waits for it nor depends
  // on it.
  const Recipe *recipe() {
    const std::lock_guard lock(mutex);
    if (const auto stored = pack.resources.files.find("#recipe");
        !read && stored != pack.resources.files.end())
      read.emplace(stored->second);
    return read ? &*read : nullptr;
  }

  const Bytes owned;
  const Pack pack;
  Translator translator;
  std::mutex mutex;
  std::optional<Recipe> read;
  std::unique_ptr<Glossary> glossary;
};

struct moses_ext_result {
  std::vector<Written> held;
  std::vector<moses_ext_translation> shown;
};

const char *moses_ext_message() { return message; }

moses_ext_status moses_ext_open(const char *path, moses_ext_model **model) {
  return guarded(path, [&] {
    if (model) *model = nullptr;
    require_argument(path && model);
    size_t size;
    Bytes owned = read_file(path, size);
    const std::string_view bytes(owned.get(), size);
    *model = new moses_ext_model(std::move(owned), bytes);
  });
}

moses_ext_status moses_ext_open_bytes(const void *bytes, size_t size, moses_ext_model **model) {
  return guarded(nullptr, [&] {
    if (model) *model = nullptr;
    require_argument((bytes || !size) && model);
    *model = new moses_ext_model({nullptr, std::free}, {static_cast<const char *>(bytes), size});
  });
}

void moses_ext_close(moses_ext_model *model) { delete model; }

moses_ext_status moses_ext_add_term(moses_ext_model *model, const char *source,
                                    const char *target) {
  return guarded(nullptr, [&] {
    require_argument(model && source && target);
    const Recipe *recipe = model->recipe();
    if (!recipe)
      throw Fault(MOSES_EXT_BAD_INPUT, "a glossary is for raw text, and the model has no recipe",
                  "Give a model that was trained on raw text.");
    if (!model->glossary) model->glossary = std::make_unique<Glossary>(*recipe);
    model->glossary->add(source, target);
  });
}

moses_ext_status moses_ext_translate(moses_ext_model *model, const char *text, size_t size,
                                     unsigned flags, size_t count, moses_ext_result **result) {
  return guarded(nullptr, [&] {
    if (result) *result = nullptr;
    require_argument(model && (text || !size) && flags <= MOSES_EXT_PRETOKENISED && count &&
                     count <= kMaxCount && result);
    const Recipe *recipe = flags & MOSES_EXT_PRETOKENISED ? nullptr : model->recipe();
    const Glossary *glossary = model->glossary.get();
    if (glossary && !recipe)
      throw Fault(MOSES_EXT_BAD_INPUT, "a glossary is for raw text", "Do not tokenise the text.");
    auto made = std::make_unique<moses_ext_result>();
    made->held = recipe ? translate_raw(model->translator, *recipe, {text, size}, count, glossary)
                        : translate_tokens(model->translator, {text, size}, count);
    for (const Written &own : made->held)
      made->shown.push_back({own.text.c_str(), own.text.size(), own.score, own.links.data(),
                             own.links.size(), own.spans.data(), own.spans.size(),
                             own.unknown.data(), own.unknown.size()});
    *result = made.release();
  });
}

const moses_ext_translation *moses_ext_translation_at(const moses_ext_result *result, size_t rank) {
  return result && rank < result->shown.size() ? &result->shown[rank] : nullptr;
}

void moses_ext_free(moses_ext_result *result) { delete result; }
