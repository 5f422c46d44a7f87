/* SIGINT, SIGTERM and SIGHUP end the process at once, even inside LAPACK or a blocked read, unless
 * they are held. So hold them for as long as a temporary file exists, and never across work that
 * reports no progress. */
#ifndef REPEL_CLI_SIGNALS_H
#define REPEL_CLI_SIGNALS_H

#include <stdbool.h>

void cli_signals_install(void);

/* While held, a signal only makes cli_interrupted() true, and so cli_progress() cancel. Holds
 * nest. Releasing the last one ends the process by that signal, if one came. */
void cli_signals_hold(void);
void cli_signals_release(void);
bool cli_interrupted(void);
int cli_held_signal(void); /* its number, or 0 */

/* With a deadline, even a held signal ends the process after half a second: for work that may
 * block, and has no temporary file. */
void cli_signals_set_deadline(bool deadline);

#endif
