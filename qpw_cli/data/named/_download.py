"""Download a data set that the package may not redistribute. Nothing else uses the network."""

import tempfile
import time
from pathlib import Path

import pooch
import requests

from qpw_cli._errors import RunError
from qpw_cli.data.named._catalogue import Remote, data_folders

_PATIENCE = 10.0  # seconds without a byte
_DEADLINE = 120.0  # seconds in all


def _download(remote: Remote, output: str) -> None:
    """Unlike pooch's own downloader, give up on a reply that is too long or that trickles."""
    began, received = time.monotonic(), 0
    with requests.get(remote.url, stream=True, timeout=_PATIENCE) as reply:
        reply.raise_for_status()
        with Path(output).open("wb") as file:
            for chunk in reply.iter_content(1024):
                received += file.write(chunk)
                if received > remote.size:
                    raise ValueError("too long")
                if time.monotonic() - began > _DEADLINE:
                    raise requests.Timeout


def _cause(error: Exception) -> str:
    match error:
        case requests.HTTPError(response=reply) if reply is not None:
            return f"the server answered {reply.status_code} {reply.reason}"
        case requests.Timeout():
            return "the server took too long"
        case requests.exceptions.ChunkedEncodingError():
            return "the transfer was cut short"
        case requests.RequestException():
            return "the connection failed"
        case OSError():
            return f"{error.strerror} ({error.filename})"
    return "what arrived does not have the published checksum"


def fetch(remote: Remote, data_dir: Path | None = None) -> Path:
    """Download and verify a file into the first data folder. A failure leaves nothing there."""
    target = data_folders(data_dir)[0] / remote.filename
    pooch.get_logger().setLevel("WARNING")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as staging:
            verified = pooch.retrieve(
                remote.url,
                known_hash=f"sha256:{remote.sha256}",
                fname=remote.filename,
                path=staging,
                downloader=lambda url, output, _: _download(remote, output),
            )
            Path(verified).chmod(0o644)
            Path(verified).replace(target)
    except (OSError, ValueError) as error:
        raise RunError(
            f"Could not download {remote.filename}: {_cause(error)}. Try again, or save "
            f"{remote.url} in {target.parent} yourself."
        ) from error
    return target
