"""Opens a real board by its address, or finds the one that is attached."""

from myogate.host.device import serial_port
from myogate.host.device.driver import Device
from myogate.host.device.serial_port import SerialPort
from myogate.host.device.spi_link import ONLY_FT2232H, SpiLink
from myogate.host.device.transport import DeviceError


def open_port(address: str | None, baud: int | None = None) -> Device:
    """A serial port or an `ftdi://` address. A board that is found is used on the link it was built for."""
    if address is not None:
        return Device(SpiLink(address) if address.startswith("ftdi://") else SerialPort(address, baud))
    port = serial_port.attached()
    if not serial_port.is_ft2232h(port):
        return Device(SerialPort(port.device, baud))
    try:
        device = Device(SerialPort(port.device, baud))
    except DeviceError as error:
        try:
            return Device(SpiLink(ONLY_FT2232H))
        except DeviceError:
            raise error from None
    if device.config.link == "uart":
        return device
    device.close()
    return Device(SpiLink(ONLY_FT2232H))
