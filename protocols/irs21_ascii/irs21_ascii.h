/* The parts of the IRS21's text protocol that its descriptor, in frame.c, names. */
#pragma once

#include "protocols/core/protocol.h"

protocol_describer describe_irs21_ascii;
extern const struct poll_script irs21_ascii_script;
extern const struct sim_model irs21_ascii_model;
