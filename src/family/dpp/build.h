/* The steps that the L-ensembles' public constructors share. */
#ifndef REPEL_FAMILY_DPP_BUILD_H
#define REPEL_FAMILY_DPP_BUILD_H

#include "family/dpp/coordinates.h"
#include "family/dpp/ensemble.h"

/* Clears *measure, and lays the caller's options over the defaults. Unless the model is `of_points`
 * it refuses the options that only points take. */
repel_status rp_build_begin(const repel_model_options *given, bool of_points,
                            repel_model_options *options, repel_measure **measure,
                            repel_error *error);

/* The options' threads and progress callback. */
rp_context rp_build_context(const repel_model_options *options, repel_error *error);

/* What a constructor has made of its input. */
typedef struct rp_build {
  rp_kernel kernel; /* as rp_ensemble_adopt() takes it */
  rp_rounding rounding;
  double noise; /* of a given matrix, as a part of its norm */
  double bandwidth;
  bool has_points;         /* the rows are coordinates that can be plotted */
  const char *description; /* NULL for a distance kernel */
  const char *rank_remedy; /* NULL for the usual one */
} rp_build;

/* Applies the quality and the mean size. It takes over the kernel's arrays even if it fails. */
repel_status rp_build_finish(const rp_build *build, const repel_model_options *options,
                             repel_measure **measure, repel_error *error);

/* The measure of finite points, whose arrays it may take. */
repel_status rp_build_points(rp_coordinates *points, const repel_model_options *options,
                             repel_measure **measure, repel_error *error);

#endif
