/* --groups and --most. */
#ifndef REPEL_CLI_GROUPS_H
#define REPEL_CLI_GROUPS_H

#include "cli/model.h"

/* Sets the quotas, if there are any, and says what it read. The options point into `groups`. */
repel_status cli_read_groups(const cli_args *args, const cli_model *model, rp_labels *groups,
                             repel_slate_options *options, repel_error *error);

#endif
