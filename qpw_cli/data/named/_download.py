"""Download a data set that the package may not redistribute. Nothing else uses the network."""

import tempfile
import time
from pathlib import Path

import requests
from urllib3.exceptions import HTTPError, ReadTimeoutError

from qpw_cli._errors import RunError
from qpw_cli.data.named._catalogue import Remote, data_folders

_STALL_SECONDS = 10.0  # the longest wait for the next byte
_TOTAL_SECONDS = 120.0  # the limit for a reply that never stalls but is very slow
_CHUNK_BYTES = 2**16


def _download(remote: Remote) -> bytes:
    """Return the file's bytes. Raise ValueError if their checksum is wrong."""
    began, content = time.monotonic(), b""
    with requests.get(remote.url, stream=True, timeout=_STALL_SECONDS) as reply:
        reply.raise_for_status()
        while len(content) <= remote.size:  # A longer reply cannot be the right file.
            # iter_content would wait for a whole chunk, and report a stall as a failed connection.
            chunk = reply.raw.read1(_CHUNK_BYTES, decode_content=True)
            if not chunk:
                break
            content += chunk
            if time.monotonic() - began > _TOTAL_SECONDS:
                raise requests.Timeout
    if not remote.matches(content):
        raise ValueError("the file received does not have the published checksum")
    return content


def _cause(error: Exception) -> str:
    """Describe why a download failed, as a clause for the error message."""
    match error:
        case requests.HTTPError(response=reply) if reply is not None:
            return f"the server answered {reply.status_code} {reply.reason}"
        case requests.Timeout():
            return "the server took too long"
        case ReadTimeoutError():
            return "the transfer stalled for too long"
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
            staged = Path(staging, remote.filename)
            staged.write_bytes(_download(remote))
            staged.replace(target)
    except (OSError, ValueError, HTTPError) as error:
        raise RunError(
            f"Could not download {remote.filename}: {_cause(error)}. Try again, or save "
            f"{remote.url} in {target.parent} yourself."
        ) from error
    return target
