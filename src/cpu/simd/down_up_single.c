#define RP_SINGLE
#include "cpu/simd/down_up.h"
