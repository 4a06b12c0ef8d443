/* The parts of Modbus that the descriptors of its framings name. */
#pragma once

#include "protocols/core/protocol.h"

protocol_describer describe_modbus;
protocol_describer describe_modbus_tcp;
extern const struct poll_script modbus_script;
extern const struct sim_model modbus_model, modbus_tcp_model;
