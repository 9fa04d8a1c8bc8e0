"""Download a data set that the package may not redistribute. Nothing else uses the network."""

import hashlib
import tempfile
import time
from pathlib import Path

import requests
from urllib3.exceptions import HTTPError, ReadTimeoutError

from qpw_cli._errors import RunError
from qpw_cli.data.named._catalogue import Remote, data_folders

_PATIENCE = 10.0  # seconds without a byte
_DEADLINE = 120.0  # seconds in all, for a reply that trickles


def _download(remote: Remote) -> bytes:
    began, content = time.monotonic(), bytearray()
    with requests.get(remote.url, stream=True, timeout=_PATIENCE) as reply:
        reply.raise_for_status()
        # requests' own iterator waits for a whole chunk, and calls a stall a failed connection.
        while len(content) <= remote.size and (chunk := reply.raw.read1(2**16, True)):
            content += chunk
            if time.monotonic() - began > _DEADLINE:
                raise requests.Timeout
    if hashlib.sha256(content).hexdigest() != remote.sha256:
        raise ValueError("what arrived does not have the published checksum")
    return bytes(content)


def _cause(error: Exception) -> str:
    match error:
        case requests.HTTPError(response=reply) if reply is not None:
            return f"the server answered {reply.status_code} {reply.reason}"
        case requests.Timeout():
            return "the server took too long"
        case ReadTimeoutError():
            return "the transfer stalled, and the server took too long to go on"
        case HTTPError():
            return "the transfer was cut short"
        case requests.RequestException():
            return "the connection failed"
        case OSError():
            return f"{error.strerror} ({error.filename})"
    return str(error)


def fetch(remote: Remote, data_dir: Path | None = None) -> Path:
    """Download and verify a file into the first data folder. A failure leaves nothing there."""
    target = data_folders(data_dir)[0] / remote.filename
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as staging:
            (whole := Path(staging, remote.filename)).write_bytes(_download(remote))
            whole.replace(target)
    except (OSError, ValueError, HTTPError) as error:
        raise RunError(
            f"Could not download {remote.filename}: {_cause(error)}. Try again, or save "
            f"{remote.url} in {target.parent} yourself."
        ) from error
    return target
