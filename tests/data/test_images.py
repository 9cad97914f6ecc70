import gzip
import http.server
import struct
import threading

import numpy as np
import pytest
import torch
import torchvision
from PIL import Image

from fmca.data import download
from fmca.data.images import Downloaded
from fmca.data.pictures import ImageFolder
from fmca.errors import InputError
from fmca.networks.conform import conform_images

PIXELS = np.arange(12 * 28 * 28).astype(np.uint8).reshape(12, 28, 28)


def small_mnist(name):
    if "images" in name:
        return gzip.compress(struct.pack(">4I", 2051, *PIXELS.shape) + PIXELS.tobytes())
    return gzip.compress(struct.pack(">2I", 2049, 12) + bytes(range(12)))


@pytest.fixture
def mirror(monkeypatch, tmp_path):
    """Points torchvision at a loopback server, whose ``answer`` the test sets."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            server.answer(self, self.path[1:])

        def reply(self, content, share=1.0):
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content[: int(len(content) * share)])

    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.setattr(
        torchvision.datasets.MNIST, "mirrors", [f"http://127.0.0.1:{server.server_port}/"]
    )
    monkeypatch.setattr(download, "STALL_SECONDS", 0.5)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.shutdown()


@pytest.fixture
def empty_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("FMCA_DATA", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize(
    "answer",
    [
        lambda handler, name: handler.send_error(503),
        lambda handler, name: threading.Event().wait(2),
        lambda handler, name: handler.reply(small_mnist(name), share=0.5),
    ],
    ids=["fails", "stalls", "cut short"],
)
def test_a_bad_download_says_where_to_put_the_file_and_leaves_nothing(
    mirror, empty_folder, monkeypatch, answer
):
    mirror.answer = answer
    with pytest.raises(InputError, match=f"put the file at {empty_folder}/mnist.npz"):
        Downloaded("mnist").load(0)
    assert not list(empty_folder.iterdir())

    resources = [(name, None) for name, _ in torchvision.datasets.MNIST.resources]
    monkeypatch.setattr(torchvision.datasets.MNIST, "resources", resources)
    mirror.answer = lambda handler, name: handler.reply(small_mnist(name))
    assert np.array_equal(Downloaded("mnist").load(0).train.x[..., 0], PIXELS)
    mirror.answer = None  # The second load asks for nothing.
    assert Downloaded("mnist").load(0).test.labels.tolist() == list(range(12))


def test_the_real_mnist_files_download_to_the_same_arrays(mirror, real, monkeypatch, tmp_path):
    originals, _ = real("mnist-original"), real("mnist.npz")
    expected = Downloaded("mnist").load(0).fingerprint()
    monkeypatch.setenv("FMCA_DATA", str(tmp_path))
    mirror.answer = lambda handler, name: handler.reply((originals / name).read_bytes())
    assert Downloaded("mnist").load(0).fingerprint() == expected


def test_a_damaged_or_pickled_file_is_named(empty_folder):
    np.savez(empty_folder / "cifar10.npz", train_images=np.array([{}]), train_labels=[0])
    (empty_folder / "mnist.npz").write_bytes((empty_folder / "cifar10.npz").read_bytes()[:50])
    for name in ("mnist", "cifar10"):
        with pytest.raises(InputError, match=f"{name}.npz is damaged"):
            Downloaded(name).load(0)


def test_a_folder_of_mixed_pictures_loads_with_its_classes(tmp_path, caplog):
    for name, colour in (("red", (255, 0, 0)), ("blue", (0, 0, 255))):
        (tmp_path / name).mkdir()
        for i, suffix in enumerate(["png", "JPG", "bmp", "gif", "tiff", "webp"]):
            Image.new("RGB", (20 + 9 * i, 50), colour).save(tmp_path / name / f"{i}.{suffix}")
    (tmp_path / "red" / "broken.jpg").write_bytes(b"not a picture")
    (tmp_path / "notes.txt").write_text("ignored", "utf-8")
    data = ImageFolder(tmp_path, size=16).load(0)
    assert (len(data.train), len(data.test), data.counts["unreadable"]) == (10, 2, 1)
    assert "broken.jpg" in caplog.text
    assert ((data.train.x[:, 8, 8, 0] > 200) == data.train.labels).all()


def test_exif_rotation_depth_and_transparency_give_the_plain_picture(tmp_path, rng):
    plain = rng.integers(256, size=(16, 16), dtype=np.uint8)
    exif = Image.Exif()
    exif[0x0112] = 6
    for i in range(3):
        Image.fromarray(plain).save(tmp_path / f"plain{i}.png")
        Image.fromarray(np.rot90(plain)).save(tmp_path / f"turned{i}.png", exif=exif)
        Image.fromarray(plain.astype(np.uint16) * 257).save(tmp_path / f"deep{i}.png")
        Image.fromarray(plain).convert("RGBA").save(tmp_path / f"alpha{i}.png")
    data = ImageFolder(tmp_path, size=16).load(0)
    assert data.train.labels is None
    assert np.array_equal(data.train.x, np.tile(plain[..., None], (12, 1, 1, 1)))


def test_arrays_in_any_usual_layout_are_the_same_images(rng):
    stored = torch.from_numpy(rng.integers(256, size=(5, 8, 8, 3), dtype=np.uint8))
    pictures = [Image.fromarray(image) for image in stored.numpy()]
    for images in (stored.numpy(), stored.permute(0, 3, 1, 2) / 255, stored.long(), pictures):
        assert torch.equal(conform_images(images, (3, 8, 8)), stored)
    with pytest.raises(InputError, match="Rescale"):
        conform_images(stored.float(), (3, 8, 8))
