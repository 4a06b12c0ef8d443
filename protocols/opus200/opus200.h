/* The parts of the OPUS200 that its descriptor, in frame.c, names. */
#pragma once

#include "protocols/core/protocol.h"

protocol_describer describe_opus200;
extern const struct poll_script opus200_script;
extern const struct sim_model opus200_model;
