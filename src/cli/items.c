#include "cli/items.h"

#include <inttypes.h>
#include <string.h>

#include "base/memory.h"
#include "cli/text.h"

/* Copies the entry at `at` without its quotes or the spaces around it, and returns its end. */
static const char *next_entry(const char *at, char *entry) {
  at += strspn(at, " ");
  bool quoted = *at == '"';
  char *end = entry;
  for (at += quoted; *at && (quoted || *at != ','); at++) {
    if (quoted && *at == '"' && at[1] != '"') {
      quoted = false;
      continue;
    }
    at += quoted && *at == '"';
    *entry++ = *at;
    if (quoted || *at != ' ') end = entry;
  }
  *end = '\0';
  return at;
}

static repel_status find_id(const cli_args *args, cli_flag flag, const rp_names *ids,
                            const char *entry, int32_t *item, repel_error *error) {
  *item = rp_names_find(ids, entry, strlen(entry));
  if (*item >= 0) return REPEL_OK;
  const char *column = args->read.id_column;
  return RP_FAIL(error, REPEL_INVALID,
                 "--%s: column %s has no id '%.80s'. With %s, items are named by their "
                 "ids, such as '%.80s'",
                 cli_flag_name(flag), column ? column : "1", entry,
                 column ? "--id-column" : "word vectors", rp_name(ids, 0));
}

static repel_status find_number(cli_flag flag, int64_t total, const char *entry, int32_t *item,
                                repel_error *error) {
  uint64_t number = 0;
  if (!cli_read_count(entry, &number) || number >= (uint64_t)total)
    return RP_FAIL(error, REPEL_INVALID,
                   "--%s: '%.80s' is not an item. Give numbers from 0 to %" PRId64
                   ", separated by commas",
                   cli_flag_name(flag), entry, total - 1);
  *item = (int32_t)number;
  return REPEL_OK;
}

repel_status cli_read_items(const cli_args *args, cli_flag flag, const rp_names *ids, int64_t total,
                            int32_t **items, int64_t *count, repel_error *error) {
  const char *at = args->text[flag];
  *items = NULL;
  *count = 0;
  if (!at) return REPEL_OK;
  int64_t room = (int64_t)strlen(at) + 1;
  RP_AUTO char *entry = RP_NEW(char, room);
  *items = RP_NEW(int32_t, room);
  if (!entry || !*items) return RP_OUT_OF_MEMORY(error, "a list of items");
  for (bool more = *at != '\0'; more; more = *at++ == ',') {
    at = next_entry(at, entry);
    int32_t *item = *items + (*count)++;
    RP_TRY(ids ? find_id(args, flag, ids, entry, item, error)
               : find_number(flag, total, entry, item, error));
  }
  return REPEL_OK;
}
