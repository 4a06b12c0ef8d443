/* The `describe` function of each access module. */
#pragma once

#include "protocols/core/protocol.h"

typedef void describer(struct frame frame, const struct frame_context *context,
                       struct description *out);

describer describe_mdu;
describer describe_umb;
describer describe_md30;
describer describe_flatscan;
describer describe_irs21;
describer describe_irs21_ascii;
describer describe_opus200;
describer describe_modbus;
describer describe_modbus_tcp;
describer describe_dnp3;
describer describe_iec101;
describer describe_raw; /* for uni and async */
