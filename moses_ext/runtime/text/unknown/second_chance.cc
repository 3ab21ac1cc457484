#include "runtime/text/unknown/second_chance.hh"

#include "runtime/base/tokens.hh"

namespace moses_ext {
namespace {

// In letters. text/word_forms.py learns with the same least stem.
constexpr size_t kShortestStem = 3, kShortestCompound = 8, kLongestWord = 48;
// A shorter word in capitals is taken for an abbreviation.
constexpr size_t kShortestShouted = 6;
constexpr size_t kGuesses = 8;
// A stem of n letters costs this divided by n, since a short one often matches by chance.
constexpr float kShortness = 4;
// A guess that scores less misleads more than a copy does.
constexpr float kLeastScore = -10;

void keep_best(std::vector<Guess> &all) {
  std::stable_sort(all.begin(), all.end(),
                   [](const Guess &a, const Guess &b) { return a.score > b.score; });
  std::vector<Guess> kept;
  for (Guess &guess : all) {
    const auto same = [&](const Guess &other) { return other.target == guess.target; };
    if (kept.size() < kGuesses && std::none_of(kept.begin(), kept.end(), same))
      kept.push_back(std::move(guess));
  }
  all = std::move(kept);
}

// Adds each of the first, followed by each of the second.
void add_joined(const std::vector<Guess> &first, const std::vector<Guess> &second,
                std::vector<Guess> &all) {
  for (const Guess &a : first)
    for (const Guess &b : second) all.push_back({{}, a.target + ' ' + b.target, a.score + b.score});
  keep_best(all);
}

}  // namespace

void SecondChance::add_guesses(const Token &token, std::string_view word, Guesses &guesses) {
  const bool after_name = std::exchange(after_name_, false);
  if (token.kind != Token::kWord || !(token.classes & kAlphabetic) ||
      token.text.size() > kLongestWord)
    return;
  const bool plain = manner_ == Stretch::kPlain, capital = plain && is_capitalised(token.text);
  if (const Guesses known = listed(word, 1); !known.empty()) {
    after_name_ = capital && is_capitalised(unescaped(known[0].target));
    return;
  }
  const bool shouted =
      manner_ != Stretch::kCapitals && (token.classes & (kUpper | kLower)) == kUpper;
  after_name_ = capital;
  if ((capital && after_name) || (shouted && token.text.size() < kShortestShouted) ||
      is_shared(token.text))
    return;
  for (Guess &guess : of_hyphenated(token.text, plain && !token.first)) {
    if (guess.score < kLeastScore) break;
    if (shouted) guess.target = utf8(characters_.upper(from_utf8(guess.target)));
    guesses.push_back({word, std::move(guess.target), guess.score});
    after_name_ = false;
  }
}

// The parts that stay unknown are copied, but some part must be translated. With `inner`, a capital
// is the word's own.
SecondChance::Guesses SecondChance::of_hyphenated(TextView text, bool inner) const {
  Guesses all;
  bool translated = false;
  for (size_t start = 0, end; start < text.size(); start = end + 1) {
    end = std::min(text.find('-', start), text.size());
    const TextView part = text.substr(start, end - start);
    if (part.empty()) return {};
    Guesses own = is_shared(part) ? Guesses() : of_word(part, inner || start);
    translated |= !own.empty();
    if (own.empty()) own = {{{}, copied(part), 0}};
    if (start) add_joined(std::exchange(all, {}), own, all);
    else all = std::move(own);
  }
  return translated ? all : Guesses();
}

SecondChance::Guesses SecondChance::of_word(TextView text, bool inner) const {
  if (characters_.classes(text) & kNumber) return {};
  const bool capital = inner && is_capitalised(text);
  const bool name = capital && recipe_.forms->capitals_mark_names;
  const Text small = characters_.lower(text, recipe_.source.dotted);
  Guesses all = in_any_case(small, name);
  if (!all.empty()) return all;
  all = changed(small, recipe_.forms->endings, capital);
  if (!name && small.size() >= kShortestCompound)
    for (Guess &guess : of_compound(small)) all.push_back(std::move(guess));
  return keep_best(all), all;
}

SecondChance::Guesses SecondChance::of_compound(TextView small) const {
  std::vector<Guesses> before(small.size());  // For the letters before each place.
  Guesses all;
  for (size_t start = 0; start + kShortestStem <= small.size(); ++start) {
    if (start && before[start].empty()) continue;
    const TextView rest = small.substr(start);
    for (size_t size = kShortestStem; size + kShortestStem <= rest.size(); ++size) {
      Guesses part = changed(rest.substr(0, size), recipe_.forms->joints, false);
      if (start) add_joined(before[start], part, before[start + size]);
      else before[size] = std::move(part);
    }
    if (!start) continue;
    Guesses last = in_any_case(Text(rest), false);
    for (Guess &guess : last) guess.score -= kShortness / rest.size();
    add_joined(before[start], last.empty() ? changed(rest, recipe_.forms->endings, false) : last,
               all);
  }
  return all;
}

// A word that is `capitalised` may be a name. It needs a longer stem, and one that has a capital
// too.
SecondChance::Guesses SecondChance::changed(TextView small, const WordForms::Changes &changes,
                                            bool capitalised) const {
  Guesses all;
  for (size_t stem = kShortestStem + capitalised; stem <= small.size(); ++stem)
    if (const std::vector<WordForms::Change> *own = changes.find(id_of(small.substr(stem))))
      for (const auto &[ending, cost] : *own)
        for (Guess &guess : in_any_case(Text(small.substr(0, stem)) + ending, capitalised))
          all.push_back({{}, std::move(guess.target), guess.score - cost - kShortness / stem});
  return keep_best(all), all;
}

SecondChance::Guesses SecondChance::in_any_case(const Text &small, bool capitalised) const {
  const Truecaser &truecaser = recipe_.source.truecaser;
  std::vector<Text> forms{small};
  if (!truecaser.empty() && characters_.classes(small) & kLower) {
    // It knows which words the corpus has, and is quicker to ask than the tables are.
    const std::optional<Text> usual = truecaser.usual(small);
    if (!usual) return {};
    forms = {*usual, small, characters_.capitalised(small, truecaser.dotted),
             characters_.upper(small, truecaser.dotted)};
  }
  if (capitalised && !is_capitalised(forms[0])) return {};
  for (const Text &form : forms) {
    const std::string word = escaped(form);
    // A word that is its own translation is a name, and another form of it is another name.
    if (Guesses found = listed(word, SIZE_MAX); !found.empty())
      return found[0].target == word ? Guesses() : found;
  }
  return {};
}

// Of up to `count` rules that have only plain words, so that no guess brings a placeholder, a
// number or a bracket.
SecondChance::Guesses SecondChance::listed(std::string_view word, size_t count) const {
  Guesses all;
  translator_.consult({word}, [&](const Model &model) {
    for (const Rule *rule : word_rules(model, word)) {
      std::string target;
      std::string_view rest = rule->line().text(Line::kTargetText);
      bool plain = rule->length > 0;
      for (uint32_t i = 0; plain && i < rule->length; ++i) {
        const std::string_view token = next_token(rest);
        const Text text = unescaped(token);
        plain =
            characters_.classes(text[0]) & kAlphabetic && !(characters_.classes(text) & kNumber);
        target.append(i ? " " : "").append(token);
      }
      if (plain) all.push_back({{}, target, phrase_score(model, *rule)});
      if (all.size() == count) break;
    }
  });
  return keep_best(all), all;
}

// Whether the target language has this very word, as it has many names and commands.
bool SecondChance::is_shared(TextView text) const {
  const std::string word = copied(text);
  bool known = false;
  translator_.consult({}, [&](const Model &model) {
    const LanguageModels &models = model.lines.language_models;
    known = !models.empty() && (models[0]->spell(word), models[0]->knows(word_id(word)));
  });
  return known;
}

bool SecondChance::is_capitalised(TextView text) const {
  return characters_.classes(text[0]) & kUpper && characters_.classes(text) & kLower;
}

std::string SecondChance::copied(TextView text) const {
  return escaped(recipe_.lowercased ? characters_.lower(text) : Text(text));
}

}  // namespace moses_ext
