"""Other people's BMC emulators: sushy-tools for Redfish, and OpenIPMI's `ipmi_sim`."""

import socket
import sys
from pathlib import Path

import bcrypt
import httpx

from tests.servers import Process, eventually, free_port

USER = "admin"
PASSWORD = "s3cret-word"

_LAN = """\
name "bmc"
startlan 1
  addr 127.0.0.1 {port}
  priv_limit admin
  guid a123456789abcdefa123456789abcdef
endlan
chassis_control "{folder}/chassis"
user 2 true "{user}" "{password}" admin 10 md5
"""
_CONTROLLER = "mc_setbmc 0x20\nmc_add 0x20 0 no-device-sdrs 0 0 0 0x9f 0 0\nmc_enable 0x20\n"
_CHASSIS = """\
#!/bin/sh
case "$1 $2" in
  "get power") echo "power:$(cat power)"; exit ;;
  "set power") echo "$3" > next ;;
  "set shutdown") echo 0 > next ;;
esac
echo "$2 $3" >> changes
mv next power
"""


class Sushy(Process):
    """It takes up to 11 s over a change, and has no sessions. `systems` gives each one's state."""

    def __init__(self, folder, systems, host="127.0.0.1"):
        folder.mkdir()
        hashed = bcrypt.hashpw(PASSWORD.encode(), bcrypt.gensalt(4)).decode()
        (folder / "users").write_text(f"{USER}:{hashed}\n")
        fakes = [
            {"uuid": n, "name": n, "power_state": state, "nics": []} for n, state in systems.items()
        ]
        (folder / "sushy.conf").write_text(
            f"SUSHY_EMULATOR_STATE_DIR = {str(folder / 'state')!r}\n"
            f"SUSHY_EMULATOR_AUTH_FILE = {str(folder / 'users')!r}\n"
            f"SUSHY_EMULATOR_FAKE_SYSTEMS = {fakes!r}\n"
        )
        port = free_port()
        self.url = f"http://{host}:{port}"
        command = [sys.executable, "-m", "sushy_tools.emulator.main", "--fake"]
        command += ["-i", host, "-p", port, "--config", folder / "sushy.conf"]
        super().__init__(command, folder, "sushy")

    def ready(self):
        self.wait_for_log("Running on")
        return self

    def state_of(self, system):
        url = f"{self.url}/redfish/v1/Systems/{system}"
        return httpx.get(url, auth=(USER, PASSWORD), trust_env=False, timeout=60).json()[
            "PowerState"
        ]

    @property
    def resets(self):
        return self.log.count("Actions/ComputerSystem.Reset HTTP")


class IpmiSim(Process):
    """It speaks cipher suite 3 alone, and obeys at once."""

    def __init__(self, program, folder, *, is_on=True):
        (folder / "state").mkdir(parents=True)
        self._folder = folder
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        self.address = f"127.0.0.1:{port}"
        lan = _LAN.format(port=port, folder=folder, user=USER, password=PASSWORD)
        (folder / "lan.conf").write_text(lan)
        (folder / "bmc.emu").write_text(_CONTROLLER)
        (folder / "chassis").write_text(_CHASSIS)
        (folder / "chassis").chmod(0o755)
        (folder / "power").write_text(f"{is_on:d}\n")
        (folder / "changes").touch()
        command = [program("ipmi_sim"), "-n", "-c", "lan.conf", "-f", "bmc.emu", "-s", "state"]
        super().__init__(command, folder, "ipmi_sim")
        eventually(lambda: _is_bound(port))

    @property
    def is_on(self):
        return (self._folder / "power").read_text().strip() == "1"

    @property
    def changes(self):
        return (self._folder / "changes").read_text().splitlines()


def _is_bound(port):
    return f"0100007F:{port:04X} " in Path("/proc/net/udp").read_text()
