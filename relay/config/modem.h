/* The readers of a radio modem's keys. The comments name each one's field. */
#pragma once

#include "relay/config/schema.h"

value_reader read_modem;      /* enum link_modem */
value_reader read_framing;    /* enum link_framing */
value_reader read_callsign;   /* char[LINK_CALLSIGN_SIZE] */
value_reader read_modem_init; /* struct link_modem_init */
value_reader read_lora;       /* struct link_lora */
value_reader read_frequency;  /* uint32_t, in hertz */
value_reader read_power;      /* struct link_power */

/* Fills in what follows from the modem and its cable, and checks how its keys go together. */
void modem_finish(struct config_reading *reading, struct link_config *link);
