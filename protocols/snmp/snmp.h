/* The parts of SNMP that the descriptors of `snmp` and `ntcip` name. */
#pragma once

#include "protocols/core/protocol.h"

protocol_describer describe_snmp;
extern const struct poll_script snmp_script;
extern const struct sim_model snmp_model;
