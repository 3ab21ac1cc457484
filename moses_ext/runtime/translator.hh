// From a line of tokenised text to its translations, on any number of threads at once.
#pragma once

#include <functional>
#include <optional>

#include "runtime/search/derivations.hh"

namespace moses_ext {

struct Pack;

// Places are those of words, from 0.
struct Translation {
  struct Span {
    uint32_t source_start, source_end, target_start, target_end;
  };

  std::vector<std::string> words;
  float score = 0;
  std::vector<std::pair<uint32_t, uint32_t>> links;
  std::vector<Span> spans;
  std::vector<uint32_t> unknown;  // In the source.
};

// A sentence to translate.
struct Input {
  std::vector<std::string_view> words;
  std::optional<Markup> markup;
  const std::atomic<bool> *stop = nullptr;  // Once it is set, the search throws.
  std::vector<Guess> guesses = {};
};

// Text models and packed files differ only in where lines come from.
class Translator {
 public:
  // Rows past the end of the mask are all on offer.
  Translator(const Lines &lines, Plan plan, std::vector<bool> mask);
  Translator(const Pack &pack, Plan plan);
  ~Translator();

  // The chosen translation, and then other distinct ones, best first. A sentence with no parse has
  // an empty one.
  std::vector<Translation> translate(Input input, size_t count);
  // For callers that want more of the derivations, which last as long as the call to `read`.
  void search(Input input, const std::function<void(Derivations &)> &read);
  // Shows the model, with the lines for some words.
  void consult(const std::vector<std::string_view> &words,
               const std::function<void(const Model &)> &read);

  const Plan plan;

 private:
  struct Session;
  std::unique_ptr<Session> borrow();
  void give_back(std::unique_ptr<Session> session);

  const Pack *const pack_ = nullptr;
  const std::unique_ptr<const Model> model_;  // A text model's, which the threads share.
  std::mutex mutex_;
  std::vector<std::unique_ptr<Session>> idle_;
};

}  // namespace moses_ext
