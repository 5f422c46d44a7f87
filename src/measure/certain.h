/* The model with no free items, of a measure that has one possible set. */
#ifndef REPEL_MEASURE_CERTAIN_H
#define REPEL_MEASURE_CERTAIN_H

#include "measure/model.h"

/* `doubt` is how far noise in the input may move the law. NULL if out of memory. */
rp_model *rp_certain_model(double log_weight, double doubt);

#endif
