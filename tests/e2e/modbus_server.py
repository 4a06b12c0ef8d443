"""A slave run by libmodbus: `modbus_server.py rtu DEVICE` or `modbus_server.py tcp PORT`.

It is unit 7, with ten holding registers that start at 0. It prints a line when it is ready.
"""

import ctypes
import sys

UNIT, REGISTERS, LONGEST_FRAME = 7, 10, 260


def main(transport, place):
    library = ctypes.CDLL("libmodbus.so.5")
    for function in library.modbus_new_rtu, library.modbus_new_tcp, library.modbus_mapping_new:
        function.restype = ctypes.c_void_p
    registers = ctypes.c_void_p(library.modbus_mapping_new(0, 0, REGISTERS, 0))
    if transport == "rtu":
        context = ctypes.c_void_p(library.modbus_new_rtu(place.encode(), 19200, ord("N"), 8, 1))
        library.modbus_set_slave(context, UNIT)
        assert library.modbus_connect(context) == 0
        print("ready", flush=True)
    else:
        context = ctypes.c_void_p(library.modbus_new_tcp(b"127.0.0.1", int(place)))
        listener = ctypes.c_int(library.modbus_tcp_listen(context, 1))
        print("ready", flush=True)
        library.modbus_tcp_accept(context, ctypes.byref(listener))
    request = ctypes.create_string_buffer(LONGEST_FRAME)
    while (size := library.modbus_receive(context, request)) >= 0:
        if size:
            library.modbus_reply(context, request, size, registers)


if __name__ == "__main__":
    main(*sys.argv[1:])
