"""pymodbus as either end: `pymodbus_peer.py client|server rtu|ascii|tcp DEVICE|PORT`.

The server has a hundred holding registers, under any unit. The client prints what it got as JSON.
"""

import json
import sys

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.server import StartSerialServer, StartTcpServer
from pymodbus.transaction import ModbusAsciiFramer, ModbusRtuFramer

FRAMERS = {"rtu": ModbusRtuFramer, "ascii": ModbusAsciiFramer}


def server(framing, place):
    slave = ModbusSlaveContext(hr=ModbusSequentialDataBlock(0, [0] * 100), zero_mode=True)
    context = ModbusServerContext(slaves=slave, single=True)
    if framing == "tcp":
        StartTcpServer(context=context, address=("127.0.0.1", int(place)))
    else:
        StartSerialServer(context=context, framer=FRAMERS[framing], port=place, baudrate=19200)


def client(framing, place, unit):
    if framing == "tcp":
        master = ModbusTcpClient("127.0.0.1", int(place), timeout=10)
    else:
        master = ModbusSerialClient(place, framer=FRAMERS[framing], baudrate=19200, timeout=10)
    unit = int(unit)
    written = master.write_registers(3, [0x0D0A, 0x3A7E], slave=unit)
    read = master.read_holding_registers(2, 3, slave=unit)
    refused = master.read_holding_registers(200, 1, slave=unit)
    print(json.dumps({"written": written.count, "read": read.registers,
                      "exception": refused.exception_code}))


if __name__ == "__main__":
    {"client": client, "server": server}[sys.argv[1]](*sys.argv[2:])
