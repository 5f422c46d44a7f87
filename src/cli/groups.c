#include "cli/groups.h"

#include <inttypes.h>

#include "base/memory.h"
#include "cli/console.h"
#include "cli/input.h"
#include "cli/text.h"

repel_status cli_read_groups(const cli_args *args, const cli_model *model, rp_labels *owned,
                             repel_slate_options *options, repel_error *error) {
  if (!cli_given(args, FLAG_GROUPS)) return REPEL_OK;
  rp_notes notes = {0};
  rp_keys keys = cli_input_keys(model->input);
  const rp_labels *groups = owned;
  if (cli_names_column(args, FLAG_GROUPS))
    groups =
        args->source.flag == FLAG_GRAPH ? &model->input->edges.groups : &model->input->table.groups;
  else
    RP_TRY(rp_read_labels(args->text[FLAG_GROUPS], model->info.items, &keys, owned, &notes, error));
  if (groups->count != model->info.items)
    return RP_FAIL(error, REPEL_INVALID, "--groups: a column needs a file with one item to a row");
  RP_AUTO bool *seen = RP_NEW(bool, groups->names.count);
  if (!seen) return RP_OUT_OF_MEMORY(error, "the groups");
  int64_t count = 0;
  for (const int32_t *group = groups->numbers; group < groups->numbers + groups->count; group++)
    if (*group >= 0 && !seen[*group]) seen[*group] = true, count++;
  cli_say("groups   %" PRId64 ", with at most %" PRId64 " item%s from each", count, args->most,
          cli_plural(args->most));
  cli_print_notes(notes.text);
  options->groups = groups->numbers;
  options->group_count = groups->count;
  options->most = args->most;
  return REPEL_OK;
}
