#include "io/notes.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void rp_note(rp_notes *notes, const char *file, const char *format, ...) {
  if (!notes) return;
  char line[512];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(line, sizeof line, format, arguments);
  va_end(arguments);
  size_t used = strlen(notes->text), room = sizeof notes->text - used;
  if ((size_t)snprintf(notes->text + used, room, "%s: %s\n", file, line) >= room)
    notes->text[used] = '\0';
}
