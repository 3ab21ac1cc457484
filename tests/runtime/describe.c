/* describe PACK COUNT LINE...: prints, as JSON, all that the C interface says of each line's
 * translations.
 *
 * The model is opened from bytes. Several threads translate with it at once, and each prints a line
 * of its own after the model is closed. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "moses_ext.h"

#define THREADS 3

static moses_ext_model *model;
static char **lines;
static int line_count, count;

static void *translate_all(void *unused) {
  (void)unused;
  moses_ext_result **results = calloc(line_count, sizeof(*results));
  for (int i = 0; i < line_count; ++i)
    moses_ext_translate(model, lines[i], strlen(lines[i]), MOSES_EXT_PRETOKENISED, count,
                        &results[i]);
  return results;
}

static void print_links(const moses_ext_link *links, size_t size) {
  printf(",[");
  for (size_t i = 0; i < size; ++i)
    printf("%s[%zu,%zu,%zu,%zu]", i ? "," : "", links[i].source.start, links[i].source.end,
           links[i].target.start, links[i].target.end);
  printf("]");
}

static void print_result(const moses_ext_result *result) {
  const moses_ext_translation *found;
  for (size_t rank = 0; (found = moses_ext_translation_at(result, rank)); ++rank) {
    printf("%s[\"", rank ? "," : "");
    for (size_t i = 0; i < found->size; ++i) printf("%02x", (unsigned char)found->text[i]);
    printf("\",%.9g", found->score);
    print_links(found->links, found->link_count);
    print_links(found->spans, found->span_count);
    printf(",[");
    for (size_t i = 0; i < found->unknown_count; ++i)
      printf("%s[%zu,%zu]", i ? "," : "", found->unknown[i].start, found->unknown[i].end);
    printf("]]");
  }
}

int main(int size, char **arguments) {
  static char bytes[1 << 22];
  FILE *file = fopen(arguments[1], "rb");
  /* From an odd address, which the runtime must not mind. */
  if (moses_ext_open_bytes(bytes + 1, fread(bytes + 1, 1, sizeof(bytes) - 1, file), &model))
    return fputs(moses_ext_message(), stderr), 1;
  fclose(file);
  count = atoi(arguments[2]), lines = arguments + 3, line_count = size - 3;

  pthread_t threads[THREADS];
  void *all[THREADS];
  for (int i = 0; i < THREADS; ++i) pthread_create(&threads[i], NULL, translate_all, NULL);
  for (int i = 0; i < THREADS; ++i) pthread_join(threads[i], &all[i]);
  moses_ext_close(model);
  for (int thread = 0; thread < THREADS; ++thread) {
    moses_ext_result **results = all[thread];
    for (int i = 0; i < line_count; ++i) {
      printf(i ? "],[" : "[[");
      print_result(results[i]);
      moses_ext_free(results[i]);
    }
    puts("]]");
    free(results);
  }
  return 0;
}
