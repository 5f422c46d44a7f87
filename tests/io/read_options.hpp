// The options that the command's four flags for columns set.
#pragma once

#include "io/read.h"

inline rp_read_options read_options(const char *columns, const char *drop, const char *id_column,
                                    rp_header header = RP_HEADER_AUTO) {
  rp_read_options options{};
  options.columns = columns;
  options.drop = drop;
  options.id_column = id_column;
  options.header = header;
  return options;
}
