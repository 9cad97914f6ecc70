"""Downloads, from a server on loopback."""

import gzip
import hashlib
import http.server
import io
import pickle
import struct
import tarfile
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from torchvision.datasets import CIFAR10, MNIST

from fmca.data import fetch
from fmca.data.images import Downloaded
from fmca.errors import InputError

PIXELS = np.random.default_rng(0).integers(256, size=(12, 3072), dtype=np.uint8)
IMAGES = PIXELS.reshape(12, 3, 32, 32).transpose(0, 2, 3, 1)


def md5(content):
    return hashlib.md5(content).hexdigest()


class Handler(http.server.BaseHTTPRequestHandler):
    """Each request takes the next of the server's ``faults``, while there are any."""

    def do_GET(self):
        server = self.server
        fault = server.faults.pop(0) if server.faults else ""
        if fault == "fails":
            return self.send_error(503)
        whole = server.files[self.path[1:]]
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) * server.resumes
        if start >= len(whole):
            return self.send_error(416)
        rest = bytes(len(whole) - start) if fault == "garbles" else whole[start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(rest)))
        self.end_headers()
        rest = rest[: len(rest) // 3] if fault in ("stalls", "breaks off") else rest
        server.sent += len(rest)
        self.wfile.write(rest)
        threading.Event().wait(1 if fault == "stalls" else 0)
        return None


@pytest.fixture
def server(monkeypatch):
    """Serves a small CIFAR-10, at which torchvision's addresses and checksums are pointed."""
    batch = pickle.dumps({"data": PIXELS, "labels": list(range(12))})
    members = {"batch": batch, "batches.meta": pickle.dumps({"label_names": ["a"]})}
    with io.BytesIO() as buffer:
        with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
            for name, content in members.items():
                member = tarfile.TarInfo(f"{CIFAR10.base_folder}/{name}")
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
        whole = buffer.getvalue()
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.files, server.whole = {CIFAR10.filename: whole}, whole
    server.faults, server.resumes, server.sent = [], True, 0
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    address = f"http://127.0.0.1:{server.server_port}/"
    for name, value in {
        "url": address + CIFAR10.filename,
        "tgz_md5": md5(whole),
        "train_list": [["batch", md5(batch)]],
        "test_list": [["batch", md5(batch)]],
        "meta": CIFAR10.meta | {"md5": md5(members["batches.meta"])},
    }.items():
        monkeypatch.setattr(CIFAR10, name, value)
    monkeypatch.setattr(MNIST, "mirrors", [address] * 2)
    monkeypatch.setattr(fetch, "STALL_SECONDS", 0.5)
    monkeypatch.setattr(fetch, "PAUSE_SECONDS", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.shutdown()


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.setenv("FMCA_DATA", str(tmp_path))
    return tmp_path


def loaded(**options):
    return Downloaded("cifar10", **options).load(0).train.x


@pytest.mark.parametrize("faults", [["stalls"], ["breaks off"] * 6, ["fails", "breaks off"] * 5])
def test_a_download_goes_on_from_where_it_broke_off(server, folder, faults):
    server.faults = list(faults)
    assert np.array_equal(loaded(), IMAGES)
    assert server.sent == len(server.whole)
    assert [file.name for file in folder.glob("[!.]*")] == ["cifar10.npz"]


@pytest.mark.parametrize(("resumes", "fault"), [(False, "breaks off"), (True, "garbles")])
def test_a_download_starts_again_where_it_must(server, folder, resumes, fault):
    server.resumes, server.faults = resumes, ["breaks off", fault]
    assert np.array_equal(loaded(), IMAGES)


def test_a_server_that_always_breaks_off_at_one_place_is_given_up(server, folder):
    server.resumes, server.faults = False, ["breaks off"] * 100
    with pytest.raises(InputError, match="the server broke off"):
        loaded()


def test_a_failed_download_keeps_its_part_for_the_next_run(server, folder):
    server.faults = ["breaks off"] + ["fails"] * fetch.TRIES
    with pytest.raises(InputError, match=f"put the file at .*{CIFAR10.filename}"):
        loaded()
    assert np.array_equal(loaded(), IMAGES)
    assert server.sent == len(server.whole)


def test_a_part_that_is_already_whole_is_taken(server, folder):
    (folder / f"{CIFAR10.filename}.partial").write_bytes(server.whole)
    assert np.array_equal(loaded(), IMAGES) and server.sent == 0


def test_jobs_that_start_together_fetch_once(server, folder):
    server.faults = ["stalls"]
    with ThreadPoolExecutor(3) as jobs:
        assert all(np.array_equal(each, IMAGES) for each in jobs.map(lambda _: loaded(), range(3)))
    assert server.sent == len(server.whole)


@pytest.mark.parametrize("download", [True, False])
def test_an_archive_that_was_put_there_is_used_and_kept(server, folder, download):
    archive = folder / CIFAR10.filename
    archive.write_bytes(server.whole[:-1])
    with pytest.raises(InputError, match="does not match the published checksum"):
        loaded(download=download)
    archive.write_bytes(server.whole)
    assert np.array_equal(loaded(download=download), IMAGES)
    assert server.sent == 0 and archive.read_bytes() == server.whole


def test_mnist_comes_from_its_second_mirror_if_the_first_fails(server, folder, monkeypatch):
    digits = PIXELS[:, :784].reshape(12, 28, 28)
    images = gzip.compress(struct.pack(">4I", 2051, *digits.shape) + digits.tobytes())
    labels = gzip.compress(struct.pack(">2I", 2049, 12) + bytes(range(12)))
    server.files = {name: images if "images" in name else labels for name, _ in MNIST.resources}
    monkeypatch.setattr(MNIST, "resources", [(k, md5(v)) for k, v in server.files.items()])
    server.faults = ["fails", ""] * 4
    assert np.array_equal(Downloaded("mnist").load(0).train.x[..., 0], digits)


def test_the_real_mnist_files_download_to_the_same_arrays(server, real, monkeypatch, tmp_path):
    originals, _ = real("mnist-original"), real("mnist.npz")
    expected = Downloaded("mnist").load(0).fingerprint()
    monkeypatch.setenv("FMCA_DATA", str(tmp_path))
    server.files = {file.name: file.read_bytes() for file in originals.iterdir()}
    server.faults = ["breaks off"] * 2
    assert Downloaded("mnist").load(0).fingerprint() == expected
