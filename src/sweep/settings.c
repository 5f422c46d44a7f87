#include "sweep/settings.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"

static const char SEPARATORS[] = " ,:";

typedef struct word {
  const char *text;
  size_t length; /* 0 past the last */
} word;

static word word_from(const char *text) {
  text += strspn(text, SEPARATORS);
  return (word){text, strcspn(text, SEPARATORS)};
}

static word after(word one) {
  return word_from(one.text + one.length);
}

static bool same(word a, word b) {
  return a.length == b.length && strncmp(a.text, b.text, a.length) == 0;
}

/* The name of a word like "high=5", with its value; else an empty word. */
static word setting_of(word one, double *value) {
  const char *sign = memchr(one.text, '=', one.length);
  char *end = NULL;
  *value = sign && sign + 1 < one.text + one.length ? strtod(sign + 1, &end) : NAN;
  bool numeric = end == one.text + one.length && isfinite(*value);
  return (word){one.text, numeric ? (size_t)(sign - one.text) : 0};
}

/* The word of a name that sets the parameter, or an empty one. */
static word find_setting(const char *name, word parameter, double *value) {
  word one = word_from(name);
  while (one.length && !same(setting_of(one, value), parameter)) one = after(one);
  return one;
}

static bool differ_only_in(const char *a, word in_a, const char *b, word in_b) {
  size_t before = (size_t)(in_a.text - a);
  return before == (size_t)(in_b.text - b) && strncmp(a, b, before) == 0 &&
         strcmp(in_a.text + in_a.length, in_b.text + in_b.length) == 0;
}

typedef struct line {
  int32_t first, length; /* its first model, and how many it has */
  word setting;          /* in that model's name */
} line;

/* Sorts the models into lines, and returns the length of the longest. */
static int32_t sort_models(const char *const *names, int32_t count, word parameter, line *found,
                           rp_lines *lines) {
  int32_t longest = 0;
  lines->count = 0;
  for (int32_t m = 0; m < count; m++) {
    word setting = find_setting(names[m], parameter, &lines->value_of[m]);
    lines->line_of[m] = -1;
    if (!setting.length) continue;
    int32_t at = 0;
    while (at < lines->count &&
           !differ_only_in(names[found[at].first], found[at].setting, names[m], setting))
      at++;
    if (at == lines->count) found[lines->count++] = (line){m, 0, setting};
    lines->line_of[m] = at;
    found[at].length++;
    longest = RP_MAX(longest, found[at].length);
  }
  return longest;
}

static bool has_word(const char *name, word wanted) {
  word one = word_from(name);
  while (one.length && !same(one, wanted)) one = after(one);
  return one.length > 0;
}

static void write_label(const char *const *names, const line *found, int32_t at, rp_lines *lines) {
  char *label = lines->labels[at];
  for (word one = word_from(names[found[at].first]); one.length; one = after(one)) {
    bool shared = true;
    for (int32_t other = 0; other < lines->count && shared; other++)
      shared = has_word(names[found[other].first], one);
    if (shared || one.text == found[at].setting.text) continue;
    size_t used = strlen(label),
           kept = RP_MIN(one.length, RP_LABEL_BYTES / 2); /* of a path, its end */
    snprintf(label + used, RP_LABEL_BYTES - used, "%s%.*s", used ? " " : "", (int)kept,
             one.text + one.length - kept);
  }
  if (!*label) snprintf(label, RP_LABEL_BYTES, "default");
}

void rp_lines_free(rp_lines *lines) {
  free(lines->line_of);
  free(lines->value_of);
  free(lines->labels);
}

repel_status rp_lines_find(const char *const *names, int32_t count, rp_lines *lines,
                           repel_error *error) {
  *lines = (rp_lines){.line_of = RP_NEW(int32_t, count),
                      .value_of = RP_NEW(double, count),
                      .labels = rp_alloc(count, RP_LABEL_BYTES)};
  RP_AUTO line *found = RP_NEW(line, count);
  if (!lines->line_of || !lines->value_of || !lines->labels || !found)
    return RP_OUT_OF_MEMORY(error, "the plots");
  word best = {"", 0};
  int32_t longest = 2;
  for (int32_t m = 0; m < count; m++)
    for (word one = word_from(names[m]); one.length; one = after(one)) {
      double value = 0;
      word parameter = setting_of(one, &value);
      bool tried = !parameter.length;
      for (int32_t earlier = 0; earlier < m && !tried; earlier++)
        tried = find_setting(names[earlier], parameter, &value).length > 0;
      int32_t length = tried ? 0 : sort_models(names, count, parameter, found, lines);
      if (length >= longest) longest = length, best = parameter;
    }
  lines->count = 0;
  if (!best.length) return REPEL_OK;
  sort_models(names, count, best, found, lines);
  snprintf(lines->parameter, sizeof lines->parameter, "%.*s",
           (int)RP_MIN(best.length, RP_LABEL_BYTES - 1), best.text);
  for (int32_t at = 0; at < lines->count; at++) write_label(names, found, at, lines);
  return REPEL_OK;
}
