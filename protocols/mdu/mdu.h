/* The parts of MDU that its descriptor, in frame.c, names. */
#pragma once

#include "protocols/core/protocol.h"

protocol_describer describe_mdu;
extern const struct poll_script mdu_script;
extern const struct sim_model mdu_model;
