"""Our CANopen against two implementations that we did not write."""

import tomllib
from pathlib import Path

import can
import canopen
import durand
import pytest
from canopen.objectdictionary import ODRecord, ODVariable, datatypes
from durand.datatypes import DatatypeEnum
from processes import background, until

from ptoemu.drivers.device import Arming
from ptoemu.rig.rig import load_rig


def dictionary():
    objects = canopen.ObjectDictionary()

    def variable(index, sub, kind, name=None):
        entry = ODVariable(name or f"{index:X}.{sub}", index, sub)
        entry.data_type = kind
        return entry

    u8, u16, u32 = datatypes.UNSIGNED8, datatypes.UNSIGNED16, datatypes.UNSIGNED32
    i8, i16, i32 = datatypes.INTEGER8, datatypes.INTEGER16, datatypes.INTEGER32
    for index, kind in {
        0x6040: u16,
        0x6041: u16,
        0x6060: i8,
        0x6061: i8,
        0x6064: i32,
        0x6071: i16,
        0x6502: u32,
    }.items():
        objects.add_object(variable(index, 0, kind))
    for first, kinds in {
        0x1400: [u8, u32, u8],
        0x1800: [u8, u32, u8],
        0x1600: [u8] + [u32] * 8,
        0x1A00: [u8] + [u32] * 8,
    }.items():
        record = ODRecord(f"{first:X}", first)
        for sub, kind in enumerate(kinds):
            record.add_member(variable(first, sub, kind))
        objects.add_object(record)
    return objects


def test_the_canopen_package_enables_the_emulated_drive_and_moves_the_float():
    with background("emulate", "wavestar-cia402", "--write-config", "rig.toml", "--set", "sea.kind=still"):
        until(Path("rig.toml").exists)
        drive = tomllib.loads(Path("rig.toml").read_text())["drive"]
        with canopen.Network() as network:
            network.connect(
                interface=drive["interface"], channel=drive["channel"], ignore_config=True, **drive["options"]
            )
            node = network.add_node(canopen.BaseNode402(drive["node_id"], dictionary()))
            node.sdo.RESPONSE_TIMEOUT = node.TIMEOUT_SWITCH_STATE_SINGLE = node.TIMEOUT_SWITCH_STATE_FINAL = 30
            node.tpdo.read()
            node.tpdo[1].add_variable(0x6064)
            node.tpdo[1].save()
            node.nmt.state = "OPERATIONAL"
            node.setup_402_state_machine()
            node.op_mode = "CYCLIC SYNCHRONOUS TORQUE"
            until(lambda: node.state == "SWITCH ON DISABLED")
            node.state = "OPERATION ENABLED"
            node.sdo[0x6071].raw = 1000
            # 46 N against the float's buoyancy holds the rod 20 mm out.
            assert until(lambda: node.tpdo[1][0x6064].raw > 18_000)
            assert node.state == "OPERATION ENABLED"


def test_our_master_maps_and_exchanges_pdos_with_durand():
    bus = can.Bus("durand", "virtual")
    network = durand.CANBusNetwork(bus)
    objects = durand.Node(network, 1).object_dictionary
    kinds = DatatypeEnum
    for index, kind, value in [
        (0x1000, kinds.UNSIGNED32, 0x20192),
        (0x6040, kinds.UNSIGNED16, 0),
        (0x6041, kinds.UNSIGNED16, 0x40),
        (0x6060, kinds.INTEGER8, 0),
        (0x6061, kinds.INTEGER8, 0),
        (0x6064, kinds.INTEGER32, -123_456),
        (0x6071, kinds.INTEGER16, 0),
        (0x6076, kinds.UNSIGNED32, 50_000),
        (0x6077, kinds.INTEGER16, 0),
    ]:
        objects[index] = durand.Variable(kind, "rw", value=value)
    statuses = {0x00: 0x40, 0x06: 0x21, 0x07: 0x23, 0x0F: 0x27}
    objects.update_callbacks[0x6040, 0].add(lambda word: objects.write(0x6041, 0, statuses[word]))
    objects.update_callbacks[0x6060, 0].add(lambda mode: objects.write(0x6061, 0, mode))
    objects.update_callbacks[0x6071, 0].add(lambda torque: objects.write(0x6077, 0, torque))

    settings = {"drive.interface": "virtual", "drive.channel": "durand", "drive.accept_no_watchdog": True}
    settings |= {"sensors.acceleration.enabled": False, "sensors.force.source": "drive.force"}
    bench = load_rig("wavestar-cia402", settings).wiring().bench(0.05)
    try:
        bench.open(Arming())
        bench.arm(lambda: False)
        bench.begin()
        ticks = iter(range(10_000))
        until(lambda: bench.read(next(ticks) * 0.05)[0][2] == pytest.approx(-12.5) or bench.write([-12.5]))
        assert objects.read(0x6071, 0) == -250
        assert bench.drives["pto"].values["position"] == -123_456
        bench.write([0.0])
        bench.switch_off()
        assert objects.read(0x6041, 0) == 0x40
    finally:
        bench.close()
        network.stop()
        bus.shutdown()
