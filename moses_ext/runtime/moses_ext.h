/* Translating with a file that `moses-ext pack` wrote.
 *
 * Compatibility: later releases keep all that is declared here, in source and in binary form.
 *
 * Ownership: the caller closes each model and frees each result. Arguments are borrowed only for
 * the call, except by moses_ext_open_bytes().
 *
 * Errors: a function that can fail returns a status, and moses_ext_message() then says why. None
 * aborts, throws or prints. After a failure, the result is NULL and the model can still be used.
 *
 * Threads: any number may translate with one model at once. Each adds a cache of bounded size. The
 * stack must have room for about 64 kB, and 400 bytes for each word of a sentence.
 */
#ifndef MOSES_EXT_H
#define MOSES_EXT_H

#include <stddef.h>

#if defined(_WIN32) && defined(MOSES_EXT_EXPORTS)
#define MOSES_EXT_API __declspec(dllexport)
#elif defined(__GNUC__) && !defined(_WIN32)
#define MOSES_EXT_API __attribute__((visibility("default")))
#else
#define MOSES_EXT_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef enum moses_ext_status {
  MOSES_EXT_OK = 0,
  MOSES_EXT_CANNOT_READ = 1, /* The file is missing, or the system would not read it. */
  MOSES_EXT_BAD_MODEL = 2,   /* It is damaged, of another version, or no packed model at all. */
  MOSES_EXT_BAD_INPUT = 3,   /* The text or an argument is not one that can be translated. */
  MOSES_EXT_NO_MEMORY = 4
} moses_ext_status;

/* The cause and the remedy of this thread's latest failure. It is valid until the thread's next
 * one. */
MOSES_EXT_API const char *moses_ext_message(void);

typedef struct moses_ext_model moses_ext_model;

/* Reads the whole file into memory, so the file may then be changed or removed. */
MOSES_EXT_API moses_ext_status moses_ext_open(const char *path, moses_ext_model **model);
/* Makes no copy. The bytes stay the caller's, and must stay as they are until the model is closed.
 */
MOSES_EXT_API moses_ext_status moses_ext_open_bytes(const void *bytes, size_t size,
                                                    moses_ext_model **model);
/* No thread may be using the model. NULL is ignored. */
MOSES_EXT_API void moses_ext_close(moses_ext_model *model);

/* Adds a term to the model's glossary: wherever raw text has `source`, its translation has
 * `target`. Both are UTF-8 and end in a zero. Of two terms with one source, the later counts. No
 * other thread may be using the model. A model with terms refuses tokenised text. */
MOSES_EXT_API moses_ext_status moses_ext_add_term(moses_ext_model *model, const char *source,
                                                  const char *target);

/* The bytes of a text from `start` up to `end`. */
typedef struct moses_ext_range {
  size_t start, end;
} moses_ext_range;

/* A part of the input, and the part of the translation that answers to it. */
typedef struct moses_ext_link {
  moses_ext_range source, target;
} moses_ext_link;

/* Later releases may add members at the end. */
typedef struct moses_ext_translation {
  const char *text; /* It has `size` bytes, and then a zero. */
  size_t size;
  float score;                 /* The model's. A higher one is better. */
  const moses_ext_link *links; /* Between words. */
  size_t link_count;
  const moses_ext_link *spans; /* One for each phrase or rule. */
  size_t span_count;
  const moses_ext_range *unknown; /* The words of the input that the model does not know. */
  size_t unknown_count;
} moses_ext_translation;

typedef struct moses_ext_result moses_ext_result;

/* A flag: the text is tokenised and cased as the training text was, even if the model takes raw
 * text. */
#define MOSES_EXT_PRETOKENISED 1u

/* Finds up to `count` distinct translations, where `count` is from 1 to 10,000. A model with a
 * recipe takes up to 16 MB of raw UTF-8, of any number of lines. Tokenised text is one line of at
 * most 10,000 words. */
MOSES_EXT_API moses_ext_status moses_ext_translate(moses_ext_model *model, const char *text,
                                                   size_t size, unsigned flags, size_t count,
                                                   moses_ext_result **result);
/* Rank 0 is the best, and is always there; past the last it gives NULL. The result owns all that it
 * points to. */
MOSES_EXT_API const moses_ext_translation *moses_ext_translation_at(const moses_ext_result *result,
                                                                    size_t rank);
/* A result may outlive its model. NULL is ignored. */
MOSES_EXT_API void moses_ext_free(moses_ext_result *result);

#ifdef __cplusplus
}
#endif

#endif
