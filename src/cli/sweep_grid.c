#include "cli/sweep_grid.h"

#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/methods.h"
#include "cli/text.h"

/* A sweep's default method number `slot`, or REPEL_METHOD_AUTO past the last. */
static repel_method usual_method(bool fixed, int32_t slot) {
  for (repel_method method = 0; (int)method < RP_METHODS; method++)
    if (rp_method_of(method)->swept & rp_size_flag(fixed) && slot-- == 0) return method;
  return REPEL_METHOD_AUTO;
}

/* Cuts a list at its commas, in place. */
static repel_status split(cli_flag flag, char *list, char *words[CLI_MAX_VALUES], int32_t *count,
                          repel_error *error) {
  for (*count = 0; list; ++*count) {
    if (*count == CLI_MAX_VALUES)
      return RP_FAIL(error, REPEL_INVALID, "--%s takes up to %d values", cli_flag_name(flag),
                     CLI_MAX_VALUES);
    char *word = strsep(&list, ",");
    words[*count] = word += strspn(word, " ");
    if (!*word)
      return RP_FAIL(error, REPEL_INVALID, "--%s has an empty value", cli_flag_name(flag));
    for (int32_t earlier = 0; earlier < *count; earlier++)
      if (!strcmp(words[earlier], word))
        return RP_FAIL(error, REPEL_INVALID, "--%s has '%.80s' twice", cli_flag_name(flag), word);
  }
  return REPEL_OK;
}

static repel_status parse_methods(cli_grid *grid, const char *text, repel_error *error) {
  RP_AUTO char *list = rp_copy(text, (int64_t)strlen(text) + 1, 1);
  if (!list) return RP_OUT_OF_MEMORY(error, "--methods");
  char *names[CLI_MAX_VALUES] = {0};
  RP_TRY(split(FLAG_METHODS, list, names, &grid->slots, error));
  for (int32_t slot = 0; slot < grid->slots; slot++) {
    RP_TRY(cli_parse_method(FLAG_METHODS, names[slot], &grid->methods[slot], error));
    if (grid->methods[slot] == REPEL_METHOD_AUTO)
      return RP_FAIL(error, REPEL_INVALID,
                     "--methods cannot have auto: name the methods, or leave the flag out");
  }
  return REPEL_OK;
}

static repel_status parse_axis(cli_grid *grid, int32_t index, repel_error *error) {
  const char *text = grid->args->varied[index];
  cli_axis *axis = &grid->axes[index];
  char *list = axis->name = rp_copy(text, (int64_t)strlen(text) + 1, 1);
  if (!list) return RP_OUT_OF_MEMORY(error, "--vary");
  if (!*strsep(&list, "=") || !list)
    return RP_FAIL(error, REPEL_INVALID,
                   "--vary takes NAME=A,B, such as bandwidth=1,2,4, not '%.80s'", text);
  for (int32_t earlier = 0; earlier < index; earlier++)
    if (!strcmp(grid->axes[earlier].name, axis->name))
      return RP_FAIL(error, REPEL_INVALID,
                     "--vary names '%.80s' twice: give all its values in one list", axis->name);
  return split(FLAG_VARY, list, axis->values, &axis->count, error);
}

repel_status cli_grid_parse(cli_grid *grid, const cli_args *args, repel_error *error) {
  *grid = (cli_grid){.args = args, .models = args->source_count};
  while (usual_method(false, grid->slots) || usual_method(true, grid->slots)) grid->slots++;
  if (cli_given(args, FLAG_METHODS)) RP_TRY(parse_methods(grid, args->text[FLAG_METHODS], error));
  for (int32_t a = 0; a < args->varied_count; a++) {
    RP_TRY(parse_axis(grid, a, error));
    grid->models *= grid->axes[a].count;
    if (grid->models > CLI_MAX_GRID)
      return RP_FAIL(error, REPEL_INVALID, "--vary makes over %d models: give fewer values",
                     CLI_MAX_GRID);
  }
  return REPEL_OK;
}

void cli_grid_free(cli_grid *grid) {
  for (int32_t a = 0; a < CLI_MAX_VARIED; a++) free(grid->axes[a].name);
}

/* One file can be two models, such as --points and --features. */
static bool needs_flag(const cli_args *args) {
  for (int32_t s = 0; s < args->source_count; s++)
    if (args->sources[s].flag != args->source.flag &&
        !strcmp(args->sources[s].text, args->source.text))
      return true;
  return false;
}

/* A synthetic model's own parameter ends its spec, once it has been varied. */
static bool ends_spec(const char *spec, const char *name) {
  const char *last = strrchr(spec, strchr(spec, ',') ? ',' : ':');
  return last && !strncmp(last + 1, name, strlen(name)) && last[1 + strlen(name)] == '=';
}

repel_status cli_grid_model(const cli_grid *grid, int32_t index, cli_args *args,
                            char name[CLI_MAX_MODEL_NAME], repel_error *error) {
  *args = *grid->args;
  int32_t places[CLI_MAX_VARIED] = {0};
  bool cosine = false, repeats = false;
  for (int32_t a = args->varied_count - 1; a >= 0; a--) {
    const cli_axis *axis = &grid->axes[a];
    places[a] = index % axis->count;
    index /= axis->count;
    cosine |= !strcmp(axis->name, "kernel") && !strcmp(axis->values[places[a]], "cosine");
  }
  cli_args_choose(args, index);
  char settings[CLI_MAX_MODEL_NAME / 8] = "";
  for (int32_t a = 0; a < args->varied_count; a++) {
    const char *varied = grid->axes[a].name, *value = grid->axes[a].values[places[a]];
    if (cosine && !strcmp(varied, "bandwidth")) { /* that kernel has none, so it runs once */
      repeats = places[a] > 0;
      continue;
    }
    RP_TRY(cli_args_vary(args, varied, value, error));
    if (!ends_spec(args->spec, varied))
      cli_append(settings, sizeof settings, " %s=%s", varied, value);
  }
  snprintf(name, CLI_MAX_MODEL_NAME, "%s%s%.3500s%s",
           needs_flag(args) ? cli_flag_name(args->source.flag) : "", needs_flag(args) ? " " : "",
           *args->spec ? args->spec : args->source.text, settings);
  if (repeats) *name = '\0';
  return REPEL_OK;
}

bool cli_grid_method(const cli_grid *grid, int32_t slot, const cli_model *model,
                     repel_method *method) {
  *method = cli_given(grid->args, FLAG_METHODS)
                ? grid->methods[slot]
                : usual_method(model->info.size != REPEL_ANY_SIZE, slot);
  return *method != REPEL_METHOD_AUTO;
}
