/* The parts of the MD30 that its descriptor, in frame.c, names. */
#pragma once

#include "protocols/core/protocol.h"

protocol_describer describe_md30;
extern const struct poll_script md30_script;
extern const struct sim_model md30_model;
