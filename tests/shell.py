"""What a program receives when a line is pasted into this system's shell."""

import json
import subprocess
import sys

from drivers.shell import for_shell


def pasted(line):
    program = for_shell(sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))")
    command = f"{program} {line.strip()}"
    return json.loads(subprocess.run(command, shell=True, check=True, capture_output=True).stdout)
