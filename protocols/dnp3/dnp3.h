/* The parts of DNP3 that its descriptor, in frame.c, names. */
#pragma once

#include "protocols/core/protocol.h"

protocol_describer describe_dnp3;
