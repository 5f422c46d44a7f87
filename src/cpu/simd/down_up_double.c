#include "cpu/simd/down_up.h"
