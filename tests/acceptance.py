"""Runs groups of the black-box checks that lie beside the checkout, against a fresh `fracepi serve`."""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.cases import SHARED
from tests.processes import Processes

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        url = str(processes.serve()[1].base_url)
        code = subprocess.call([sys.executable, SHARED / "acceptance" / "check.py", url, *sys.argv[1:]])
    sys.exit(code)
