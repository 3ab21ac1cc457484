/* translate PACK TEXT [TERM TRANSLATION]: prints the text's three best translations. */
#include <moses_ext.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
  if (argc != 3 && argc != 5) {
    fputs("usage: translate PACK TEXT [TERM TRANSLATION]\n", stderr);
    return 2;
  }
  moses_ext_model *model;
  moses_ext_result *result = NULL;
  moses_ext_status status = moses_ext_open(argv[1], &model);
  if (!status && argc == 5) status = moses_ext_add_term(model, argv[3], argv[4]);
  if (!status) status = moses_ext_translate(model, argv[2], strlen(argv[2]), 0, 3, &result);
  if (status) fprintf(stderr, "%s\n", moses_ext_message());

  const moses_ext_translation *found;
  for (size_t rank = 0; (found = moses_ext_translation_at(result, rank)); ++rank)
    printf("%.2f\t%s\n", found->score, found->text);
  moses_ext_free(result);
  moses_ext_close(model);
  return status != MOSES_EXT_OK;
}
