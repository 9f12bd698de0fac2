"""Three meters on one bus, served by pymodbus: an implementation that shares nothing with Outfall.

Usage: pymodbus_server.py socket|rtu|ascii PORT|SERIAL_DEVICE
"""

import struct
import sys

from pymodbus import FramerType
from pymodbus.datastore import ModbusServerContext, ModbusSlaveContext, ModbusSparseDataBlock
from pymodbus.server import StartSerialServer, StartTcpServer


def words(kind, value, low_word_first=False):
    packed = struct.pack(">" + kind, value)
    high_first = list(struct.unpack(f">{len(packed) // 2}H", packed))
    return high_first[::-1] if low_word_first else high_first


def unit(table, registers):
    # pymodbus numbers its registers from 1, and the wire from 0.
    block = ModbusSparseDataBlock({address + 1: values for address, values in registers.items()})
    return ModbusSlaveContext(di=ModbusSparseDataBlock({0: 0}), **{table: block})


units = {
    1: unit("hr", {3002: words("f", 55.32), 3014: words("d", 123456.789)}),
    2: unit("hr", {0: words("f", 12.25, True), 8: words("i", 802609, True) + words("f", 0.5, True), 71: [0], 1437: [2, 4]}),
    3: unit("ir", {2: words("f", 0.0125), 28: words("d", 98765.4321)}),
}
context, framer, place = ModbusServerContext(units, single=False), FramerType(sys.argv[1]), sys.argv[2]
if place.isdigit():
    StartTcpServer(context, framer=framer, address=("127.0.0.1", int(place)))
else:
    StartSerialServer(context, framer=framer, port=place, baudrate=9600)
