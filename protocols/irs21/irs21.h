/* The parts of the IRS21's binary protocol that its descriptor, in frame.c, names. */
#pragma once

#include "protocols/core/protocol.h"

protocol_describer describe_irs21;
extern const struct poll_script irs21_script;
extern const struct sim_model irs21_model;
