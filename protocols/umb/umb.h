/* The parts of UMB that its descriptor, in frame.c, names. */
#pragma once

#include "protocols/core/protocol.h"

protocol_describer describe_umb;
extern const struct poll_script umb_script;
extern const struct sim_model umb_model;
