// The text's n-grams are smoothed as by Witten and Bell (1991), down to the model's own
// probability.
#include "runtime/search/help.hh"

#include "runtime/base/facts.hh"

namespace moses_ext {
namespace {

constexpr size_t kOrder = 4;
// The model's own probability counts as this many words of the text, so that a little text changes
// little.
constexpr float kOwnWords = 100;
constexpr size_t kPhrasesPerSpan = 10;
constexpr std::array<float, 6> kInOrder{0, -2, -2, 0, -2, -2};

// The weight of a phrase's score.
float unit_of(const Model &model) {
  const Table &table = model.lines.tables.at(0);
  float sum = 0;
  for (size_t i = 0; i < std::min<size_t>(table.width, 4); ++i)
    sum += std::max(model.weights[table.column + i], 0.f);
  return sum;
}

Rule rule_of(const Model &model, std::string_view source, const Help::Phrase &phrase,
             Storage &storage) {
  std::vector<Word> ids;
  for (std::string_view rest = phrase.target, word; !(word = next_token(rest)).empty();)
    ids.push_back(word_id(word));
  const size_t width = model.lines.tables[0].width;
  const std::string pair = phrase.links + '\n' + std::string(source);
  Line &line = Line::append(storage, kNoRow, ids.data(), ids.size(), {phrase.target, pair, ""},
                            width + model.lines.reordering_width);
  for (const Reordering &reordering : model.lines.reorderings)
    for (int way = 0; way < 2 * kOrientations; ++way)
      if (const int column = reordering.columns[way]; column >= 0)
        line.scores()[width + reordering.offset + column] =
            phrase.ways[way / kOrientations * 3 + std::min(way % kOrientations, 2)];
  Rule rule = model.own_rule(line);
  for (float *sum : {&rule.score, &rule.estimate, &rule.ceiling})
    *sum += unit_of(model) * phrase.score;
  return rule;
}

}  // namespace

std::vector<const Rule *> word_rules(const Model &model, std::string_view word) {
  std::vector<const Rule *> found;
  for (size_t table = 0; table < model.lines.tables.size(); ++table) {
    const uint32_t *group =
        model.lines.tables[table].groups.find(extend_key(kEmptyPhrase, word_id(word)));
    if (const std::vector<Rule> *rules = group ? model.rules(table, *group) : nullptr)
      for (const Rule &rule : *rules) found.push_back(&rule);
  }
  return found;
}

float phrase_score(const Model &model, const Rule &rule) {
  const Table &table = model.lines.tables[rule.table];
  float sum = 0;
  for (size_t i = 0; i < table.width; ++i)
    sum += model.weights[table.column + i] * rule.line().scores()[i];
  return sum / std::max(unit_of(model), 1e-6f);
}

Rule guessed_rule(const Model &model, const Guess &guess, Storage &storage) {
  std::string links;
  for (int i = 0, last = std::count(guess.target.begin(), guess.target.end(), ' '); i <= last; ++i)
    links += "0-" + std::to_string(i) + ' ';
  Rule rule =
      rule_of(model, guess.word, {0, 1, guess.target, links, guess.score, kInOrder}, storage);
  if (model.hierarchical) rule.label = label_of("[X]");
  return rule;
}

Helped::Helped(const Model &model, const Markup &markup, const std::vector<std::string_view> &words)
    : LanguageModel(std::max(kOrder, model.language_model->order)),
      model_(model),
      markup_(markup),
      words_(words),
      own_(*model.language_model),
      inside_(words.size() + 1) {
  if (const size_t models = model.lines.language_models.size(); models != 1) {
    scale_ = 0;
    for (size_t i = 0; i < models; ++i) scale_ += model.weights[kFirstLanguageModel + i];
  }
  for (const Help::Phrase &phrase : markup.help->phrases) {
    require(0 <= phrase.start && phrase.start < phrase.end && size_t(phrase.end) <= words.size(),
            "a phrase must lie in the sentence");
    longest_ = std::max(longest_, phrase.end - phrase.start);
  }
  for (int i = 1, run = 1; i < int(words.size()); ++i) {
    inside_[i] = facts_of(source(i - 1, i + 1)) != facts_of(words[i - 1]) + facts_of(words[i]);
    longest_ = std::max(longest_, run = inside_[i] ? run + 1 : 1);
  }
  numbers_.insert(mix(0), kNoContext);
  if (scale_ <= 0 || markup.help->share <= 0) return;
  for (const auto &[sentence, weight] : markup.help->text) count(sentence, weight);
  smooth();
}

void Helped::count(std::string_view sentence, float weight) {
  std::array<uint32_t, kOrder + 1> before{}, now{};  // The n-grams that end at a word, by length.
  size_t place = 0;
  const auto add = [&](Word word) {
    for (uint32_t length = 1; length <= std::min(kOrder, place + 1); ++length) {
      const auto [gram, is_new] =
          longer_.insert(extend_key(word, before[length - 1]), grams_.size());
      if (now[length] = *gram; is_new)
        grams_.push_back({before[length - 1], now[length - 1], length});
      if (place) grams_[now[length]].count += weight;
    }
    before = now, ++place;
  };
  add(kBegin);
  for (std::string_view word; !(word = next_token(sentence)).empty();) add(word_id(word));
  add(kEnd);
}

void Helped::smooth() {
  for (size_t i = 1; i < grams_.size(); ++i) {
    Gram &context = grams_[grams_[i].context];
    context.followers += grams_[i].count;
    context.kinds += std::sqrt(grams_[i].count);
  }
  grams_[0].kinds = kOwnWords;
  for (Gram &gram : grams_) gram.backoff = (gram.kinds + 1) / (gram.followers + gram.kinds + 1);
  for (size_t i = 1; i < grams_.size(); ++i) {
    Gram &gram = grams_[i];
    const Gram &context = grams_[gram.context], &shorter = grams_[gram.shorter];
    gram.best = gram.seen =
        gram.count / (context.followers + context.kinds + 1) + context.backoff * shorter.seen;
    gram.carried = context.backoff * shorter.carried;
  }
  for (size_t i = grams_.size(); i-- > 1;)
    if (const uint32_t shorter = grams_[i].shorter)
      grams_[shorter].best = std::max(grams_[shorter].best, grams_[i].best);
}

float Helped::mixed(float score, float seen, float carried) const {
  if (grams_.size() == 1) return score;
  const float share = markup_.help->share, own = std::exp(std::max(score / scale_, -30.f) * kLn10);
  return scale_ / kLn10 * std::log((1 - share + share * carried) * own + share * seen);
}

Step Helped::step(State state, Word word) const {
  auto [own_state, context] = states_[state];
  Step taken = own_.step(own_state, word);
  const uint32_t *found;
  float backoff = 1;
  while (!(found = longer_.find(extend_key(word, context)))) {
    backoff *= grams_[context].backoff;
    if (!context) break;
    context = grams_[context].shorter;
  }
  const Gram &gram = grams_[found ? *found : 0];
  taken.score = mixed(taken.score, backoff * gram.seen, backoff * gram.carried);
  if (gram.length < kOrder && gram.length > taken.open_length) taken.open_length = gram.length;
  const States next{taken.next, gram.length == kOrder ? gram.shorter : found ? *found : 0};
  if (states_.size() == kMaxStates) throw std::bad_alloc();
  const auto [number, is_new] =
      numbers_.insert(mix(uint64_t(next.own) << 32 | next.gram), states_.size());
  if (taken.next = *number; is_new) states_.push_back(next);
  return taken;
}

float Helped::ceiling(State state) const {
  return mixed(own_.ceiling(states_[state].own), grams_[states_[state].gram].best, 1);
}

std::string_view Helped::source(int start, int end) const {
  return {words_[start].data(), size_t(words_[end - 1].end() - words_[start].begin())};
}

std::vector<Rule> Helped::rules(const std::vector<Rule> *listed, int start, int end) {
  std::vector<Rule> kept;
  const bool whole = !inside_[start] && !inside_[end];
  const uint64_t facts = facts_of(source(start, end));
  for (size_t i = 0; listed && i < listed->size(); ++i) {
    const Line &line = (*listed)[i].line();
    if (line.row == kNoRow || (whole && facts_of(line.text(Line::kTargetText)) == facts))
      kept.push_back((*listed)[i]);
  }
  if (!whole) return kept;
  const auto offer = [&](const Help::Phrase &phrase) {
    if (facts_of(phrase.target) != facts) return;
    const Rule rule = rule_of(model_, source(start, end), phrase, storage_.emplace_back());
    if (markup_.admits(rule, start, end)) kept.push_back(rule);
  };
  const std::vector<Help::Phrase> &all = markup_.help->phrases;
  auto phrase = std::partition_point(all.begin(), all.end(), [&](const Help::Phrase &own) {
    return std::pair(own.start, own.end) < std::pair(start, end);
  });
  for (const size_t most = kept.size() + kPhrasesPerSpan;
       phrase != all.end() && phrase->start == start && phrase->end == end && kept.size() < most;)
    offer(*phrase++);
  // A number of several words that nothing translates is copied in one piece.
  if (kept.empty() && end > start + 1 &&
      std::all_of(inside_.begin() + start + 1, inside_.begin() + end,
                  [](bool inside) { return inside; })) {
    std::string links;
    for (int i = 0; i < end - start; ++i)
      links += std::to_string(i) + '-' + std::to_string(i) + ' ';
    offer({start, end, std::string(source(start, end)), links, 0, kInOrder});
  }
  return kept;
}

void Helped::rescore(std::vector<Rule> &rules) const {
  const float weight = model_.language_model_weight;
  for (Rule &rule : rules) {
    const Alone alone = score_alone(rule.words, rule.length);
    rule.inner = (alone.score - alone.head) * kLn10;
    rule.estimate = rule.score + weight * alone.score * kLn10;
    rule.ceiling =
        weight > 0 && rule.length > 0 ? rule.estimate + weight * kLn10 * alone.slack : kInfinity;
    rule.last = alone.last;
  }
  std::stable_sort(rules.begin(), rules.end(), better);
}

}  // namespace moses_ext
