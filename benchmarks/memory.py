"""A process's memory, from Linux's /proc."""

import re
from pathlib import Path


def resident_megabytes(pid="self"):
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024
