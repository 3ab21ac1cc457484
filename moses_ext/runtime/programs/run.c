/* moses-ext-run: translates standard input with a packed model, each line as it arrives. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "moses_ext.h"

#define MAX_LINE_BYTES (16 << 20)

static const char usage[] =
    "usage: moses-ext-run PACK [--pretokenised] < TEXT\n\n"
    "Translates each line with a file that 'moses-ext pack' wrote.\n\n"
    "  --pretokenised  the text is tokenised and cased as the training text was\n";

static int fail(unsigned long line, const char *message) {
  fputs("moses-ext-run: error: ", stderr);
  if (line) fprintf(stderr, "standard input, line %lu: ", line);
  fprintf(stderr, "%s\n", message);
  return 1;
}

static int translate_lines(moses_ext_model *model, unsigned flags) {
  static char text[MAX_LINE_BYTES];
  for (unsigned long line = 1;; ++line) {
    size_t size = 0;
    int next;
    for (; (next = getchar()) != EOF && next != '\n'; text[size++] = (char)next) {
      if (size == MAX_LINE_BYTES)
        return fail(line, "it has over 16 MB. Put one sentence on each line.");
      if (next == 0)
        return fail(line, "it has a zero byte, so it is not UTF-8 text. Convert it with iconv.");
    }
    if (ferror(stdin)) return fail(line, "it cannot be read. Check where it comes from.");
    const size_t mark = line == 1 && size >= 3 && !memcmp(text, "\xef\xbb\xbf", 3) ? 3 : 0;
    if (next == EOF && size == mark) return 0;
    if (size > mark && text[size - 1] == '\r') --size;

    moses_ext_result *result;
    if (moses_ext_translate(model, text + mark, size - mark, flags, 1, &result))
      return fail(line, moses_ext_message());
    const moses_ext_translation *best = moses_ext_translation_at(result, 0);
    fwrite(best->text, 1, best->size, stdout);
    moses_ext_free(result);
    if (putchar('\n') == EOF || fflush(stdout))
      return fail(0, "the output cannot be written. Check where it goes.");
  }
}

int main(int count, char **arguments) {
  const char *path = NULL;
  unsigned flags = 0;
  int understood = 1;
  for (int i = 1; i < count; ++i) {
    if (!strcmp(arguments[i], "--help") || !strcmp(arguments[i], "-h"))
      return fputs(usage, stdout) == EOF;
    if (!strcmp(arguments[i], "--pretokenised")) flags |= MOSES_EXT_PRETOKENISED;
    else if (path || arguments[i][0] == '-') understood = 0;
    else path = arguments[i];
  }
  if (!path || !understood) return fputs(usage, stderr), 2;

  moses_ext_model *model;
  if (moses_ext_open(path, &model)) return fail(0, moses_ext_message());
  const int status = translate_lines(model, flags);
  moses_ext_close(model);
  return status;
}
