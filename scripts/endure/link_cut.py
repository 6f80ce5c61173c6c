"""Cuts and restores the link to an LSL sender, and checks that the run recovers.

Linux, as root, with iproute2. Sender and run each get a network namespace, which is made here
and has no way out.

python -m scripts.endure.link_cut
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from drivers.files.reading import read_recording
from scripts.measuring import BCI

HOSTS = {f"bci-amp-{os.getpid()}": "10.77.0.1", f"bci-lab-{os.getpid()}": "10.77.0.2"}
AMPLIFIER, LAB = HOSTS
CONFIGURATION = f"""\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
[lab]
KnownPeers = {{{", ".join(HOSTS.values())}}}
[log]
level = -3
"""


def ip(*words: str) -> None:
    subprocess.run(["ip", *words], check=True)


def build_network(stack: ExitStack) -> None:
    for name in HOSTS:
        ip("netns", "add", name)
        stack.callback(ip, "netns", "delete", name)
    ip("-n", AMPLIFIER, "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", LAB)
    for name, address in HOSTS.items():
        ip("-n", name, "address", "add", f"{address}/24", "dev", "wire")
        for device in ("lo", "wire"):
            ip("-n", name, "link", "set", device, "up")


def start(stack: ExitStack, host: str, folder: Path, words: str) -> subprocess.Popen[str]:
    environment = {**os.environ, "LSLAPICFG": str(folder / "lsl.cfg")}
    line = ["ip", "netns", "exec", host, *BCI, *words.split()]
    pipe = subprocess.PIPE
    process = stack.enter_context(
        subprocess.Popen(line, env=environment, cwd=folder, stdout=pipe, stderr=pipe, text=True)
    )
    stack.callback(process.kill)
    return process


def wait_for(process: subprocess.Popen[str], words: str) -> float:
    began = time.monotonic()
    if not any(words in line for line in process.stderr or ()):
        sys.exit(f"The run ended without saying: {words}")
    return time.monotonic() - began


def main() -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "lsl.cfg").write_text(CONFIGURATION)
        build_network(stack)
        serve = "stream sim --name amp --seconds 120"
        sender = start(stack, AMPLIFIER, folder, serve)
        settings = "--set wait_s=30 --set intro_s=0 --set n_trials=4 --set rest_s=0.2,0.3"
        receive = "run cue --source lsl:amp --participant p --root . --headless --json"
        run = start(stack, LAB, folder, f"{receive} {settings} --seconds 100")
        wait_for(run, "Recording")
        for seconds, restart in ((4, False), (12, False), (4, True)):
            time.sleep(3)
            ip("-n", AMPLIFIER, "link", "set", "wire", "down")
            paused = wait_for(run, "has stopped")
            if restart:
                sender.kill()
                sender = start(stack, AMPLIFIER, folder, serve)
            time.sleep(seconds - paused)
            ip("-n", AMPLIFIER, "link", "set", "wire", "up")
            back = wait_for(run, "is back")
            restarted = ", sender restarted" if restart else ""
            print(f"Cut for {seconds} s{restarted}: paused in {paused:.1f} s, back in {back:.1f} s")
        result = json.loads(run.communicate()[0])
        markers = read_recording(folder / result["recording"]).marker_counts()
        print(
            f"{result['ending']}: {result['summary']}; "
            f"{result['n_lost_samples']} samples lost; {markers}"
        )
        if result["ending"] != "completed" or not any(name.startswith("gap/") for name in markers):
            sys.exit("The run did not recover as it should.")


if __name__ == "__main__":
    main()
