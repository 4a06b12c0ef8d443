/* The part of NTCIP that its descriptor, in frame.c, names. The rest is SNMP's. */
#pragma once

#include "protocols/core/protocol.h"

protocol_describer describe_ntcip;
