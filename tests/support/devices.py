"""Devices to poll: a sysfs tree like the kernel's, and a real pymodbus server."""

import asyncio
import contextlib
import os
import select
import threading
import tty

from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


def iio_device(folder, **attributes):
    """Each file is replaced whole, as sysfs never shows half a value."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, value in attributes.items():
        (folder / "new").write_text(f"{value}\n")
        (folder / "new").replace(folder / name)
    return folder


@contextlib.contextmanager
def modbus_server(port, inputs, holding=(0,)):
    """Device 1 with these registers from address 0: TCP if `port` is a number, else RTU."""

    async def start():
        bits = [[SimData(0, values=False, datatype=DataType.BITS)] for _ in range(2)]
        words = [[SimData(0, values=list(each), datatype=DataType.REGISTERS)] for each in (holding, inputs)]
        device = SimDevice(id=1, simdata=(*bits, *words))
        if isinstance(port, int):
            server = ModbusTcpServer(device, address=("127.0.0.1", port))
        else:
            server = ModbusSerialServer(device, port=str(port), baudrate=38400)
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    server = asyncio.run_coroutine_threadsafe(start(), loop).result(60)
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(60)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@contextlib.contextmanager
def null_modem():
    """The paths of two serial ports that are wired together."""
    (one, one_port), (other, other_port) = os.openpty(), os.openpty()
    tty.setraw(one_port)
    tty.setraw(other_port)
    stop = threading.Event()

    def carry():
        while not stop.is_set():
            for end in select.select([one, other], [], [], 0.05)[0]:
                os.write(other if end == one else one, os.read(end, 4096))

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield os.ttyname(one_port), os.ttyname(other_port)
    finally:
        stop.set()
        thread.join()
        for end in (one, one_port, other, other_port):
            os.close(end)
