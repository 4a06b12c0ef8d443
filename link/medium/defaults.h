/* Completes a radio's settings: what follows from `modem`, `lora` and `txdelay`, and whether the
 * keys fit together. The configuration calls this once it has read a link's section. */
#pragma once

#include "link/medium/settings.h"

/* Fills in `framing` (LINK_DATAGRAM: not given), `mtu`, `air_rate_bps` and `key_up_us` (0: not
 * given), the rate from the cable's `baud` if nothing else gives one. Returns NULL, or what is
 * wrong, worded to follow "[link NAME] ". */
const char *medium_complete_radio(struct link_medium_settings *settings, uint32_t baud);

/* As the `modem` key spells it; "none" for LINK_MODEM_NONE. */
const char *medium_modem_name(enum link_modem modem);
