// Putting tags back by the word links (Hanneman and Dinu 2020). Each goes inside its parent and
// beside its siblings, so all come back once and well nested.
#include "runtime/text/draft.hh"

namespace moses_ext {
namespace {

class Placer {
 public:
  explicit Placer(Draft &draft)
      : draft_(draft),
        source_(draft.source),
        children_(source_.tags.size() + 1),
        owners_(draft.pieces.size(), kNowhere) {
    for (uint32_t i = 0; i < source_.tags.size(); ++i)
      children_[source_.tags[i].parent + 1].push_back(i);
  }

  std::string write() {
    place(kNowhere, 0, draft_.pieces.size());
    write_until(draft_.pieces.size());
    write_waiting(0);
    return std::move(text_);
  }

 private:
  struct Placed {
    uint32_t tag, first, last;
  };
  // A tag that is still to be written, and whether the source has a space on either side of it.
  struct Waiting {
    std::string_view text;
    enum { kOpening, kClosing, kLone } kind;
    bool spaced_before, spaced_after, parts_words;
  };

  // The first token that ends after a byte, or that starts at it or later.
  uint32_t token_after(uint32_t byte, bool wholly) const {
    const auto before = [&](const Token &token) {
      return wholly ? token.start < byte : token.end <= byte;
    };
    return std::partition_point(source_.tokens.begin(), source_.tokens.end(), before) -
           source_.tokens.begin();
  }

  uint32_t stretch_of(uint32_t token) const {
    const auto before = [&](const Stretch &stretch) { return stretch.last <= token; };
    return std::partition_point(source_.stretches.begin(), source_.stretches.end(), before) -
           source_.stretches.begin();
  }

  // The run of free pieces with the most that are linked to the source's tokens from `a` up to `b`,
  // less those that are linked elsewhere. A stretch that lies wholly among those tokens must come
  // along.
  Placed enclosed(uint32_t tag, uint32_t a, uint32_t b, uint32_t first, uint32_t last) const {
    Placed best{tag, 0, 0};
    if (a >= b) return best;
    first = std::max(first, draft_.starts[stretch_of(a)]);
    last = std::min(last, draft_.starts[stretch_of(b - 1) + 1]);
    int64_t sum = 0, most = 0;
    for (uint32_t e = first; e < last; ++e) {
      const Piece &piece = draft_.pieces[e];
      const Stretch &own = source_.stretches[piece.stretch];
      const size_t inside = std::count_if(piece.sources.begin(), piece.sources.end(),
                                          [&](uint32_t f) { return a <= f && f < b; });
      sum += a <= own.first && own.last <= b  ? 1 << 20
             : piece.sources.empty()          ? -1
             : inside == piece.sources.size() ? 16
             : inside                         ? 4
                                              : -12;
      if (sum <= 0 || owners_[e] != source_.tags[tag].parent) sum = 0, first = e + 1;
      if (sum > most) most = sum, best = {tag, first, e + 1};
    }
    return best;
  }

  // The place before the translation of a source token, or of the next one that has any.
  uint32_t before(uint32_t token) const {
    const uint32_t stretch = stretch_of(token);
    if (token == source_.tokens.size() || token == source_.stretches[stretch].first)
      return draft_.starts[stretch];
    std::pair<uint32_t, uint32_t> nearest{kNowhere, draft_.starts[stretch + 1]};
    for (uint32_t e = draft_.starts[stretch]; e < draft_.starts[stretch + 1]; ++e)
      for (uint32_t f : draft_.pieces[e].sources)
        if (f >= token) nearest = std::min(nearest, {f, e});
    return nearest.second;
  }

  // A lone tag that hangs on a word, as a footnote's number does, follows that word's translation.
  uint32_t beside(const Tag &tag) const {
    const uint32_t next = token_after(tag.end, false);
    const bool hangs = next > 0 && source_.tokens[next - 1].end == tag.start &&
                       source_.tokens[next - 1].kind != Token::kBlank &&
                       (next == source_.tokens.size() || source_.tokens[next].gap ||
                        !(source_.tokens[next].classes & kWordPart));
    const uint32_t stretch = stretch_of(next - 1);
    for (uint32_t e = hangs && next < source_.stretches[stretch].last ? draft_.starts[stretch + 1]
                                                                      : 0;
         e && e > draft_.starts[stretch]; --e)
      if (const std::vector<uint32_t> &own = draft_.pieces[e - 1].sources;
          std::count(own.begin(), own.end(), next - 1))
        return e;
    return before(next);
  }

  void place(uint32_t parent, uint32_t first, uint32_t last) {
    std::vector<Placed> placed;
    for (uint32_t tag : children_[parent + 1]) {
      const Tag &own = source_.tags[tag];
      const uint32_t a = token_after(own.end, false),
                     b = own.end == own.closing_start ? a : token_after(own.closing_start, true);
      const Placed &found = placed.emplace_back(enclosed(tag, a, b, first, last));
      std::fill(owners_.begin() + found.first, owners_.begin() + found.last, tag);
    }
    uint32_t at = first;  // Those that enclose nothing keep their order.
    for (Placed &own : placed) {
      if (own.first < own.last) continue;
      at = std::clamp(beside(source_.tags[own.tag]), at, last);
      while (first < at && at < last && owners_[at] != parent && owners_[at] == owners_[at - 1])
        ++at;
      own.first = own.last = at;
    }
    std::stable_sort(placed.begin(), placed.end(), [](const Placed &a, const Placed &b) {
      return std::pair(a.first, a.last) < std::pair(b.first, b.last);
    });
    for (const Placed &own : placed) {
      const Tag &tag = source_.tags[own.tag];
      const bool lone = tag.end == tag.closing_end;
      write_until(own.first);
      wait(tag.start, tag.end, lone ? Waiting::kLone : Waiting::kOpening);
      if (lone) continue;
      place(own.tag, own.first, own.last);
      write_until(own.last);
      wait(tag.closing_start, tag.closing_end, Waiting::kClosing);
    }
  }

  void wait(uint32_t start, uint32_t end, decltype(Waiting::kind) kind) {
    const std::string_view raw = source_.raw;
    const uint32_t next = token_after(end, true);
    const bool parts = next > 0 && next < source_.tokens.size() && !source_.tokens[next].gap &&
                       source_.tokens[next].classes & kWordPart &&
                       source_.recipe.characters.classes(source_.tokens[next - 1].text.back()) &
                           (kWordPart | kClosing);
    waiting_.push_back({raw.substr(start, end - start), kind, start > 0 && raw[start - 1] == ' ',
                        end < raw.size() && raw[end] == ' ', parts});
  }

  // The space goes outside of elements. A lone tag has spaces where it had them, and may stand in
  // place of one.
  void write_waiting(char32_t gap) {
    const std::string space = gap ? utf8({&gap, 1}) : "";
    bool owed = true, after_closing = false;
    for (const Waiting &tag : std::exchange(waiting_, {})) {
      const bool lone = tag.kind == Waiting::kLone;
      if (tag.kind == Waiting::kOpening && after_closing && tag.parts_words)
        owed = false;  // As in "</b><i>".
      after_closing = tag.kind == Waiting::kClosing;
      if (owed && (tag.kind == Waiting::kOpening || (lone && tag.spaced_before)))
        text_ += space, owed = false;
      text_ += tag.text;
      if (lone) owed = tag.spaced_after || (owed && !tag.parts_words);
    }
    if (owed) text_ += space;
  }

  void write_until(uint32_t end) {
    for (; written_ < end; ++written_) {
      Piece &piece = draft_.pieces[written_];
      write_waiting(piece.gap);
      piece.start = text_.size();
      piece.end = text_.append(utf8(piece.text)).size();
    }
  }

  Draft &draft_;
  const Analysis &source_;
  std::vector<std::vector<uint32_t>> children_;  // Of nothing, and then of each tag.
  std::vector<uint32_t> owners_;                 // The innermost tag so far around each piece.
  std::vector<Waiting> waiting_;
  uint32_t written_ = 0;
  std::string text_;
};

}  // namespace

std::string with_tags(Draft &draft) { return Placer(draft).write(); }

}  // namespace moses_ext
