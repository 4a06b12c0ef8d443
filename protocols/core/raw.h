/* The description of bytes whose protocol is not known. */
#pragma once

#include "protocols/core/protocol.h"

protocol_describer describe_raw;
