/* The parts of the FLATSCAN that its descriptor, in frame.c, names. */
#pragma once

#include "protocols/core/protocol.h"

protocol_describer describe_flatscan;
extern const struct poll_script flatscan_script;
extern const struct sim_model flatscan_model;
