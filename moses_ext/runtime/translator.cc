#include "runtime/translator.hh"

#include "runtime/pack/line_cache.hh"

namespace moses_ext {
namespace {

// A thread whose decoded lines have grown past this starts afresh, after the sentence.
constexpr size_t kCacheBytes = 5 << 20;

// As in Moses, a mark that is the first word has no wall, and the second only one after it.
void add_walls_at_punctuation(Input &input) {
  const int length = input.words.size();
  for (int place = 1; place < length; ++place) {
    const std::string_view word = input.words[place];
    if (word.size() != 1 || word.find_first_of(",.!?:;\"")) continue;
    if (!input.markup) input.markup.emplace().zones.push_back({0, length, {}});
    input.markup->add_wall(std::max(place, 2));
    input.markup->add_wall(place + 1);
  }
}

Translation translation_of(const Derivations &read, uint32_t source_length) {
  const uint32_t marks = read.model().hierarchical;  // On each side, for <s> and </s>.
  const uint32_t length = std::max<size_t>(read.tokens.size(), 2 * marks) - 2 * marks;
  const auto within = [&](uint32_t place, uint32_t end) {
    return std::clamp(place, marks, end + marks) - marks;
  };
  Translation found;
  found.score = read.score;
  for (size_t i = 0; i < length; ++i) read.write_word(i + marks, found.words.emplace_back());
  for (const auto &[source, target] : read.links)
    if (source - marks < source_length && target - marks < length)
      found.links.emplace_back(source - marks, target - marks);
  for (const auto &[edge, line, start, end] : read.uses) {
    if (edge->rule->table == kCopied) found.unknown.push_back(edge->start - marks);
    if (marks && (edge->start == 0 || edge->end > source_length + 1)) continue;  // Glue.
    found.spans.push_back(
        {edge->start - marks, edge->end - marks, within(start, length), within(end, length)});
  }
  std::sort(found.unknown.begin(), found.unknown.end());
  return found;
}

}  // namespace

// What one call needs for itself. It is kept for the next, on whichever thread.
struct Translator::Session {
  explicit Session(const Translator &owner)
      : cache(owner.pack_ ? std::make_unique<LineCache>(*owner.pack_, owner.plan) : nullptr),
        derivations(cache ? cache->model() : *owner.model_, owner.plan),
        search((owner.plan.hierarchical ? make_chart_search : make_phrase_search)(
            derivations.model(), owner.plan.limits)) {}

  const std::unique_ptr<LineCache> cache;
  Derivations derivations;
  const std::unique_ptr<Search> search;
};

Translator::Translator(const Lines &lines, Plan planned, std::vector<bool> mask)
    : plan(std::move(planned)), model_(std::make_unique<Model>(lines, plan, std::move(mask))) {}

Translator::Translator(const Pack &pack, Plan planned) : plan(std::move(planned)), pack_(&pack) {
  idle_.push_back(borrow());  // So that a plan which does not fit is refused now.
}

Translator::~Translator() = default;

std::unique_ptr<Translator::Session> Translator::borrow() {
  std::unique_lock lock(mutex_);
  if (idle_.empty()) return lock.unlock(), std::make_unique<Session>(*this);
  std::unique_ptr<Session> session = std::move(idle_.back());
  idle_.pop_back();
  return session;
}

void Translator::search(Input input, const std::function<void(Derivations &)> &read) {
  if (input.words.size() > kMaxSentenceWords)
    throw Fault(MOSES_EXT_BAD_INPUT, "the sentence has over 10,000 words",
                "Put one sentence on each line.");
  if (plan.walls_at_punctuation) add_walls_at_punctuation(input);
  const Markup *markup = input.markup && !plan.hierarchical ? &*input.markup : nullptr;
  require(!markup || size_t(markup->zones[0].end) == input.words.size(),
          "the markup is another sentence's");
  std::unique_ptr<Session> session =
      borrow();  // After a fault it is dropped, as it may be half done.
  if (session->cache) session->cache->fetch(input.words);
  std::unique_ptr<Helped> helped;
  std::unique_ptr<Search> own;
  if (const Model &model = session->derivations.model(); markup && markup->help) {
    helped = std::make_unique<Helped>(model, *markup, input.words);
    own = make_helped_search(model, plan.limits, helped.get());
  }
  session->derivations.start(
      (own ? own : session->search)->translate(input.words, markup, input.guesses, input.stop),
      markup);
  if (input.stop && *input.stop) throw std::runtime_error("the translator was stopped");
  read(session->derivations);
  give_back(std::move(session));
}

void Translator::consult(const std::vector<std::string_view> &words,
                         const std::function<void(const Model &)> &read) {
  std::unique_ptr<Session> session = borrow();
  if (session->cache) session->cache->fetch(words);
  read(session->derivations.model());
  give_back(std::move(session));
}

void Translator::give_back(std::unique_ptr<Session> session) {
  if (session->cache && session->cache->bytes() > kCacheBytes) return;
  const std::lock_guard lock(mutex_);
  idle_.push_back(std::move(session));
}

std::vector<Translation> Translator::translate(Input input, size_t count) {
  std::vector<Translation> found;
  const size_t length = input.words.size();
  search(std::move(input), [&](Derivations &derivations) {
    found.push_back(derivations.read_chosen() ? translation_of(derivations, length)
                                              : Translation());
    if (count == 1) return;
    const std::vector<Word> chosen = derivations.words;
    derivations.list(count, true);
    for (size_t rank = 0; found.size() < count && derivations.read(rank); ++rank)
      if (derivations.words != chosen) found.push_back(translation_of(derivations, length));
  });
  return found;
}

}  // namespace moses_ext
