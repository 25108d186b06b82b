/* What a line needs of the bus, and what that leaves for SDO transfers. */
#ifndef EM27_MASTER_BUDGET_H
#define EM27_MASTER_BUDGET_H

#include "master/line.h"

/* Gives the most bits that a frame with that many data bytes can take. */
uint32_t em27_budget_frame_bits(unsigned length);

/* Shares out among SDO transfers what the cycle leaves of the bus. */
void em27_budget_share(em27_master *master);

#endif
