/* A libFuzzer target. It makes any bytes a packed file with a right size and checksum, and
 * translates with it. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "moses_ext.h"

static const char *const sentences[] = {
    "le chat noir dort", "un chien mange , Rex", "la souris", "",
    "1) <b>Le _Chat</b> (%s), «L'E\xcc\x81T\xc3\x89». 猫\tUn chien"};

static void check_links(const moses_ext_link *links, size_t count, size_t source, size_t target) {
  for (const moses_ext_link *link = links; count--; ++link)
    if (link->source.start > link->source.end || link->source.end > source ||
        link->target.start > link->target.end || link->target.end > target)
      abort();
}

static void translate(moses_ext_model *model, const char *text) {
  moses_ext_result *result;
  const moses_ext_translation *found;
  if (moses_ext_translate(model, text, strlen(text), 0, 3, &result)) return;
  for (size_t rank = 0; (found = moses_ext_translation_at(result, rank)); ++rank) {
    check_links(found->links, found->link_count, strlen(text), found->size);
    check_links(found->spans, found->span_count, strlen(text), found->size);
  }
  moses_ext_free(result);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t given) {
  if (given < 48) return 0;
  uint64_t header[3] = {(given + 3) / 4 * 4, 0, 0};
  char *file = calloc(header[0], 1);
  memcpy(file, data, given);
  for (size_t at = 40; at < header[0]; at += 4) {
    uint32_t number;
    memcpy(&number, file + at, 4);
    header[2] += header[1] += number;
  }
  memcpy(file + 16, header, sizeof(header));
  moses_ext_model *model;
  if (!moses_ext_open_bytes(file, header[0], &model)) {
    for (size_t i = 0; i < sizeof(sentences) / sizeof(*sentences); ++i)
      translate(model, sentences[i]);
    moses_ext_close(model);
  }
  free(file);
  return 0;
}
